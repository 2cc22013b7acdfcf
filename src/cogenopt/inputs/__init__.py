"""Internal. Files and pandas series in, a `Site` out."""
