"""Shifting points: the Transformer, its plan and steps, and chains of grids."""
