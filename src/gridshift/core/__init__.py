"""The model of a grid, and the only code that calls the point kernel."""
