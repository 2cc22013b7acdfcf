"""Values that vary over time, from files, pandas or the clock, and the horizon that they cover."""
