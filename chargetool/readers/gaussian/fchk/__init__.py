"""Formatted checkpoints."""
