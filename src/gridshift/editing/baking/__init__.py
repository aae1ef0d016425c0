"""`bake`: resamples an inverse or a chain of grids as one forward, bilinear grid.

shift_field.py evaluates the input. layout.py and spacing.py choose where the new nodes lie,
nodes.py fills them, and measuring.py measures the error. bake.py calls them in that order.
"""
