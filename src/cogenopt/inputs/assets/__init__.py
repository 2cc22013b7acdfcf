"""Internal. One file for each kind of plant in a site file."""
