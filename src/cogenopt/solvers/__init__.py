"""Finds a site's cheapest schedule, and a bound that proves it."""
