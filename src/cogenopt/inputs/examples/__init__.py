"""Example sites, on synthetic data that the package generates."""
