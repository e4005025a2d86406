"""Bader's basins, on a grid or around a wavefunction."""
