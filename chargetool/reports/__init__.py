"""A Result as a table, CSV, JSON, a structure file or a plot."""
