"""Finds a table's time columns and turns them into intervals in UTC."""
