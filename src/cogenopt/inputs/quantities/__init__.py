"""Reads single values as people type them: numbers, units, currencies and moments."""
