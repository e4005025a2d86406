"""Partitions of space."""
