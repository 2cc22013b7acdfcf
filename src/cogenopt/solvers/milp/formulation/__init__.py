"""States a site as a mixed-integer program."""
