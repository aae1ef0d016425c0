"""Finding the grids: the registry's routes, their ranking, and the grids that are installed."""
