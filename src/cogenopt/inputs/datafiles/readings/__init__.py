"""Turns values that are not one for each interval into such: running totals, samples, bare profiles."""
