"""Reading the input topic: from its records to batches of updates, in one order."""
