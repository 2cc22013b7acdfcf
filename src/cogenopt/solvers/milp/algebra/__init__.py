"""Sparse linear expressions and programs, and running HiGHS on them."""
