"""Radial and angular functions, and exchange and correlation."""
