"""The functions that make one grid from another, or write it: crop, mask, edit, bake and save.

`scope`, which returns as a polygon the area that `mask` leaves valid, is here too.
"""
