"""One step on its own: the cheapest way to deliver each amount of heat.

A *mode* fixes the segment of each running engine and, where prices are inverted, the direction of trade.
Within a mode the step is a small linear programme over levers with two balances. Put a price on heat and
only the power balance is left, which the merit order solves. The cost as a function of heat is convex, and
each heat price yields one of its corners.
"""

from typing import Any, NamedTuple

import numpy as np

from cogenopt.model.series import Array
from cogenopt.solvers.dynamic.compiling import inlined, kernel
from cogenopt.solvers.dynamic.piecewise import NOISE, Pieces, append
from cogenopt.solvers.dynamic.plant import (
    BUY_HEAT,
    BUY_POWER,
    SELL_HEAT,
    SELL_POWER,
    Plant,
    Records,
    Tank,
    record,
)

_SLOT = record("span power heat cost offset setting supply_left merit", "segment", "counts_as_export")
_CORNER = record("surplus cost heat_price")
_FIXED = record("power_needed surplus cost room export_premium")
_EXTREME_PRICE = 1e9
_POINT_WIDTH = 2e-13


class DispatchWorkspace(NamedTuple):
    """Working space for one mode."""

    slots: Records
    """The engines, then the levers. An engine's load is `offset + setting`."""
    corners: Records
    fixed: Records
    """One record: the balances and the cost with every slot at its lowest supply of power."""
    lowest_loads: Array
    """With `highest_loads`, what the ramp allows each engine."""
    highest_loads: Array


def new_workspace(plant: Plant) -> DispatchWorkspace:
    engines = len(plant.engines)
    slots = engines + plant.levers.shape[1]
    return DispatchWorkspace(
        np.zeros(slots, _SLOT),
        np.zeros(2 * slots * slots + 4, _CORNER),
        np.zeros(1, _FIXED),
        np.zeros(engines),
        np.full(engines, np.inf),
    )


@inlined
def directions(plant: Plant, step: int) -> int:
    """How many ways of trading there are. Modes that differ only in these are numbered in a row."""
    now = plant.steps[step]
    return (2 if now.power_inverted else 1) * (2 if now.heat_inverted else 1)


@inlined
def mode_count(plant: Plant, step: int, running: int) -> int:
    """`running` has a bit for each engine that is on."""
    count = directions(plant, step)
    for index in range(len(plant.engines)):
        if running >> index & 1:
            count *= plant.engines[index].segments
    return count


@kernel
def _lay_out(plant: Plant, step: int, running: int, mode: int, workspace: DispatchWorkspace) -> bool:
    """Fill the desk with a mode's levers. False if the mode cannot balance power."""
    now, fixed, engines = plant.steps[step], workspace.fixed[0], len(plant.engines)
    barred = 0
    if now.power_inverted:
        barred, mode = (BUY_POWER if mode & 1 else SELL_POWER), mode >> 1
    if now.heat_inverted:
        barred, mode = barred | (BUY_HEAT if mode & 1 else SELL_HEAT), mode >> 1
    needed, room = now.power_demand, now.export_room
    surplus, cost, supply = -now.heat_demand, 0.0, 0.0
    for index in range(engines):
        slot = workspace.slots[index]
        slot.span = slot.offset = slot.power = slot.heat = slot.cost = 0.0
        if not running >> index & 1:
            continue
        engine, today = plant.engines[index], plant.engine_steps[step, index]
        slot.segment, mode = engine.first_segment + mode % engine.segments, mode // engine.segments
        segment = plant.segments[slot.segment]
        low = max(segment.low, workspace.lowest_loads[index])
        high = min(segment.high, workspace.highest_loads[index], today.load_limit)
        if low > high + _POINT_WIDTH:
            return False
        power = segment.power + segment.power_slope * (low - segment.low)
        fuel = segment.fuel + segment.fuel_slope * (low - segment.low)
        fuel += -segment.fuel_below if today.fuel_price >= 0 else segment.fuel_above
        needed -= power
        room -= power if today.counts_as_export else 0.0
        heat = segment.heat + segment.heat_slope * (low - segment.low)
        surplus += heat
        cost += engine.running_cost + today.fuel_price * fuel + today.power_price * power
        cost += today.heat_price * heat
        slot.offset, slot.span, slot.counts_as_export = low, max(high - low, 0.0), today.counts_as_export
        slot.power, slot.heat = segment.power_slope, segment.heat_slope
        slot.cost = today.fuel_price * segment.fuel_slope + today.power_price * segment.power_slope
        slot.cost += today.heat_price * segment.heat_slope
        supply += slot.span * slot.power
    for index in range(plant.levers.shape[1]):
        lever, slot = plant.levers[step, index], workspace.slots[engines + index]
        slot.span = 0.0 if lever.trade & barred else lever.span
        slot.power, slot.heat, slot.cost = lever.power, lever.heat, lever.cost
        slot.counts_as_export = lever.counts_as_export
        supply += slot.span * abs(slot.power)
        if slot.power < 0:
            needed -= slot.span * slot.power
            room -= slot.span * slot.power if slot.counts_as_export else 0.0
            surplus += slot.span * slot.heat
            cost += slot.span * slot.cost
    fixed.power_needed, fixed.surplus, fixed.room, fixed.export_premium = (
        needed,
        surplus,
        room,
        now.export_premium,
    )
    fixed.cost = cost + now.export_premium * max(-room, 0.0)
    return bool(-_POINT_WIDTH <= needed <= supply + _POINT_WIDTH)


@kernel
def _merit_order(slots: Records, fixed: Any, heat_price: float) -> tuple[float, float]:
    """Set the levers best for a price of heat. Returns the heat left for the store, and the cost."""
    surplus, cost, needed, room = fixed.surplus, fixed.cost, fixed.power_needed, fixed.room
    for index in range(len(slots)):
        slot = slots[index]
        net_cost = slot.cost - heat_price * slot.heat
        slot.supply_left = slot.span * abs(slot.power)
        if slot.power == 0:
            slot.setting = slot.span if net_cost < 0 else 0.0
            surplus += slot.setting * slot.heat
            cost += slot.setting * slot.cost
        else:
            slot.setting = slot.span if slot.power < 0 else 0.0
            slot.merit = net_cost / slot.power
    while needed > 0:
        cheapest, lowest = -1, np.inf
        export_premium = fixed.export_premium if room <= 0 else 0.0
        for index in range(len(slots)):
            slot = slots[index]
            if slot.supply_left > 0 and slot.merit + export_premium * slot.counts_as_export < lowest:
                cheapest, lowest = index, slot.merit + export_premium * slot.counts_as_export
        if cheapest < 0:
            break
        slot = slots[cheapest]
        supplied = min(slot.supply_left, needed)
        if slot.counts_as_export:
            supplied = min(supplied, room) if room > 0 else supplied
            room -= supplied
            cost += export_premium * supplied
        slot.supply_left -= supplied
        needed -= supplied
        change = supplied / slot.power
        slot.setting += change
        surplus += change * slot.heat
        cost += change * slot.cost
    return surplus, cost


@inlined
def _set_corner(corner: Any, surplus: float, cost: float, heat_price: float) -> None:
    corner.surplus, corner.cost, corner.heat_price = surplus, cost, heat_price


@kernel
def _trace(workspace: DispatchWorkspace, low: float, high: float) -> int:
    """Find the corners of the cost that matter for a surplus from `low` to `high`; returns their number.

    The slope between two known corners is the heat price at which any corner between them shows up.
    """
    corners, fixed = workspace.corners, workspace.fixed[0]
    for index in range(2):
        heat_price = _EXTREME_PRICE if index else -_EXTREME_PRICE
        surplus, cost = _merit_order(workspace.slots, fixed, heat_price)
        _set_corner(corners[index], surplus, cost, heat_price)
    count, index = 2, 0
    while index + 1 < count:
        left, right = corners[index], corners[index + 1]
        if right.surplus - left.surplus > NOISE and right.surplus >= low and left.surplus <= high:
            heat_price = (right.cost - left.cost) / (right.surplus - left.surplus)
            surplus, cost = _merit_order(workspace.slots, fixed, heat_price)
            is_below = cost < left.cost + heat_price * (surplus - left.surplus) - NOISE
            if is_below and left.surplus < surplus < right.surplus:
                if count == len(corners):
                    raise OverflowError
                for later in range(count, index + 1, -1):
                    moved = corners[later - 1]
                    _set_corner(corners[later], moved.surplus, moved.cost, moved.heat_price)
                _set_corner(right, surplus, cost, heat_price)
                count += 1
                continue
        index += 1
    return count


@inlined
def _locate(corners: Records, count: int, surplus: float) -> tuple[int, float]:
    """The corner at or before a surplus, and the share of the way from it to the next."""
    index = 0
    while index + 2 < count and corners[index + 1].surplus < surplus:
        index += 1
    width = corners[index + 1].surplus - corners[index].surplus
    return index, min(max((surplus - corners[index].surplus) / width, 0.0), 1.0) if width > 0 else 0.0


@inlined
def _drawn(tank: Tank, surplus: float) -> float:
    return -surplus * tank.charge_efficiency if surplus > 0 else -surplus / tank.discharge_efficiency


@kernel
def mode_cost(
    plant: Plant, step: int, running: int, mode: int, workspace: DispatchWorkspace, out: Pieces
) -> int:
    """A mode's cost as a function of what it draws from the store's level (negative: what it adds)."""
    if not _lay_out(plant, step, running, mode, workspace):
        return 0
    tank, corners = plant.tank, workspace.corners
    found = _trace(workspace, -tank.discharge_limit, tank.charge_limit)
    low = max(corners[0].surplus, -tank.discharge_limit)
    high = min(corners[found - 1].surplus, tank.charge_limit)
    if low > high + _POINT_WIDTH:
        return 0
    if low > high - _POINT_WIDTH:
        index, share = _locate(corners, found, high)
        cost = corners[index].cost + share * (corners[index + 1].cost - corners[index].cost)
        return append(out, 0, _drawn(tank, high) - _POINT_WIDTH, _drawn(tank, high) + _POINT_WIDTH, cost, 0.0)
    count = 0
    for index in range(found - 2, -1, -1):
        left, right = corners[index], corners[index + 1]
        top, bottom = min(right.surplus, high), max(left.surplus, low)
        while top > bottom:
            slope = (right.cost - left.cost) / (right.surplus - left.surplus)
            until = max(bottom, 0.0) if top > 0 else bottom
            per_drawn = slope / tank.charge_efficiency if top > 0 else slope * tank.discharge_efficiency
            cost = left.cost + slope * (top - left.surplus)
            count = append(out, count, _drawn(tank, top), _drawn(tank, until), cost, -per_drawn)
            top = until
    return count


@kernel
def recover_dispatch(
    plant: Plant, step: int, running: int, mode: int, drawn: float, workspace: DispatchWorkspace, out: Array
) -> None:
    """The engines' loads and the levers' settings with which a mode draws this much from the store."""
    _lay_out(plant, step, running, mode, workspace)
    tank = plant.tank
    surplus = -drawn / tank.charge_efficiency if drawn < 0 else -drawn * tank.discharge_efficiency
    index, share = _locate(workspace.corners, _trace(workspace, surplus, surplus), surplus)
    for position in range(len(out)):
        out[position] = workspace.slots[position].offset
    for side in range(2):
        _merit_order(workspace.slots, workspace.fixed[0], workspace.corners[index + side].heat_price)
        for position in range(len(out)):
            out[position] += (share if side else 1.0 - share) * workspace.slots[position].setting
