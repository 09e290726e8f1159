"""Reading graphs and streams of updates, and writing scores."""
