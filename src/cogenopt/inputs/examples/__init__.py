"""Internal. Example sites, on data that the package generates."""
