"""A plant in daily operation: downloads, the planning loop, and the link to the controls."""
