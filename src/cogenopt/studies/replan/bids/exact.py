"""Exact bids, by solving the whole plan again. Each schedule found also serves the later steps."""

from __future__ import annotations

import math
import time
from dataclasses import replace

from cogenopt.accounting.ledger.accounts import cost_of
from cogenopt.errors import TimeLimitError
from cogenopt.model.converter import Converter
from cogenopt.model.notes import Progress
from cogenopt.model.series import Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.tolerances import FINEST_GAP
from cogenopt.studies.core.rolling import solve_unaudited
from cogenopt.studies.core.solving import Settings
from cogenopt.studies.replan.bids.envelope import Line, break_even, reach_per_kwh

# Newton's method mostly needs three solves; this only ends a search that rounding keeps from settling.
_MOST_SOLVES_PER_BID = 40
# Checking every corner on the way costs a solve each, so it stops after this many.
_MOST_SOLVES_FOR_A_BAND = 12
# Solvers round, so their gap may pass the one asked for a little.
_LEEWAY = 3.0


def shifted(site: Site, step: int, shift_per_kwh: float) -> Site:
    """The site with both electricity prices of one step moved."""
    grid = site.electricity
    buy, sell = grid.buy_per_kwh.copy(), grid.sell_per_kwh.copy()
    buy[step] += shift_per_kwh
    sell[step] += shift_per_kwh
    return site.with_carriers(replace(grid, buy_per_kwh=buy, sell_per_kwh=sell))


class ExactSearch:
    """The schedules found so far, each with its cost at the unshifted prices."""

    def __init__(self, site: Site, schedule: Schedule, settings: Settings, progress: Progress) -> None:
        self.site, self.settings, self.progress = site, settings, progress
        self.reach = reach_per_kwh(site)
        self.known = [(cost_of(site, schedule), schedule)]

    def shift_per_kwh(self, unit: Converter, step: int, deadline: float, solve_seconds: float) -> float:
        """NaN if it does not settle. Raises `TimeLimitError` past the deadline or if a solve takes longer."""
        checked: set[float] = set()
        for solves in range(_MOST_SOLVES_PER_BID):
            answer, corners = break_even([self._line(*each, unit, step) for each in self.known], self.reach)
            # Among several units the state may change and change back, so the way to the limit counts too.
            if len(self.site.committed) == 1 or solves >= _MOST_SOLVES_FOR_A_BAND:
                corners = corners[:1]
            corner = next((corner for corner in corners if corner.shift_per_kwh not in checked), None)
            if corner is None:
                return answer
            seconds = min(deadline - time.monotonic(), solve_seconds)
            bound = self._solve(step, corner.shift_per_kwh, seconds)
            cost = self._line(*self.known[-1], unit, step).cost_at(corner.shift_per_kwh)
            tolerance = max(self.settings.gap, FINEST_GAP) * max(abs(cost), 1.0)
            if cost - bound > _LEEWAY * tolerance:
                raise TimeLimitError  # The solve was cut short and proves nothing.
            if cost >= corner.cost - tolerance and corner is corners[0] and math.isfinite(answer):
                return answer
            checked.add(corner.shift_per_kwh)
        return math.nan

    def _line(self, cost: float, schedule: Schedule, unit: Converter, step: int) -> Line:
        grid = self.site.electricity
        bought_kw = schedule[grid.column("buy")][step] - schedule[grid.column("sell")][step]
        on = schedule[unit.column("on")][step] > 0.5
        return Line(cost, float(bought_kw) * self.site.timeline.step_hours, bool(on))

    def _solve(self, step: int, shift_per_kwh: float, seconds: float) -> float:
        """Adds the best schedule at this shift to the known ones, and returns the bound there."""
        if seconds <= 0:
            raise TimeLimitError
        settings = replace(self.settings, time_limit_seconds=seconds)
        solution = solve_unaudited(shifted(self.site, step, shift_per_kwh), settings, self.progress)
        self.known.append((cost_of(self.site, solution.schedule), solution.schedule))
        return -math.inf if solution.bound is None else solution.bound
