"""The tables of a site file, each checked on its own and then laid on a timeline."""
