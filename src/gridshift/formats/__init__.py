"""The readers and writers of grid files, with a module or folder for each format."""
