"""Fields on regular grids."""
