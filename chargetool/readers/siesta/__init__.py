"""SIESTA."""
