"""Writing scores to files."""
