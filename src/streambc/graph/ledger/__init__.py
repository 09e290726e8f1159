"""The events and keys behind each edge, where those decide its weight or whether it exists."""
