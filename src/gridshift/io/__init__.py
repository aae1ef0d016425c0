"""Input and output for any file: safe writing, text decoding, and finding and reading grids."""
