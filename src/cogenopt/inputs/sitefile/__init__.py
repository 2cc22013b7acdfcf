"""Reads a site file, checks it and builds the site."""
