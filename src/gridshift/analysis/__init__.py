"""Questions about a grid that do not change it: `validate` and `compare`."""
