"""NTv2, binary (.gsb) and text (.gsa)."""
