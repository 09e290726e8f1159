"""What the scores were: points of the leaders and a watch list, and how they are stored and compared."""
