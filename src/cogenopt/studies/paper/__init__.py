"""Runs the method of Xie et al. (2016) as a study."""
