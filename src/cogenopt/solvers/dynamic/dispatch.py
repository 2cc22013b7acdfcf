"""One step on its own: its lowest cost as a function of what it draws from the store.

A *mode* fixes the cell of each running unit, and a *way* the direction of trade in each carrier whose
prices are inverted. What is left is a linear programme, for `simplex.py`.
"""

from typing import Any, NamedTuple

import numpy as np

from cogenopt.model.series import Array
from cogenopt.solvers.dynamic.compiling import ZERO, inlined, kernel, pasted
from cogenopt.solvers.dynamic.piecewise import Pieces, append
from cogenopt.solvers.dynamic.plant import FUEL, OFF, Plant, Records, Tank
from cogenopt.solvers.dynamic.simplex import (
    POINT_WIDTH,
    Tableau,
    add_column,
    clear,
    new_tableau,
    read_variables,
    trace,
)

DIRECTIONS = 2
"""The variables of a step are the flexible flows, and then so many for each unit."""
_RUN_UP = 1e-9
"""A surplus that was found feasible is approached from this far below, which is beyond any rounding."""


class DispatchWorkspace(NamedTuple):
    tableau: Tableau
    lowest_loads: Array
    """With `highest_loads`, what the ramp allows each unit."""
    highest_loads: Array
    tie: float
    """What a unit of waste costs; see `FLOW`. Zero wherever a bound is wanted."""


def count_variables(plant: Plant) -> int:
    return len(plant.flows) + DIRECTIONS * int(plant.unit_steps.shape[1])


def new_workspace(plant: Plant, tie: float = 0.0) -> DispatchWorkspace:
    units = plant.unit_steps.shape[1]
    tableau = new_tableau(count_variables(plant), plant.demands.shape[1])
    return DispatchWorkspace(tableau, np.zeros(units), np.full(units, np.inf), tie)


@pasted
def _lowest_load(plant: Plant, workspace: DispatchWorkspace, unit: int, cell: int) -> float:
    load: float = max(plant.cells[cell].low, workspace.lowest_loads[unit])
    return load


@pasted
def _lay_out(plant: Plant, step: int, mode: int, way: int, workspace: DispatchWorkspace) -> int:
    """Set up the tableau. Returns its number of columns, or zero if the mode is not allowed in this step."""
    tableau, effects, flows = workspace.tableau, plant.effects[step], len(plant.flows)
    rates, rows, cost_row = tableau.rates, tableau.rows, len(tableau.rows) - 1
    columns = clear(tableau)
    for index in range(len(plant.groups)):
        group, least, most = plant.groups[index], 0, 0
        for unit in range(group.first_unit, group.first_unit + group.size):
            today, number = plant.unit_steps[step, unit], plant.modes.cells[mode, unit]
            least, most = least + today.must_be_on, most + (not today.must_be_off)
            if number == OFF:
                continue
            cell, shape = plant.cells[number], plant.shapes[number]
            low = _lowest_load(plant, workspace, unit, number)
            high = min(cell.high, workspace.highest_loads[unit], today.load_limit)
            if low > high + POINT_WIDTH:
                return 0
            rows[cost_row].value += group.running_cost
            if group.effects > FUEL:
                price = effects[group.first_effect + FUEL, cost_row]
                rows[cost_row].value -= max(price * cell.fuel_below, -price * cell.fuel_above)
            for row in range(cost_row + 1):
                at_low = along = across = 0.0
                for flow in range(group.effects):
                    effect = effects[group.first_effect + flow, row]
                    at_low += effect * shape[0, flow]
                    along += effect * shape[1, flow]
                    across += effect * shape[2, flow]
                rows[row].value += at_low + along * (low - cell.low)
                rates[columns, row], rates[columns + 1, row] = along, across
            if high > low:
                columns = add_column(tableau, columns, flows + DIRECTIONS * unit, high - low)
            if cell.second_span > 0:
                columns = add_column(tableau, columns, flows + DIRECTIONS * unit + 1, cell.second_span)
        if not least <= plant.modes.counts[mode, index] <= most:
            return 0
    for row in range(cost_row):
        rows[row].value -= plant.demands[step, row]
    selling = plant.steps[step].inverted & way
    buying = plant.steps[step].inverted & ~way
    for index in range(flows):
        own, span = plant.flows[index], plant.spans[step, index]
        if span > 0 and not (own.buys & selling or own.sells & buying):
            for row in range(cost_row + 1):
                rates[columns, row] = effects[index, row]
            rates[columns, cost_row] += own.waste * workspace.tie
            columns = add_column(tableau, columns, index, span)
    return columns


@inlined
def _drawn(tank: Tank, surplus: float) -> float:
    return -surplus * tank.charge_efficiency if surplus > 0 else -surplus / tank.discharge_efficiency


@kernel
def _solve(
    plant: Plant, step: int, mode: int, way: int, workspace: DispatchWorkspace, low: float, high: float
) -> tuple[int, int]:
    """`trace` for a mode, between two surpluses."""
    columns = _lay_out(plant, step, mode, way, workspace)
    return trace(workspace.tableau, columns, low, high) if columns else (0, 0)


@pasted
def mode_cost(plant: Plant, step: int, mode: int, way: int, workspace: DispatchWorkspace, out: Pieces) -> int:
    """A mode's cost as a function of what it draws from the store's level (negative: what it adds)."""
    tank = plant.tank
    found, _ = _solve(plant, step, mode, way, workspace, -tank.discharge_limit, tank.charge_limit)
    return _as_function(workspace.tableau.corners[:found], tank, plant.steps[step], out)


@kernel
def _as_function(corners: Records, tank: Tank, now: Any, out: Pieces) -> int:
    """From the cost of a surplus at the store's terminals to that of a change of its level."""
    found = len(corners)
    if found == 0 or corners[0].surplus > tank.charge_limit + POINT_WIDTH:
        return 0
    last = corners[found - 1]
    if last.surplus - corners[0].surplus < POINT_WIDTH:
        drawn = _drawn(tank, last.surplus)
        cost = last.cost + last.surplus * (now.charge_cost if last.surplus > 0 else -now.discharge_cost)
        return append(out, ZERO, drawn - POINT_WIDTH, drawn + POINT_WIDTH, cost, 0.0)
    count = ZERO
    for index in range(found - 2, -1, -1):
        left, top = corners[index], corners[index + 1].surplus
        while top > left.surplus:
            if top > 0:
                until, own, per_drawn = max(left.surplus, 0.0), now.charge_cost, 1 / tank.charge_efficiency
            else:
                until, own, per_drawn = left.surplus, -now.discharge_cost, tank.discharge_efficiency
            cost = left.cost + left.slope * (top - left.surplus) + own * top
            slope = -(left.slope + own) * per_drawn
            count = append(out, count, _drawn(tank, top), _drawn(tank, until), cost, slope)
            top = until
    return count


@pasted
def recover_dispatch(
    plant: Plant, step: int, mode: int, way: int, drawn: float, workspace: DispatchWorkspace, out: Array
) -> None:
    """Fill zeros with the variables that draw this much from the store. A unit's first is its load."""
    tank = plant.tank
    surplus = -drawn / tank.charge_efficiency if drawn < 0 else -drawn * tank.discharge_efficiency
    found, columns = _solve(plant, step, mode, way, workspace, surplus - _RUN_UP, surplus)
    if found == 0:
        raise OverflowError
    read_variables(workspace.tableau, columns, out)
    for unit in range(plant.modes.cells.shape[1]):
        cell = plant.modes.cells[mode, unit]
        if cell != OFF:
            out[len(plant.flows) + DIRECTIONS * unit] += _lowest_load(plant, workspace, unit, cell)
