"""Builds a grid from control points."""

from gridshift.errors import require_extra

require_extra("fit", "fitting a grid", "scipy")
