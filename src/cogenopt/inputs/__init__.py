"""Reads site files, data files, states and schedules into the model."""
