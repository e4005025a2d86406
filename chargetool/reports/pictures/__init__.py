"""A result as a picture. `figure.py` chooses its panels."""
