"""The best flows for given commitments: a linear program, which sets stores and peaks right."""

from __future__ import annotations

from cogenopt.solvers.interface import NoScheduleError, Request
from cogenopt.solvers.milp.algebra.highs import Outcome
from cogenopt.solvers.milp.algebra.program import Program
from cogenopt.solvers.milp.formulation.site import Formulation
from cogenopt.solvers.milp.search.coarse_duals import guide_for, needs_guide
from cogenopt.solvers.milp.search.effort import effort_for
from cogenopt.solvers.milp.search.exact import find
from cogenopt.solvers.milp.search.windows import Layout, roll

LONGEST_LINEAR_STEPS = 40_000
"""A linear program of up to a year of quarter-hours may be solved whole."""
TASK = "Fitting the flows to the units' hours"
# Long beside the day that a window looks ahead, and short enough for the simplex method to stay quick.
_WINDOW_STEPS = 1344


def polished(formulation: Formulation, committed: Program, request: Request) -> Outcome:
    """Values for `formulation.program` and duals of `formulation.plain`, or neither. It proves no bound.

    `committed` is `formulation.plain` with its switches fixed.
    """
    site, timeline = formulation.site, formulation.site.timeline
    # Windows are quicker, but only the whole program sets a peak or spends a cap exactly.
    if timeline.steps <= (LONGEST_LINEAR_STEPS if needs_guide(formulation) else 2 * _WINDOW_STEPS):
        outcome = find(committed, effort_for(request, TASK))
    else:
        try:
            layout = Layout.of(site, _WINDOW_STEPS)
            outcome = roll(committed, guide_for(formulation, request), layout, request, TASK)
        except NoScheduleError:
            return Outcome()
    if outcome.values is None:
        return Outcome()
    return Outcome(values=formulation.completed(outcome.values), duals=outcome.duals)
