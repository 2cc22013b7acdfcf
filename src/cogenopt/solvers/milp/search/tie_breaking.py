"""Among solutions of the same cost: fewer starts, less cycling of stores, and storing before wasting."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cogenopt.model.series import Array
from cogenopt.solvers.interface import Request
from cogenopt.solvers.milp.algebra.highs import Effort
from cogenopt.solvers.milp.algebra.program import Program
from cogenopt.solvers.milp.formulation.site import Formulation
from cogenopt.solvers.milp.search.dive import dive
from cogenopt.solvers.milp.search.effort import effort_for
from cogenopt.solvers.milp.search.fix_and_optimize import Window, reoptimize, window
from cogenopt.solvers.tolerances import NOTICEABLE_KW, SAME_COST, ZERO_DUAL

_TASK = "Choosing among schedules of equal cost"
# What a kWh counts. Storing beats wasting, but not by so much that a store's losses become a way to waste.
_DISCHARGED, _DUMPED, _CURTAILED, _CHARGED = 1.0, 0.6, 0.5, 0.1
# A start counts this share of a window's turnover: enough for HiGHS to see, too little to outweigh a price.
_START_SHARE = 1e-5
# A tenth of the cycling is not worth a search.
_CALM_ENOUGH = 0.05
# Runs are merged within two days, and flows are moved within as many steps as are quick to solve.
_START_WINDOW_HOURS, _FLOW_WINDOW_STEPS = 48.0, 1344


def with_calmer_commitments(formulation: Formulation, values: Array, request: Request) -> Array:
    """`values` with fewer starts, and then less cycling, where other commitments cost the same.

    Such ties are looked for only around starts and cycling that cost nothing.
    """
    program, timeline = formulation.program, formulation.site.timeline
    if not program.integer.any():
        return values
    flow_weights = _flow_weights(formulation)
    is_start, is_free = np.zeros((2, len(values)), dtype=bool)
    for block in formulation.units:
        if block.switch is not None:
            is_start[block.switch.start.columns] = True
            is_free[block.switch.start.columns] = block.unit.rules.start_cost == 0
    for store in formulation.site.stores:
        lossless = store.loss_per_hour == 0 and store.charge_efficiency * store.discharge_efficiency == 1
        columns = formulation.blocks[store.name].quantities["discharge_kw"].columns
        is_free[columns] = lossless and not store.variable_costs
    steps = timeline.steps_for(_START_WINDOW_HOURS)
    # The windows overlap by half, so that runs merge across their seams.
    for first in range(0, max(timeline.steps - steps // 2, 1), max(steps // 2, 1)):
        if request.seconds_left <= 0:
            break
        inside = program.columns_of(first, first + steps)
        if values[inside] @ is_free[inside] < NOTICEABLE_KW:
            continue
        columns, part = window(formulation, values, first, first + steps, steps // 2)
        turnover = max(float(abs(part.cost * values[columns]).sum()), 1.0)
        # In these units a start counts one, and all of the window's cycling and waste a half.
        cycled_kw = max(float(abs(flow_weights[columns]) @ values[columns]), 1.0)
        weights = is_start[columns] + flow_weights[columns] / (2 * cycled_kw)
        charged = replace(part, cost=part.cost / (_START_SHARE * turnover) + weights)
        effort = replace(effort_for(request, _TASK, first / timeline.steps), absolute_gap=_CALM_ENOUGH)
        found = reoptimize(Window(columns, charged), values, effort)
        if part.objective(found[columns]) <= part.objective(values[columns]) + SAME_COST * turnover:
            values = found
    return values


def with_calmer_flows(
    formulation: Formulation, values: Array, duals: Array | None, request: Request
) -> Array:
    """`values` with the least cycling and waste that their cost and their binaries allow.

    `duals` may be those of the whole program at `values`. Otherwise each window is solved to find its own.
    """
    program, weights = formulation.program, _flow_weights(formulation)
    if not weights.any():
        return values
    if duals is not None:
        return _least_on_face(program, values, duals, weights, effort_for(request, _TASK))
    values = values.copy()
    for first in range(0, program.steps, _FLOW_WINDOW_STEPS):
        effort = effort_for(request, _TASK, first / program.steps)
        if request.seconds_left <= 0:
            break
        columns, part = window(formulation, values, first, first + _FLOW_WINDOW_STEPS, 0)
        held = values[columns]
        best = dive(part.fixing(part.integer, held[part.integer].round()), effort)
        no_dearer = part.objective(held) + SAME_COST * max(float(abs(part.cost * held).sum()), 1.0)
        if best.values is not None and best.duals is not None and part.objective(best.values) <= no_dearer:
            values[columns] = _least_on_face(part, best.values, best.duals, weights[columns], effort)
    return values


def _flow_weights(formulation: Formulation) -> Array:
    """For each variable, how much a tie is to avoid it."""
    site, weights = formulation.site, np.zeros(len(formulation.program.cost))
    for store in site.stores:
        flows = formulation.blocks[store.name].quantities
        weights[flows["charge_kw"].columns], weights[flows["discharge_kw"].columns] = _CHARGED, _DISCHARGED
    for source in site.sources:
        weights[formulation.blocks[source.name].quantities[source.output].columns] = -_CURTAILED
    for balance in formulation.balances:
        weights[balance.dump_kw.columns] = _DUMPED
    return weights


def _least_on_face(program: Program, values: Array, duals: Array, weights: Array, effort: Effort) -> Array:
    """The solution of least weight among those that cost the same as an optimal one.

    By complementary slackness these keep each variable that has a reduced cost, and each row that has a dual.
    """
    reduced = program.cost - duals @ program.matrix
    free = (abs(reduced) <= ZERO_DUAL) & ~program.integer & (program.lower < program.upper)
    # Of two flows that exclude each other, one may move only if the other does too or is zero.
    firsts = np.flatnonzero(program.complement >= 0)
    for one, other in ((firsts, program.complement[firsts]), (program.complement[firsts], firsts)):
        free[one] &= free[other] | (values[other] <= 0)
    if not weights[free].any():
        return values
    paired = np.zeros(len(values), dtype=bool)
    paired[firsts] = free[firsts] & free[program.complement[firsts]]
    activity, tight = program.matrix @ values, abs(duals) > ZERO_DUAL
    face = replace(
        program,
        cost=weights,
        complement=np.where(paired, program.complement, -1),
        row_lower=np.where(tight, activity, program.row_lower),
        row_upper=np.where(tight, activity, program.row_upper),
    )
    columns = np.flatnonzero(free)
    part = face.part(columns, np.flatnonzero(abs(program.matrix) @ free), values)
    calmer = values.copy()
    calmer[columns] = min(values[columns], dive(part, effort).values, key=part.objective)
    return calmer
