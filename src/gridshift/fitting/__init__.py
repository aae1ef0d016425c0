"""`fit`: builds a grid from control points.

controls.py checks the points. model.py fits a Helmert trend, rejects blunders (blunders.py), and
models the remaining distortion (surface.py) by collocation (collocation.py) on overlapping patches
(patches.py). gridding.py samples that model at the nodes. fit.py calls them in that order.

For heights alone, heights.py settles the grid's kind, and height_model.py has a base grid in place
of the Helmert trend, and a plane (plane.py) in place of collocation if the points are few.
"""

from gridshift.errors import require_extra

require_extra("fit", "fitting a grid", "scipy")
