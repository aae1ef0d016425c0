"""Grid files: a module or folder for each format, detection by content, and safe writing."""
