"""Prints results on standard output."""
