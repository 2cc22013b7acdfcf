"""Branch and bound to a clean answer: integers exactly whole, and no two complementary flows at once."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np
from scipy import sparse

from cogenopt.model.series import Array, Indices, Mask
from cogenopt.solvers.milp.algebra.highs import Effort, Outcome, Session
from cogenopt.solvers.milp.algebra.isolation import run_isolated
from cogenopt.solvers.milp.algebra.program import BranchPriority, Program
from cogenopt.solvers.milp.search.dive import dive
from cogenopt.solvers.tolerances import TRICKLE_KW

# A solution found at the deadline is worth this much of the second by which a time limit may be passed.
_GRACE_SECONDS = 0.5
# Where a dive fails, a search stops at this gap: its solution only has to be a start.
_START_GAP = 0.01
# An answer that is kept from wasting energy in one step tends to do so in the next.
_NEIGHBOURS_BY_ROUND = (2, 8, 32, math.inf, math.inf, math.inf)
_STRICT = {"mip_feasibility_tolerance": 1e-9}


def search(
    program: Program, effort: Effort, start: Array | None = None, *, isolated: bool = False
) -> Outcome:
    """`start` must be a clean solution, and the answer is then no worse. See `isolation` for `isolated`."""
    switched = np.zeros(len(program.cost), dtype=bool)
    deferred = program.integer & (program.priority == BranchPriority.LAST)
    best, bound = start, -math.inf
    for neighbours in _NEIGHBOURS_BY_ROUND:
        columns = np.flatnonzero(switched)
        extended = _with_switches(replace(program, integer=program.integer & ~deferred), columns)
        hint = None if best is None else np.concatenate([best, best[columns] > TRICKLE_KW], dtype=np.float64)
        outcome = run_isolated(extended, effort, hint) if isolated else Session(extended).run(effort, hint)
        if outcome.infeasible:
            return outcome if best is None else Outcome(values=best, bound=bound)
        bound = max(bound, outcome.bound)
        if outcome.values is None:
            break
        clean = _cleaned(extended, outcome.values, deferred, effort)
        best = min(clean, best, key=program.objective)
        settled = best is not None and (outcome.stalled or time.monotonic() > effort.settle_at)
        faithful = program.objective(clean) <= extended.objective(outcome.values) + effort.absolute_gap
        if settled or faithful or effort.is_met(program.objective(best), bound):
            break
        clashes = program.clashes(outcome.values[: len(switched)]) & ~switched
        if not clashes.any() and not deferred.any():
            if effort.options.keys() >= _STRICT.keys():
                break
            # The solution leaned on the integrality tolerance.
            effort = replace(effort, options={**effort.options, **_STRICT})
        switched |= _near_clashes(program, clashes, neighbours)
        deferred[:] = False
    return Outcome(values=best, bound=bound)


def find(program: Program, effort: Effort) -> Outcome:
    """Any clean solution: a dive's, or else the first that a search meets."""
    dived = dive(program, effort)
    if dived.values is not None or dived.infeasible:
        return dived
    found = search(program, replace(effort, gap=max(effort.gap, _START_GAP)))
    return replace(found, bound=max(found.bound, dived.bound))


def with_grace(effort: Effort) -> Effort:
    """For the short linear programs that make a solution usable."""
    return Effort(deadline=effort.deadline + _GRACE_SECONDS, watch=effort.watch)


def _near_clashes(program: Program, clashes: Mask, steps: float) -> Mask:
    """The variables with a complement that lie within so many steps of a clash."""
    at = np.unique(program.step[clashes])
    nearby = np.searchsorted(at, program.step + steps, "right") > np.searchsorted(at, program.step - steps)
    return nearby & (program.complement >= 0)


def _with_switches(program: Program, columns: Indices) -> Program:
    """The program with a binary for each of these variables: flow ≤ its most × binary, and the reverse."""
    if not (count := len(columns)):
        return program
    pairs, rows = np.concatenate([columns, program.complement[columns]]), np.arange(2 * count)
    most_kw, zeros = program.upper[pairs], np.zeros(count)
    flows = sparse.csr_array((np.ones(2 * count), (rows, pairs)), shape=(2 * count, len(program.cost)))
    taller = replace(
        program,
        matrix=sparse.vstack([program.matrix, flows], format="csr"),
        row_lower=np.concatenate([program.row_lower, np.full(2 * count, -math.inf)]),
        row_upper=np.concatenate([program.row_upper, zeros, most_kw[count:]]),
    )
    factors = np.concatenate([-most_kw[:count], most_kw[count:]])
    switches = sparse.csr_array((factors, (len(program.row_lower) + rows, rows % count)))
    return taller.with_columns(switches, zeros, np.ones(count), program.step[columns], integer=True)


def _cleaned(program: Program, values: Array, deferred: Mask, effort: Effort) -> Array | None:
    """A solution with the integers of `values`, free of their tolerance, and without the switches."""
    fixed = program.fixing(program.integer, values[program.integer].round())
    fixed.integer[: len(deferred)] = deferred
    clean = dive(fixed, with_grace(effort)).values
    return None if clean is None else clean[: len(deferred)]
