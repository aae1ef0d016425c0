"""Replacements for Esri's five NTv2 and GEOCON programs, with the same flags and output."""
