"""Matrices, fits and fixed points."""
