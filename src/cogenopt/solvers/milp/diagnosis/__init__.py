"""Explains why a site has no schedule."""
