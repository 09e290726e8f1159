"""The library: `Betweenness`, `girvan_newman` and the NetworkX backend. NetworkX imports this module."""
