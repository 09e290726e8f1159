"""The stream's time: spans, its clock, the window, and the periods at which points are taken."""
