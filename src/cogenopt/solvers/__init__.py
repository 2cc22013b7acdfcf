"""Internal. A site in, a schedule and a bound out."""
