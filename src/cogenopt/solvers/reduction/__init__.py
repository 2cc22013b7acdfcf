"""Reduces a general site to what the fast solvers take, or says why it cannot.

Bought fuels and variable costs become costs of flows (`costs`), sources that cannot be curtailed become a
smaller demand, like units become groups (`groups`), several stores become one (`stores`), and a bonus on
exported power becomes further balances (`exports`). What is left in each step is a small linear programme
(`steps`).
"""

from cogenopt.solvers.reduction.costs import FOLDED, CurveCosts, curve_costs, earns_without_end

__all__ = ["FOLDED", "CurveCosts", "curve_costs", "earns_without_end"]
