"""Molden files."""
