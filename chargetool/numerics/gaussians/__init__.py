"""Gaussian basis functions."""
