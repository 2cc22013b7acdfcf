"""The whole horizon as one program, with the cells of a curve refined until the gap holds."""

from __future__ import annotations

import math
import time
from collections import defaultdict
from dataclasses import replace

import numpy as np

from cogenopt.model.characteristics import Region
from cogenopt.model.series import Array
from cogenopt.model.site import Site
from cogenopt.solvers.incumbent import Incumbent
from cogenopt.solvers.interface import NoScheduleError, Request
from cogenopt.solvers.milp.algebra.highs import Effort
from cogenopt.solvers.milp.formulation.cells import Splits
from cogenopt.solvers.milp.formulation.site import Formulation, formulate
from cogenopt.solvers.milp.search.exact import search, with_grace
from cogenopt.solvers.milp.search.peak_limits import below_peak_limits
from cogenopt.solvers.milp.search.polish import polished
from cogenopt.solvers.milp.search.true_fuel import valid_schedule
from cogenopt.solvers.tolerances import TRICKLE_KW

# A cell's error falls ninefold in a round, but each round may move the answer to other cells.
_MOST_ROUNDS = 30
_PARTS_OF_A_CELL = 3
# Of the gap asked for, the share that HiGHS gets. The rest is for rounding, or for the cells' error.
_FIRST_GAP_SHARE, _REFINED_GAP_SHARE = 0.99, 0.6
# After a refinement the start is all but the best, and looking for a better one takes most of the time.
_ONLY_PROVING = {
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


def solve_whole(site: Site, request: Request, incumbent: Incumbent, limits: Effort | None = None) -> None:
    """Improve `incumbent` until its gap is met, the deadline passes, or `limits` end the search.

    Without `limits` and with an empty incumbent this is the tight formulation on HiGHS and nothing else.
    """

    def watch(cost: float, bound: float) -> None:
        request.progress(incumbent.describe("Searching for the best schedule", cost, bound), None)

    splits: dict[str, Splits] = defaultdict(Splits)
    for _ in range(_MOST_ROUNDS):
        watch(math.inf, -math.inf)
        gap = incumbent.wanted_gap * (_REFINED_GAP_SHARE if splits else _FIRST_GAP_SHARE)
        effort = replace(limits or Effort(deadline=request.deadline), gap=gap, absolute_gap=gap, watch=watch)
        formulation, start = formulate(site, splits, request.check), None
        if incumbent.schedule is not None:
            start = polished(formulation, formulation.committed_to(incumbent.schedule), request).values
            incumbent.offer(valid_schedule(formulation, start, effort))
        if incumbent.closed:
            return
        if formulation.is_exact:
            effort = replace(effort, good_enough=incumbent.good_enough)
        program = formulation.program
        if limits is not None and start is not None:
            program = below_peak_limits(formulation, start, effort)
            effort = replace(effort, options=_ONLY_PROVING) if splits else effort
        outcome = search(program, effort, start, isolated=limits is not None)
        if outcome.infeasible:
            if incumbent.schedule is None:
                raise NoScheduleError
            return
        incumbent.prove(outcome.bound)
        incumbent.offer(valid_schedule(formulation, outcome.values, with_grace(effort)))
        if outcome.values is None or incumbent.closed or time.monotonic() > effort.deadline:
            return
        stopped_early = not effort.is_met(formulation.program.objective(outcome.values), outcome.bound)
        if incumbent.schedule is not None and (stopped_early or time.monotonic() > effort.settle_at):
            return
        if not _refine(formulation, outcome.values, splits):
            return


def _refine(formulation: Formulation, values: Array, splits: dict[str, Splits]) -> bool:
    """Cut each range that misprices the solution, at its value and evenly. Says whether there was one."""
    refined, no_error_kw = False, np.zeros(formulation.site.timeline.steps)
    fuel_errors_kw, bonus_errors_kw = formulation.fuel_errors_kw(values), formulation.bonus_errors_kw(values)
    for block in formulation.curves:
        if isinstance(block.unit.curve, Region):
            continue
        name, flows = block.unit.name, block.read(values)
        load_kw = block.unit.curve.load_of(flows["power_kw"], flows["heat_kw"])
        wrong_bonus = abs(bonus_errors_kw.get(name, no_error_kw)) > TRICKLE_KW
        mispriced = wrong_bonus | (abs(fuel_errors_kw.get(name, no_error_kw)) > TRICKLE_KW)
        for each in block.cells:
            for step in each.cell.steps[mispriced[each.cell.steps] & each.in_use(values)].tolist():
                splits[name].loads_kw[step] += _cuts(float(load_kw[step]), *each.cell.load_range_kw)
                refined = True
        if name in formulation.bonuses.dumped_kw:
            dumped_kw = formulation.bonuses.dumped_kw[name].at(values)
            for step in np.flatnonzero(wrong_bonus & (flows["heat_kw"] > TRICKLE_KW)).tolist():
                share = float(np.clip(dumped_kw[step] / flows["heat_kw"][step], 0.0, 1.0))
                cuts = splits[name].dumped_shares[step]
                low = max((cut for cut in cuts if cut <= share), default=0.0)
                cuts += _cuts(share, low, min((cut for cut in cuts if cut > share), default=1.0))
    return refined


def _cuts(value: float, low: float, high: float) -> list[float]:
    return [value, *np.linspace(low, high, _PARTS_OF_A_CELL + 1)[1:-1].tolist()]
