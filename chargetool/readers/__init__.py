"""Files in, model objects out. `table.py` lists the formats."""
