"""Internal. Audits and prices a schedule. Shares no code with the solvers, so that it can catch them."""
