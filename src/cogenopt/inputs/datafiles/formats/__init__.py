"""Turns each file format into grids of text cells."""
