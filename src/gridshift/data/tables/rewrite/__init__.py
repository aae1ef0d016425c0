"""A stage of the work on a table."""
