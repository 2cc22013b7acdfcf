"""Limits on the peaks of any solution that beats a known one, and what they demand of each running unit.

Under a large peak charge a CHP must give much power and may have little use for its heat. The relaxation
then mixes the two ends of its curve, which give less heat than the curve between them, and branching has to
undo that step by step. Below a known limit on the peak, the low end is plainly out of the question.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from cogenopt.model.series import Array
from cogenopt.solvers.milp.algebra.highs import Effort, Session
from cogenopt.solvers.milp.algebra.linear import Linear
from cogenopt.solvers.milp.algebra.program import Program
from cogenopt.solvers.milp.formulation.assets.curve import FLOWS, CurveBlock
from cogenopt.solvers.milp.formulation.peaks import Peaks
from cogenopt.solvers.milp.formulation.site import Formulation
from cogenopt.solvers.tolerances import BOUND_OVERSHOOT

# Each limit tightens the relaxation that gives the next. With three, a day mostly closes at its root.
_ROUNDS = 3
# Each peak takes a linear program in each round, and a long horizon's search does not get past its root.
_MOST_PEAKS = 4
# Of a limit, and at least in kW: well above the error of a linear program.
_MARGIN = 1e-5


def below_peak_limits(formulation: Formulation, start: Array, effort: Effort) -> Program:
    """The program with rows that keep every solution that is no dearer than `start`, and so the optimum."""
    program = formulation.program
    wanted = [
        (peaks, column)
        for peaks in formulation.peaks
        if not peaks.charge.averages(formulation.site.timeline)
        for column in np.unique(peaks.columns).tolist()
        if _cell_rows(formulation, peaks, column, float(start[column]))
    ]
    most_cost = program.objective(start) + BOUND_OVERSHOOT * max(abs(program.objective(start)), 1.0)
    for _ in range(_ROUNDS if 0 < len(wanted) <= _MOST_PEAKS else 0):
        rows = []
        for peaks, column in wanted:
            limit_kw = _highest(program, column, most_cost, effort)
            if not start[column] <= limit_kw < math.inf:
                return program
            rows += _cell_rows(formulation, peaks, column, limit_kw)
        if not rows:
            break
        program = _with_rows(formulation.program, rows)
    return program


def _highest(program: Program, column: int, most_cost: float, effort: Effort) -> float:
    """The most that a variable can be in the relaxation at this cost or less; infinite if not found."""
    question = replace(
        program.relaxed(),
        matrix=sparse.vstack([program.matrix, sparse.csr_array([program.cost])], format="csr"),
        row_lower=np.append(program.row_lower, -math.inf),
        row_upper=np.append(program.row_upper, most_cost - program.offset),
        cost=-1.0 * (np.arange(len(program.cost)) == column),
        offset=0.0,
    )
    values = Session(question).run(effort).values
    return math.inf if values is None else float(values[column] + _MARGIN * max(values[column], 1.0))


def _cell_rows(formulation: Formulation, peaks: Peaks, column: int, limit_kw: float) -> list[Linear]:
    """Expressions that must not be negative, where the limit and all other supplies leave a unit some demand.

    on − 1; a cell's output − its binary × what is left
    """
    balance, rows = peaks.balance, []
    if balance.carrier.shortfall_per_kwh is not None:
        return []
    lacking_kw = np.full(formulation.site.timeline.steps, -math.inf)
    steps = peaks.steps[peaks.columns == column]
    lacking_kw[steps] = (balance.carrier.demand_kw - sum(flow.most_kw for flow in balance.supplies))[steps]
    for flow in balance.supplies:
        if not isinstance(block := formulation.blocks[flow.asset.name], CurveBlock):
            continue
        needed_kw = lacking_kw + flow.most_kw - limit_kw
        if block.switch is not None and (needed_kw > 0).any():
            rows.append(block.switch.on[needed_kw > 0] - 1.0)
        for each in block.cells:
            own_kw = needed_kw[each.cell.steps]
            binds = own_kw > each.corners[:, FLOWS.index(flow.quantity)].min()
            if each.chosen is not None and binds.any():
                rows.append(each.flow(flow.quantity)[binds] - each.chosen[binds] * own_kw[binds])
    return rows


def _with_rows(program: Program, rows: list[Linear]) -> Program:
    """The program in which none of these is negative."""
    width, constants = len(program.cost), np.concatenate([each.constant for each in rows])
    matrices = [
        sparse.csr_array((each.factors, (each.entries, each.columns)), shape=(len(each), width))
        for each in rows
    ]
    return replace(
        program,
        matrix=sparse.vstack([program.matrix, *matrices], format="csr"),
        row_lower=np.concatenate([program.row_lower, -constants]),
        row_upper=np.concatenate([program.row_upper, np.full(len(constants), math.inf)]),
    )
