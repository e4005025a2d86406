"""Free atoms, ions and cores, and the parameters that rest on them."""
