"""One step on its own: its lowest cost as a function of what it draws from the store.

A *mode* fixes the cell of each running unit, and a *way* the direction of trade in each carrier whose
prices are inverted. What is left is a linear programme, for `simplex.py`.
"""

from typing import NamedTuple

import numpy as np

from cogenopt.model.series import Array
from cogenopt.solvers.dynamic.compiling import ZERO, inlined, kernel, pasted
from cogenopt.solvers.dynamic.piecewise import Pieces, append
from cogenopt.solvers.dynamic.plant import FUEL, OFF, Plant, Tank
from cogenopt.solvers.dynamic.simplex import POINT_WIDTH, Tableau, add_column, clear, new_tableau, trace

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


@kernel
def _lay_out(plant: Plant, step: int, mode: int, way: int, workspace: DispatchWorkspace) -> int:
    """Set up the tableau. Returns its number of columns, or zero if the mode is not allowed in this step."""
    tableau, effects, flows = workspace.tableau, plant.effects[step], len(plant.flows)
    rates, values, cost_row = tableau.rates, tableau.values, len(tableau.basic) - 1
    columns = clear(tableau)
    first_basic = tableau.basic[0]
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
            values[first_basic + cost_row] += group.running_cost
            if group.effects > FUEL:
                price = effects[group.first_effect + FUEL, cost_row]
                values[first_basic + cost_row] -= max(price * cell.fuel_below, -price * cell.fuel_above)
            for row in range(cost_row + 1):
                at_low = along = across = 0.0
                for flow in range(group.effects):
                    effect = effects[group.first_effect + flow, row]
                    at_low += effect * shape[0, flow]
                    along += effect * shape[1, flow]
                    across += effect * shape[2, flow]
                values[first_basic + row] += at_low + along * (low - cell.low)
                rates[columns, row], rates[columns + 1, row] = along, across
            if high > low:
                columns = add_column(tableau, columns, flows + DIRECTIONS * unit, high - low)
            if cell.second_span > 0:
                columns = add_column(tableau, columns, flows + DIRECTIONS * unit + 1, cell.second_span)
        if not least <= plant.modes.counts[mode, index] <= most:
            return 0
    for row in range(cost_row):
        values[first_basic + row] -= plant.demands[step, row]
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
def mode_cost(plant: Plant, step: int, mode: int, way: int, workspace: DispatchWorkspace, out: Pieces) -> int:
    """A mode's cost as a function of what it draws from the store's level (negative: what it adds)."""
    tank, now, corners = plant.tank, plant.steps[step], workspace.tableau.corners
    columns = _lay_out(plant, step, mode, way, workspace)
    found = trace(workspace.tableau, columns, -tank.discharge_limit, tank.charge_limit) if columns else 0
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
    """The variables with which a mode draws this much from the store. A unit's first is its load."""
    tank, columns = plant.tank, _lay_out(plant, step, mode, way, workspace)
    surplus = -drawn / tank.charge_efficiency if drawn < 0 else -drawn * tank.discharge_efficiency
    if trace(workspace.tableau, columns, surplus - _RUN_UP, surplus) == 0:
        raise OverflowError
    for variable in range(len(out)):
        out[variable] = workspace.tableau.values[variable]
    for unit in range(plant.modes.cells.shape[1]):
        cell = plant.modes.cells[mode, unit]
        if cell != OFF:
            out[len(plant.flows) + DIRECTIONS * unit] += _lowest_load(plant, workspace, unit, cell)
