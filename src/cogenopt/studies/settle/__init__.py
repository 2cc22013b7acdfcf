"""Prices an operation that really took place."""
