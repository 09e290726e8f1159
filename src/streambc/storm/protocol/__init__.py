"""What the spout and the bolts exchange, and the policies that pace them."""
