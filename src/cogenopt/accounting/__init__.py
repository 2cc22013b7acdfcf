"""Audits and prices a schedule. Shares only the model with the solvers, so that it can catch them."""
