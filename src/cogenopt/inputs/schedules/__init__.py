"""Reads a given or metered operation of the plant."""
