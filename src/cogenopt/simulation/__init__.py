"""Runs a plant step by step: by the simple rules against which optimising is measured, or after a plan.

It goes by the ports and features of a site, never by the kinds of its assets. The rules' schedules obey every
limit but one: no controller knows where the horizon ends, so the stores end wherever they happen to be.
"""

from cogenopt.simulation.rules import RULES, feasible_start, run_rule, starting_rules

__all__ = ["RULES", "feasible_start", "run_rule", "starting_rules"]
