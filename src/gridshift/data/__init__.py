"""Users' files. The code of each file type only finds coordinates and puts them back."""
