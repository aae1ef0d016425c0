"""`bake`: one forward, bilinear grid that stands in for a route."""
