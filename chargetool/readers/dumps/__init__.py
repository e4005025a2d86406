"""Bare matrices."""
