"""Frozen dataclasses in atomic units (bohr, hartree, e), each with its array shapes."""
