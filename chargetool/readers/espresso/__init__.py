"""Quantum ESPRESSO's save folder."""
