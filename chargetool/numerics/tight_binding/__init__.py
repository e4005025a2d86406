"""Two-centre integrals and the interaction of charge clouds."""
