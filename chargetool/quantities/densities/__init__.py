"""A run's electron density, checked and made ready for partition."""
