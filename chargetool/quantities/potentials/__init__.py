"""A run's electrostatic potential, checked and made ready for a fit."""
