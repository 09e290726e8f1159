"""What the spout and the bolts do, free of Storm. docs/protocol.md explains why it is exactly once."""
