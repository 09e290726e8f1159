"""What an update costs, and how many partitions keep up."""
