"""Wavefunctions in Gaussian bases."""
