"""Edge lists, tables and matrices, and finding which column is which."""
