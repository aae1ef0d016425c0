"""Users' files. Each kind finds coordinates and puts them back, nothing more."""
