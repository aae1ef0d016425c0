"""GEOCON, binary (.gcb) and text (.gca)."""
