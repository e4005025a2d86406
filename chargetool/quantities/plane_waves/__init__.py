"""Orbitals, projections and fields of a plane-wave run."""
