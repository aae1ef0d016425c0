"""Many files or partitions at once: folders, resuming, and Dask."""
