"""Internal. Results in; terminal text, files and charts out."""
