"""Solve a program to a clean answer: integers exactly whole, and no two rival flows at once."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np
from scipy import sparse

from cogenopt.model.series import Array, Indices, Mask
from cogenopt.solvers.milp.highs import Effort, Outcome, run
from cogenopt.solvers.milp.program import Program

_FLOW_KW = 1e-7
# A solution found at the deadline is worth the short linear programs that make it usable.
_GRACE_SECONDS = 5.0
# An answer that is kept from wasting energy in one step tends to do so in the next.
_NEIGHBOURS_BY_ROUND = (2, 8, 32)


def search(program: Program, effort: Effort, start: Array | None = None) -> Outcome:
    """`start` must be a clean solution. The answer is then no worse. Duals are with integers fixed."""
    switched = np.zeros(len(program.cost), dtype=bool)
    best, bound = Outcome(values=start), -math.inf
    for neighbours in (*_NEIGHBOURS_BY_ROUND, math.inf, math.inf):
        columns = np.flatnonzero(switched)
        extended = _with_switches(program, columns)
        outcome = run(extended, effort, None if best.values is None else _switch(best.values, columns))
        if outcome.infeasible and best.values is None:
            return outcome
        if outcome.values is None:
            return replace(best, bound=bound if outcome.infeasible else max(bound, outcome.bound))
        bound = max(bound, outcome.bound)
        values = outcome.values[: len(program.cost)]
        clashes = _clashes(program, values) & ~switched
        clean = _cleaned(program, values, effort) if extended.integer.any() or clashes.any() else outcome
        if clean.values is None and not clashes.any():
            # The solution leaned on the integrality tolerance.
            effort = replace(effort, options={**effort.options, "mip_feasibility_tolerance": 1e-9})
            continue
        best = min(clean, best, key=lambda candidate: _objective(program, candidate))
        cost = _objective(program, best)
        close = cost < math.inf and cost - bound <= max(effort.gap * abs(cost), effort.absolute_gap)
        if close or not clashes.any():
            return replace(best, bound=bound, finished=close or outcome.finished)
        if cost <= effort.good_enough or (cost < math.inf and time.monotonic() > effort.settle_at):
            break
        switched |= _near(program, clashes, neighbours)
    return replace(best, bound=bound, finished=False)


def _objective(program: Program, outcome: Outcome) -> float:
    return math.inf if outcome.values is None else program.objective(outcome.values)


def _clashes(program: Program, values: Array) -> Mask:
    return (program.rival >= 0) & (np.minimum(values, values[program.rival]) > _FLOW_KW)


def _near(program: Program, clashes: Mask, steps: float) -> Mask:
    """The variables with a rival that lie within so many steps of a clash."""
    at = np.unique(program.step[clashes])
    nearby = np.searchsorted(at, program.step + steps, "right") > np.searchsorted(at, program.step - steps)
    return nearby & (program.rival >= 0)


def _switch(values: Array, columns: Indices) -> Array:
    return np.concatenate([values, values[columns] > _FLOW_KW])


def _with_switches(program: Program, columns: Indices) -> Program:
    """The program with a binary for each of these variables that lets either it or its rival flow."""
    if not (count := len(columns)):
        return program
    rivals = program.rival[columns]
    picks = sparse.csr_array(
        (np.ones(2 * count), (np.arange(2 * count), np.concatenate([columns, rivals]))),
        shape=(2 * count, len(program.cost)),
    )
    switches = sparse.vstack(
        [sparse.diags_array(-program.upper[columns]), sparse.diags_array(program.upper[rivals])]
    )
    zeros, ones = np.zeros(count), np.ones(count)
    return replace(
        program,
        matrix=sparse.block_array([[program.matrix, None], [picks, switches]], format="csr"),
        row_lower=np.concatenate([program.row_lower, np.full(2 * count, -math.inf)]),
        row_upper=np.concatenate([program.row_upper, zeros, program.upper[rivals]]),
        cost=np.concatenate([program.cost, zeros]),
        lower=np.concatenate([program.lower, zeros]),
        upper=np.concatenate([program.upper, ones]),
        integer=np.concatenate([program.integer, ones > 0]),
    )


def _cleaned(program: Program, values: Array, effort: Effort) -> Outcome:
    """The best solution with the integers of `values`, where each clash goes to the flow larger there.

    A binary of 1e-6 passes for zero, yet lets a flow through. The linear program has no such slack.
    """
    program = program.fixing(program.integer, np.round(values[program.integer]))
    grace = Effort(deadline=effort.deadline + _GRACE_SECONDS, watch=effort.watch)
    latest = values
    while True:
        columns = np.flatnonzero(_clashes(program, latest))
        rivals = program.rival[columns]
        leaning = values[columns] - values[rivals]
        leaning = np.where(abs(leaning) > _FLOW_KW, leaning, latest[columns] - latest[rivals])
        program = program.fixing(np.where(leaning > 0, rivals, columns), 0.0)
        outcome = run(program, grace)
        if outcome.values is None:
            return Outcome()
        latest = np.clip(outcome.values, program.lower, program.upper)
        if not _clashes(program, latest).any():
            return replace(outcome, values=latest)
