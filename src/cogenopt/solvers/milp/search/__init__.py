"""Finds and improves solutions of the program, and bounds its optimum."""
