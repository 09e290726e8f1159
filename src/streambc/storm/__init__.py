"""The Storm topology: its settings, its components, and a cluster on one machine."""
