"""Prices a schedule line by line."""
