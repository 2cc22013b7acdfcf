"""The whole horizon as one program, with the chords of a bent curve refined until the gap holds."""

from __future__ import annotations

import math
import time
from collections import defaultdict

import numpy as np

from cogenopt.model.characteristics.curve import Segment
from cogenopt.model.series import Array
from cogenopt.model.site import Site
from cogenopt.solvers.interface import NoScheduleError, Request
from cogenopt.solvers.milp.algebra.highs import Effort
from cogenopt.solvers.milp.formulation.site import Formulation, formulate
from cogenopt.solvers.milp.search.exact import search
from cogenopt.solvers.milp.search.polish import polished
from cogenopt.solvers.milp.search.standing import Standing

_MOST_ROUNDS = 30
_PARTS_OF_A_CHORD = 3


def solve_whole(site: Site, request: Request, standing: Standing, settle_at: float = math.inf) -> None:
    """Improve `standing` until its gap is met, the deadline, or `settle_at` if there is a schedule."""

    def watch(cost: float, bound: float) -> None:
        request.progress(standing.describe("Searching for the best schedule", cost, bound), None)

    splits: dict[str, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    gap = standing.wanted_gap * 0.99
    for _ in range(_MOST_ROUNDS):
        watch(math.inf, -math.inf)
        formulation = formulate(site, splits)
        start = None
        if standing.schedule is not None:
            start = polished(formulation, standing.schedule, request).values
        if start is not None:
            standing.offer(formulation.schedule(start))
        if standing.closed:
            return
        effort = Effort(
            deadline=request.deadline,
            gap=gap,
            absolute_gap=gap,
            settle_at=settle_at,
            good_enough=standing.good_enough if not splits else -math.inf,
            watch=watch,
        )
        outcome = search(formulation.program, effort, start)
        if outcome.infeasible:
            if standing.schedule is None:
                raise NoScheduleError
            return
        standing.prove(outcome.bound)
        if outcome.values is None:
            return
        standing.offer(formulation.schedule(outcome.values))
        if standing.closed or time.monotonic() > min(settle_at, request.deadline):
            return
        if not _refine(formulation, outcome.values, splits):
            return
        # The rest of the gap is left for the chords' error.
        gap = standing.wanted_gap * 0.6


def _refine(formulation: Formulation, values: Array, splits: dict[str, dict[int, list[float]]]) -> bool:
    """Cut each chord that misprices the solution, at its load and evenly. Says whether there was one."""
    refined = False
    for unit in formulation.units:
        flows = unit.read(values)
        load_kw = unit.chp.curve.load_of(flows["power_kw"], flows["heat_kw"])
        mispriced = formulation.understated(unit, values) > 1e-9
        for choice in unit.choices:
            segment, steps = choice.cell.shape, choice.cell.steps
            if isinstance(segment, Segment) and segment.efficiency is not None:
                even_kw = np.linspace(*segment.load_kw, _PARTS_OF_A_CHORD + 1)[1:-1].tolist()
                for step in steps[mispriced[steps] & (values[choice.chosen.columns] > 0.5)].tolist():
                    splits[unit.chp.name][step] += [float(load_kw[step]), *even_kw]
                    refined = True
    return refined
