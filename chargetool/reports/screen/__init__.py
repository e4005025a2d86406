"""A result as text in 80 columns. `terminal.py` puts the report together."""
