"""Periodic images and lattice sums."""
