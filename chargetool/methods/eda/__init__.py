"""Energies by atom."""
