"""The formats that describe one whole graph."""
