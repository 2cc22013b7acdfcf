"""A bound for a long horizon, from multipliers on the rows of its whole linear relaxation.

For any multipliers y of the right signs, no solution costs less than
Σ y × (its row's limit) + Σ min over each variable's range of (cost − yᵀ matrix) × variable.
Windows only choose y. The sum is taken over the whole program, so it is a proof however they chose.
"""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from cogenopt.model.series import Array
from cogenopt.solvers.interface import Request
from cogenopt.solvers.milp.algebra.highs import Session
from cogenopt.solvers.milp.algebra.program import Program
from cogenopt.solvers.milp.search.coarse_duals import Guide
from cogenopt.solvers.milp.search.effort import effort_for
from cogenopt.solvers.milp.search.windows import Layout, will_be_late


def proven_by(program: Program, duals: Array) -> float:
    """The bound that these multipliers prove. Those of the wrong sign count as zero."""
    limits = np.where(duals > 0, program.row_lower, program.row_upper)
    duals = np.where(np.isfinite(limits), duals, 0.0)
    reduced = program.cost - duals @ program.matrix
    from_rows = (duals * np.where(np.isfinite(limits), limits, 0.0)).sum()
    from_columns = (reduced * np.where(reduced > 0, program.lower, program.upper)).sum()
    return program.offset + float(from_rows + from_columns)


def horizon_bound(program: Program, guide: Guide, layout: Layout, request: Request) -> float:
    """A proven bound from windows of the relaxation; minus infinity as soon as time is plainly too short."""
    steps, began = program.steps, time.monotonic()
    duals = guide.duals.copy()
    first = stop = 0
    while stop < steps:
        effort = effort_for(request, "Proving a bound", first / steps)
        if will_be_late(request, began, first, steps, layout):
            return -math.inf
        stop = layout.seam_after(first) + layout.ahead // 2
        columns, rows = program.within(first, stop)
        duals[rows] = 0.0
        cost = (program.cost - duals @ program.matrix)[columns]
        session = Session(replace(program.part(columns, rows), cost=cost).relaxed())
        if session.run(effort).values is None:
            return -math.inf
        duals[rows] = session.duals()
        first = layout.seam_after(first)
    return proven_by(program, duals)
