"""For each step of a plan, the electricity price above which a unit runs in that step."""
