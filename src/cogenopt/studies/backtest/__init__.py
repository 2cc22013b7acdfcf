"""Replays history with only what was known at the time."""
