"""A run's atom-centred orbitals, the bases made from them, and its states."""
