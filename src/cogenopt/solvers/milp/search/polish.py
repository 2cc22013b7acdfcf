"""The best flows for a schedule's commitments: a linear program, which sets batteries and peaks right."""

from __future__ import annotations

from typing import NamedTuple

from cogenopt.errors import TimeLimitError
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.interface import NoScheduleError, Request
from cogenopt.solvers.milp.algebra.highs import Effort, Outcome
from cogenopt.solvers.milp.formulation.site import Formulation, formulate
from cogenopt.solvers.milp.search.coarse_duals import guide_for, needs_guide
from cogenopt.solvers.milp.search.exact import find
from cogenopt.solvers.milp.search.windows import Layout, roll

LONGEST_LINEAR_STEPS = 40_000
"""A linear program of up to a year of quarter-hours is solved whole."""
_TASK = "Fitting the flows to the units' hours"
_WINDOW_STEPS = 1344


class Polished(NamedTuple):
    schedule: Schedule
    """No dearer than the one given."""
    electricity_price_per_kwh: Array
    """What one more kWh of demand would cost in each step, with the commitments held."""


def polish(site: Site, schedule: Schedule, request: Request) -> Polished:
    """Keeps which unit runs when, and on which piece of its curve. May raise `TimeLimitError`."""
    formulation = formulate(site)
    outcome = polished(formulation, schedule, request)
    if outcome.values is None or outcome.duals is None:
        raise TimeLimitError("The time allowed did not suffice to polish the schedule.")
    better = min(formulation.schedule(outcome.values), schedule, key=lambda each: request.price(site, each))
    return Polished(better, outcome.duals[formulation.balances[0].rows] / site.timeline.step_hours)


def polished(formulation: Formulation, schedule: Schedule, request: Request) -> Outcome:
    """Values for `formulation.program` and duals of `formulation.plain`, or neither. It proves no bound."""
    program, timeline = formulation.committed_to(schedule), formulation.site.timeline
    request.progress(_TASK, None)
    # Windows are quicker, but only the whole program sets a peak or spends a cap exactly.
    if timeline.steps <= (LONGEST_LINEAR_STEPS if needs_guide(formulation) else 2 * _WINDOW_STEPS):
        outcome = find(program, Effort(deadline=request.deadline))
        values, duals = outcome.values, outcome.duals
    else:
        layout = Layout.of(timeline, _WINDOW_STEPS)
        try:
            rolled = roll(program, guide_for(formulation, request), layout, request, _TASK)
        except NoScheduleError:
            rolled = None
        values, duals = (None, None) if rolled is None else (rolled.values, rolled.duals)
    return Outcome() if values is None else Outcome(values=formulation.completed(values), duals=duals)
