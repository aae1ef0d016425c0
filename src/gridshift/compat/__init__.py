"""Stand-ins for Esri's five programs, flag for flag."""
