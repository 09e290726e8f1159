"""Where the topology's scores go, and how they are read back."""
