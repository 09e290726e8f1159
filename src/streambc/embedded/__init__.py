"""The runtime in one process: its engine, its commits, and feeding it from files and pipes."""
