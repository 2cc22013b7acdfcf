"""Internal. Values that vary over time: from files, from pandas, or by the clock."""
