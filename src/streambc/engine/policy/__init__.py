"""What work costs in time and memory, and the choices that follow from that."""
