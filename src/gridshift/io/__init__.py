"""Reading and writing of any file: safe writing, text decoding, and where a grid's bytes lie."""
