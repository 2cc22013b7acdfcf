"""Writes results, plans and sweeps to disk."""
