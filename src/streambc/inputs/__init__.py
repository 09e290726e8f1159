"""The one way in: from files, pipes and Python's objects to checked updates, in the order to apply them."""
