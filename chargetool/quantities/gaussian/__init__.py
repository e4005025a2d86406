"""What is made from a wavefunction in a Gaussian basis."""
