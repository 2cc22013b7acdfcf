"""Keeps the files of the `[download.NAME]` tables up to date. Only this package uses HTTP."""
