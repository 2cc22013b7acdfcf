"""Finds the table in a grid of cells, and turns it so that it has a row for each step."""
