"""The forward pass: a beam search from the true levels, which obeys every rule.

Each path tries every mode, takes the flows that minimise the step's cost plus the cost to go, and is ranked
by its cost so far plus that.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cogenopt.model.series import Array, Indices, Mask
from cogenopt.solvers.dynamic.compiling import ZERO, entry, inlined, kernel
from cogenopt.solvers.two_stores.backward import Archive
from cogenopt.solvers.two_stores.plant import (
    CHARGE,
    DISCHARGE,
    EXACT,
    FURTHER_CHARGE,
    FURTHER_DISCHARGE,
    NET_DISCHARGE,
    OFF,
    PRICED,
    Plant,
    drawn_kwh,
    flow_cost,
    net_discharge_for,
    set_mode,
)
from cogenopt.solvers.two_stores.polyline import Polyline, height, slope_before
from cogenopt.solvers.two_stores.sections import section
from cogenopt.solvers.two_stores.simplex import Simplex, make_feasible, trace

PATH = np.dtype(
    [
        ("cost", np.float64),
        ("rank", np.float64),
        ("exact_kwh", np.float64),
        ("priced_kwh", np.float64),
        ("parent", np.int64),
        ("mode", np.int64),
        ("pattern", np.int64),
        ("held", np.int64),
        ("freedom", np.int64),
    ]
)
"""`pattern` has a bit for each unit that runs, and `held` one for each that a minimum time keeps as it is."""

_MAY_STOP, _MAY_START = 1, 2
"""The bits of `freedom`: no unit is held on, and none is held off."""

UNIT_STATE = np.dtype(
    [("on", np.int64), ("free_from_step", np.int64), ("starts_today", np.int64), ("load_kw", np.float64)]
)
"""`load_kw` is NaN where the ramp does not bind the next step."""

_EDGE_SHARE = 1e-6
"""Of the capacity: how far a path keeps from a cliff in a value function, which single precision blurs."""
_NEAR_SHARE = 1 / 16
"""Of the priced store's capacity: the first part of a move, which is valued by itself."""
_ALIKE_SHARE = 1e-3
"""Of the capacities: paths in the same state whose levels are this close count as one."""


class Rules(NamedTuple):
    may_start: Mask
    """steps × units. False where the minimum time would run into an outage, and likewise for `may_stop`."""
    may_stop: Mask
    new_day: Mask
    margin: float
    """A path whose rank is worse than the best by more than this is dropped."""
    tie_per_start: float
    """Too small to outweigh a real cost, like `tie_per_kwh`. They favour fewer starts and less cycling."""
    tie_per_kwh: float
    tie_per_kw: Array
    """For each column. It makes a surplus go into a store rather than into a dump."""


class Beam(NamedTuple):
    paths: NDArray[Any]
    units: NDArray[Any]
    """paths × units"""
    flows: Array
    """paths × columns, of the last step"""

    @classmethod
    def sized(cls, paths: int, plant: Plant) -> "Beam":
        units = np.zeros((paths, len(plant.units)), UNIT_STATE)
        return cls(np.zeros(paths, PATH), units, np.zeros((paths, plant.cost.shape[1])))


class History(NamedTuple):
    parent: Indices
    """steps × paths, as is `mode`"""
    mode: Indices
    flows: Array
    """steps × paths × columns"""


class _Outlook(NamedTuple):
    """The cost to go at the end of one step, in one commitment state."""

    points: Polyline
    starts: NDArray[np.int32]
    prices: Array


@entry
def steps_forward(
    plant: Plant,
    rules: Rules,
    first: int,
    stop: int,
    archive: Archive,
    count: int,
    beam: Beam,
    children: Beam,
    lp: Simplex,
    history: History,
) -> int:
    """Take the first `count` paths of `beam` from step `first` to `stop`. Returns how many there are then.

    The best is first. `archive` is that of the same steps, and `history` is filled from its beginning.
    """
    prices = plant.prices.shape[1]
    per_step = (len(archive.starts) - 1) // (stop - first)
    for step in range(first, stop):
        born = ZERO
        for parent in range(count):
            for mode in range(len(plant.state)):
                if not plant.usable[step, mode]:
                    continue
                child = children.paths[born]
                child["parent"], child["mode"] = parent, mode
                if _commit(plant, rules, step, beam, child, children.units[born], lp):
                    begin = (stop - 1 - step) * per_step + plant.state[mode] * prices
                    outlook = _Outlook(archive.points, archive.starts[begin:], plant.prices[step + 1])
                    path, flows = beam.paths[parent], children.flows[born]
                    born += _dispatch(plant, rules, step, outlook, path, child, flows, lp)
        count = _select(plant, rules, step, children, born, beam)
        for index in range(count):
            history.parent[step - first, index] = beam.paths[index]["parent"]
            history.mode[step - first, index] = beam.paths[index]["mode"]
            for column in range(len(lp.value)):
                history.flows[step - first, index, column] = beam.flows[index, column]
    return count


@section
def _commit(plant: Plant, rules: Rules, step: int, beam: Beam, child: Any, units: Any, lp: Simplex) -> bool:
    """Switch a path's units as the child's mode says, within their ramps. False if a rule forbids it."""
    set_mode(lp, plant, step, child["mode"])
    child["cost"], child["pattern"], child["held"] = beam.paths[child["parent"]]["cost"], 0, 0
    for index, unit in enumerate(plant.units):
        before, now = beam.units[child["parent"], index], units[index]
        column, load_kw = plant.load_column[child["mode"], index], before["load_kw"]
        now["on"], now["free_from_step"] = column != OFF, before["free_from_step"]
        now["starts_today"] = 0 if rules.new_day[step] else before["starts_today"]
        if now["on"] != before["on"]:
            allowed = rules.may_start[step, index] if now["on"] else rules.may_stop[step, index]
            now["starts_today"] += now["on"]
            if not allowed or step < before["free_from_step"]:
                return False
            if now["on"] and now["starts_today"] > unit["most_starts"]:
                return False
            now["free_from_step"] = step + (unit["min_up_steps"] if now["on"] else unit["min_down_steps"])
            child["cost"] += now["on"] * (unit["start_cost"] + rules.tie_per_start)
            load_kw = unit["lowest_load_kw"]
        if now["on"] and not np.isnan(load_kw):
            lp.lower[column] = max(lp.lower[column], load_kw - unit["ramp_kw"])
            lp.upper[column] = min(lp.upper[column], load_kw + unit["ramp_kw"])
        child["pattern"] |= now["on"] << index
        child["held"] |= (now["free_from_step"] > step + 1) << index
    held_on, held_off = child["held"] & child["pattern"], child["held"] & ~child["pattern"]
    child["freedom"] = (0 if held_on else _MAY_STOP) | (0 if held_off else _MAY_START)
    return True


@section
def _dispatch(
    plant: Plant, rules: Rules, step: int, outlook: _Outlook, path: Any, child: Any, flows: Array, lp: Simplex
) -> bool:
    """Give a child the best flows of its mode, with its levels, cost and rank. False if there are none."""
    exact, limits = plant.stores[EXACT], plant.store_steps[step + 1, EXACT]
    kept_kwh = path["exact_kwh"] * exact["retention"]
    priced_kwh = path["priced_kwh"] * plant.stores[PRICED]["retention"]
    least_kw = net_discharge_for(exact, kept_kwh - limits["highest_kwh"])
    most_kw = net_discharge_for(exact, kept_kwh - limits["lowest_kwh"])
    lp.lower[NET_DISCHARGE] = max(lp.lower[NET_DISCHARGE], least_kw)
    lp.upper[NET_DISCHARGE] = min(lp.upper[NET_DISCHARGE], most_kw)
    level_kwh = min(max(kept_kwh, limits["lowest_kwh"]), limits["highest_kwh"])
    price = _offer_priced_store(plant, rules, step, outlook, level_kwh, priced_kwh, lp)
    for column in range(len(lp.cost)):
        lp.cost[column] += rules.tie_per_kw[column]
    size = make_feasible(lp, plant.gives[step], plant.needed[step])
    if not size:
        return False
    vertices = trace(lp, size, 1.0)

    # The best flows are at a vertex, with the exact store at rest, or where its level meets a kink.
    f = outlook.points[outlook.starts[price] : outlook.starts[price + 1]]
    before, child["rank"] = child["cost"], np.inf
    kink = min(_piece_at(f, kept_kwh - drawn_kwh(exact, lp.vertices[0, NET_DISCHARGE])), len(f) - 1) - 1
    vertex, flow_kw = ZERO, lp.vertices[0, NET_DISCHARGE]
    while True:
        _try(
            plant,
            rules,
            step,
            outlook,
            price,
            lp,
            vertex,
            flow_kw,
            kept_kwh,
            priced_kwh,
            before,
            child,
            flows,
        )
        if flow_kw >= lp.vertices[vertex, NET_DISCHARGE]:
            vertex += 1
        if vertex == vertices:
            return True
        next_kw = lp.vertices[vertex, NET_DISCHARGE]
        if flow_kw < 0 < next_kw:
            next_kw = 0.0
        while kink > 0:
            left, right = slope_before(f, kink), slope_before(f, kink + 1)
            margin_kwh = _EDGE_SHARE * limits["highest_kwh"] * (1.0 if abs(left) > abs(right) else -1.0)
            kink_kw = net_discharge_for(exact, kept_kwh - f[kink]["x"] - margin_kwh)
            if left < right and kink_kw > flow_kw:
                next_kw = min(next_kw, kink_kw)
                break
            kink -= 1
        flow_kw = next_kw


@section
def _offer_priced_store(
    plant: Plant, rules: Rules, step: int, outlook: _Outlook, exact_kwh: float, kept_kwh: float, lp: Simplex
) -> int:
    """Bound the priced store's flows by its level and price them by the cost to go, in two parts each way.

    Returns the price that sets the cost to go at the present levels.
    """
    store, limits = plant.stores[PRICED], plant.store_steps[step + 1, PRICED]
    level_kwh = min(max(kept_kwh, limits["lowest_kwh"]), limits["highest_kwh"])
    here, price = _cost_to_go(outlook, len(outlook.prices) // 2, exact_kwh, level_kwh)
    for near, further, sign in ((CHARGE, FURTHER_CHARGE, 1.0), (DISCHARGE, FURTHER_DISCHARGE, -1.0)):
        per_kw = store["kwh_per_charge_kw"] if sign > 0 else store["kwh_per_discharge_kw"]
        room_kwh = limits["highest_kwh"] - kept_kwh if sign > 0 else kept_kwh - limits["lowest_kwh"]
        most_kw = max(min(lp.upper[near], room_kwh / per_kw), 0.0)
        lp.lower[near] = max(sign * (level_kwh - kept_kwh) / per_kw, 0.0)
        lp.upper[near] = min(most_kw, lp.lower[near] + _NEAR_SHARE * limits["highest_kwh"] / per_kw)
        lp.upper[further] = most_kw - lp.upper[near]
        reached_kwh, reached = level_kwh, here
        for column in (near, further):
            span_kw = lp.upper[column] - lp.lower[column]
            if span_kw > 0:
                reached_kwh += sign * span_kw * per_kw
                there, _ = _cost_to_go(outlook, price, exact_kwh, reached_kwh)
                lp.cost[column] += (there - reached) / span_kw + rules.tie_per_kwh * per_kw
                reached = there
    return price


@section
def _try(
    plant: Plant,
    rules: Rules,
    step: int,
    outlook: _Outlook,
    price: int,
    lp: Simplex,
    vertex: int,
    flow_kw: float,
    exact_kwh: float,
    priced_kwh: float,
    cost: float,
    child: Any,
    flows: Array,
) -> None:
    """Keep the flows on the edge that ends at `vertex` where the exact store gives `flow_kw`, if best."""
    begin, end = lp.vertices[max(vertex - 1, 0)], lp.vertices[vertex]
    share = (end[NET_DISCHARGE] - flow_kw) / (end[NET_DISCHARGE] - begin[NET_DISCHARGE]) if vertex else 0.0
    values = lp.value
    for column in range(len(values)):
        values[column] = end[column] + share * (begin[column] - end[column])
    priced_kw = values[DISCHARGE] + values[FURTHER_DISCHARGE] - values[CHARGE] - values[FURTHER_CHARGE]
    values[CHARGE], values[DISCHARGE] = max(-priced_kw, 0.0), max(priced_kw, 0.0)
    values[FURTHER_CHARGE] = values[FURTHER_DISCHARGE] = 0.0
    for column in range(len(values)):
        cost += (plant.cost[step, column] + rules.tie_per_kw[column]) * values[column]
    exact_drawn_kwh = drawn_kwh(plant.stores[EXACT], flow_kw)
    priced_drawn_kwh = drawn_kwh(plant.stores[PRICED], priced_kw)
    cost += flow_cost(plant.store_steps[step, EXACT], flow_kw)
    cost += rules.tie_per_kwh * (abs(exact_drawn_kwh) + abs(priced_drawn_kwh))
    exact_kwh, priced_kwh = exact_kwh - exact_drawn_kwh, priced_kwh - priced_drawn_kwh
    rank = cost + _cost_to_go(outlook, price, exact_kwh, priced_kwh)[0]
    if rank < child["rank"]:
        child["cost"], child["rank"], child["exact_kwh"], child["priced_kwh"] = (
            cost,
            rank,
            exact_kwh,
            priced_kwh,
        )
        for column in range(len(values)):
            flows[column] = values[column]


@inlined
def _piece_at(f: Polyline, x: float) -> int:
    """The first point after the first that lies beyond `x`, or else the last."""
    low, high = ZERO + 1, len(f) - 1
    while low < high:
        middle = (low + high) // 2
        if f[middle]["x"] > x:
            high = middle
        else:
            low = middle + 1
    return low


@kernel
def _cost_to_go(outlook: _Outlook, price: int, exact_kwh: float, priced_kwh: float) -> tuple[float, int]:
    """The highest of the bounds that the prices give, found by climbing from `price`; and its price."""
    best, best_price, direction = -np.inf, price, 1
    start = price
    while True:
        value = -np.inf
        if 0 <= price < len(outlook.prices):
            f = outlook.points[outlook.starts[price] : outlook.starts[price + 1]]
            x = max(exact_kwh, f[0]["x"])
            value = height(f, _piece_at(f, x), x) - outlook.prices[price] * priced_kwh
        if value > best:
            best, best_price = value, price
        elif direction < 0 or best_price != start:
            return best, best_price
        else:
            price, direction = start, -1
        price += direction


@section
def _select(plant: Plant, rules: Rules, step: int, children: Beam, born: int, beam: Beam) -> int:
    """Move the most promising children to the beam, the best first. Returns their number.

    The cost to go knows nothing of minimum times, so a path that is held may be a dead end. The last places
    are therefore kept for one with no unit held on and one with none held off, and each choice counts
    against the others in its state.
    """
    width, count, worst_rank = len(beam.paths), ZERO, np.inf
    limits, lacking = plant.store_steps[step + 1], _MAY_STOP | _MAY_START
    while count < width:
        best = best_spare = -1
        for index in range(born):
            rank = children.paths[index]["rank"]
            if rank < worst_rank and (best < 0 or rank < children.paths[best]["rank"]):
                best = index
            is_spare = children.paths[index]["freedom"] & lacking and rank < np.inf
            if is_spare and (best_spare < 0 or rank < children.paths[best_spare]["rank"]):
                best_spare = index
        if count and best_spare >= 0 and (best < 0 or count >= width - 2):
            best = best_spare
        if best < 0:
            break
        beam.paths[count] = children.paths[best]
        chosen = beam.paths[count]
        for column in range(beam.flows.shape[1]):
            beam.flows[count, column] = children.flows[best, column]
        for index in range(len(plant.units)):
            beam.units[count, index] = children.units[best, index]
            column = plant.load_column[chosen["mode"], index]
            beam.units[count, index]["load_kw"] = np.nan if column == OFF else beam.flows[count, column]
        worst_rank = min(worst_rank, chosen["rank"] + rules.margin)
        lacking &= ~chosen["freedom"]
        count += 1
        for other in children.paths[:born]:
            if other["pattern"] == chosen["pattern"] and other["held"] == chosen["held"]:
                exact_apart = abs(other["exact_kwh"] - chosen["exact_kwh"]) / limits[EXACT]["highest_kwh"]
                priced_apart = abs(other["priced_kwh"] - chosen["priced_kwh"]) / limits[PRICED]["highest_kwh"]
                other["rank"] += rules.margin / 4 if max(exact_apart, priced_apart) > _ALIKE_SHARE else np.inf
    return count
