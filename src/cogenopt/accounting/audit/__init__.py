"""Checks a schedule against every rule of its site."""
