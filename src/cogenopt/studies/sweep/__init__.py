"""Optimises variants of a site, to size its plant."""
