"""The weights of cells and basins."""
