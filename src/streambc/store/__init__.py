"""What is kept on disk: checkpoints and betweenness data (BD)."""
