"""Charges fitted to the electrostatic potential."""
