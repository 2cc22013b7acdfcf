"""The whole horizon as one program, with the chords of a bent curve refined until the gap holds."""

from __future__ import annotations

import math
import time
from collections import defaultdict

import numpy as np

from cogenopt.model.characteristics.curve import Segment
from cogenopt.model.series import Array
from cogenopt.model.site import Site
from cogenopt.solvers.incumbent import Incumbent
from cogenopt.solvers.interface import NoScheduleError, Request
from cogenopt.solvers.milp.algebra.highs import Effort
from cogenopt.solvers.milp.formulation.site import Formulation, formulate
from cogenopt.solvers.milp.search.exact import search
from cogenopt.solvers.milp.search.polish import polished
from cogenopt.solvers.tolerances import TRICKLE_KW

_MOST_ROUNDS = 30
_PARTS_OF_A_CHORD = 3


def solve_whole(site: Site, request: Request, incumbent: Incumbent, settle_at: float = math.inf) -> None:
    """Improve `incumbent` until its gap is met, the deadline, or `settle_at` if there is a schedule."""

    def watch(cost: float, bound: float) -> None:
        request.progress(incumbent.describe("Searching for the best schedule", cost, bound), None)

    splits: dict[str, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    gap = incumbent.wanted_gap * 0.99
    for _ in range(_MOST_ROUNDS):
        watch(math.inf, -math.inf)
        formulation = formulate(site, splits)
        start = None
        if incumbent.schedule is not None:
            start = polished(formulation, incumbent.schedule, request).values
        if start is not None:
            incumbent.offer(formulation.schedule(start))
        if incumbent.closed:
            return
        effort = Effort(
            deadline=request.deadline,
            gap=gap,
            absolute_gap=gap,
            settle_at=settle_at,
            good_enough=incumbent.good_enough if not splits else -math.inf,
            watch=watch,
        )
        outcome = search(formulation.program, effort, start)
        if outcome.infeasible:
            if incumbent.schedule is None:
                raise NoScheduleError
            return
        incumbent.prove(outcome.bound)
        if outcome.values is None:
            return
        incumbent.offer(formulation.schedule(outcome.values))
        if incumbent.closed or time.monotonic() > min(settle_at, request.deadline):
            return
        if not _refine(formulation, outcome.values, splits):
            return
        # The rest of the gap is left for the chords' error.
        gap = incumbent.wanted_gap * 0.6


def _refine(formulation: Formulation, values: Array, splits: dict[str, dict[int, list[float]]]) -> bool:
    """Cut each chord that misprices the solution, at its load and evenly. Says whether there was one."""
    refined = False
    errors = (formulation.fuel_errors_kw(values), formulation.bonus_errors_kw(values))
    for block in formulation.curves:
        name, flows = block.unit.name, block.read(values)
        load_kw = block.unit.curve.load_of(flows["power_kw"], flows["heat_kw"])
        mispriced = sum((abs(each[name]) for each in errors if name in each), 0 * load_kw) > TRICKLE_KW
        for each in block.cells:
            if isinstance(segment := each.cell.shape, Segment):
                even_kw = np.linspace(*segment.load_kw, _PARTS_OF_A_CHORD + 1)[1:-1].tolist()
                for step in each.cell.steps[mispriced[each.cell.steps] & each.in_use(values)].tolist():
                    splits[name][step] += [float(load_kw[step]), *even_kw]
                    refined = True
    return refined
