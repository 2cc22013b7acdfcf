"""Estimated bids, from the plan's linear relaxation with the unit held on and then off in the step.

Left wholly free, the relaxation would run units at a fraction all day and never pay for a start. So each
unit is held in the middle of each run and each pause of the plan. Between these steps it may move, lengthen
or add runs, and stores, peaks and the other units respond as in the plan itself.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np

from cogenopt.model.converter import Converter
from cogenopt.model.series import Array, Mask, Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.auto import is_linear_unit
from cogenopt.solvers.milp.formulation.assets.commitment import switch_is_free
from cogenopt.solvers.milp.relaxed_dispatch import RelaxedDispatch
from cogenopt.solvers.objective import as_cash_problem
from cogenopt.solvers.tolerances import SAME_COST
from cogenopt.studies.replan.bids.envelope import ALWAYS, NEVER, SAME_KWH, Line, break_even, reach_per_kwh

# Newton's method mostly settles in three rounds, or in six from the far end of the reach.
_MOST_ROUNDS = 10
# Half a unit of money per MWh is well within the error of the relaxation.
_SETTLED_PER_KWH = 5e-4


class Estimator:
    def __init__(self, site: Site, schedule: Schedule, deadline: float) -> None:
        self.dispatch, self.deadline = RelaxedDispatch(as_cash_problem(site)), deadline
        self.schedule, self.reach = schedule, reach_per_kwh(site)
        self.anchors = {unit.name: _anchors(unit.running(schedule)) for unit in site.committed}
        for unit in site.committed:
            # Such a unit may be on and give nothing, so holding it on rules out nothing, and saves pivots.
            if switch_is_free(unit, site.timeline) and is_linear_unit(unit):
                self.anchors[unit.name] = np.where(unit.can_run, 1.0, math.nan)

    def shifts_per_kwh(self, unit: Converter, step: int) -> Iterator[float]:
        """Ever better estimates, of which the first takes about two solves. Raises `TimeLimitError`."""
        on = unit.running(self.schedule)
        own = self.anchors[unit.name].copy()
        own[next(stretch for stretch in _stretches(on) if step < stretch.stop)] = math.nan
        free = np.full(on.size, math.nan)
        for held in (self.anchors | {unit.name: own}, dict.fromkeys(self.anchors, free)):
            if lines := self._lines(held, unit, step, 0.0):
                # The relaxation may prefer the other state already at today's price. The plan knows better.
                side = min if on[step] and unit.load_kw(self.schedule)[step] > 0 else max
                yield from (side(shift, 0.0) for shift in self._refined(lines, held, unit, step))
                return
        yield ALWAYS if on[step] else NEVER

    def _refined(
        self, lines: list[Line], held: Mapping[str, Array], unit: Converter, step: int
    ) -> Iterator[float]:
        last = math.nan
        for _ in range(_MOST_ROUNDS):
            answer, (corner, *_) = break_even(lines, self.reach)
            if answer == last or abs(answer - last) < _SETTLED_PER_KWH:
                break
            if math.isfinite(last := answer):
                yield answer
            lines += self._lines(held, unit, step, corner.shift_per_kwh)
        yield answer

    def _lines(
        self, held: Mapping[str, Array], unit: Converter, step: int, shift_per_kwh: float
    ) -> list[Line]:
        """The best line with the unit off in the step and the best with it on; none unless both exist."""
        lines = []
        for on in (False, True):
            states = held[unit.name].copy()
            states[step] = on
            found = self.dispatch.solve({**held, unit.name: states}, step, shift_per_kwh, self.deadline)
            if found is None:
                return []
            lines.append(Line(found.cost, found.bought_kwh, on))
        stopped, running = lines
        # A unit without a lowest load can be on and give nothing, which is to stand still.
        same_cost = math.isclose(stopped.cost, running.cost, rel_tol=SAME_COST, abs_tol=SAME_COST)
        return [stopped] if same_cost and abs(stopped.bought_kwh - running.bought_kwh) <= SAME_KWH else lines


def _stretches(on: Mask) -> list[slice]:
    """The runs and the pauses, in order."""
    switches = np.flatnonzero(np.diff(on)) + 1
    return [slice(first, stop) for first, stop in pairwise([0, *switches.tolist(), on.size])]


def _anchors(on: Mask) -> Array:
    """The state in the middle of each run and each pause, and NaN elsewhere."""
    middles = [(stretch.start + stretch.stop) // 2 for stretch in _stretches(on)]
    anchors = np.full(on.size, math.nan)
    anchors[middles] = on[middles]
    return anchors
