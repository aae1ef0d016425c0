"""The layers of the page's maps. Each draws the tiles that the browser asks for.

So the browser gets only small pictures, however large a grid or a file is.
"""
