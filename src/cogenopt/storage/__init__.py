"""The one way to write a file: whole or not at all, and never over an input or the user's own work."""
