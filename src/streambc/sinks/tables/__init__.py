"""The tables of the SQL sink that have a form of their own."""
