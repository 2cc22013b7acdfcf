"""The backward pass: lower bounds on the cost to go, for each commitment state and each price.

With V(t, s, x, y) the lowest cost from step t on, x the exact store's level and y the priced store's, the
function kept for the price p is no higher than the least V(t, s, x, y) + p × y over all allowed y.
docs/two-stores.md has the proof.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cogenopt.model.series import Indices
from cogenopt.solvers.dynamic.compiling import ZERO, entry, kernel, pasted
from cogenopt.solvers.two_stores.plant import (
    CHARGE,
    DISCHARGE,
    EXACT,
    NET_DISCHARGE,
    PRICED,
    Plant,
    drawn_kwh,
    flow_cost,
    set_mode,
)
from cogenopt.solvers.two_stores.polyline import (
    LOWER,
    POINT,
    SAME,
    UPPER,
    Polyline,
    blend,
    convolve,
    envelope,
    put,
    restrict,
    simplify,
)
from cogenopt.solvers.two_stores.simplex import MOST_VERTICES, Simplex, make_feasible, trace

MOST_POINTS = 1000
"""Of one function. One with more is simplified further."""

_NEITHER = -1

SHORT_POINT = np.dtype([("x", np.float32), ("y", np.float32)])
"""The forward pass needs the functions of all steps, but only to rank its moves."""


class Functions(NamedTuple):
    """One function for each commitment state and price. One without points is infinite."""

    points: NDArray[Any]
    """states × prices × `MOST_POINTS`"""
    sizes: Indices

    @classmethod
    def sized(cls, states: int, prices: int) -> "Functions":
        return cls(np.empty((states, prices, MOST_POINTS), POINT), np.zeros((states, prices), np.int64))


class Scratch(NamedTuple):
    step_cost: Polyline
    part: Polyline
    first: Polyline
    second: Polyline

    @classmethod
    def sized(cls) -> "Scratch":
        return cls(*np.empty((4, MOST_POINTS * (MOST_VERTICES + 4)), POINT))


class Archive(NamedTuple):
    """The functions at the ends of some steps, the last step's first, less a constant for each step."""

    points: NDArray[Any]
    starts: NDArray[np.int32]
    """Where each function begins, in order of step, state and price; and where the last one ends."""


@entry
def steps_back(
    plant: Plant,
    first: int,
    stop: int,
    tolerance: float,
    values: Functions,
    earlier: Functions,
    lp: Simplex,
    scratch: Scratch,
    archive: Archive,
) -> float:
    """Take `values` from the start of step `stop` back to that of `first`, and fill `archive`.

    Returns the constant that was taken off them, which is infinite if a step has no solution.
    """
    states, prices = values.sizes.shape
    offset, archived = 0.0, 0
    for step in range(stop - 1, first - 1, -1):
        for state in range(states):
            for price in range(prices):
                start = archive.starts[archived]
                for index, point in enumerate(values.points[state, price, : values.sizes[state, price]]):
                    put(archive.points, start + index, point["x"], point["y"])
                archived += 1
                archive.starts[archived] = start + values.sizes[state, price]
                earlier.sizes[state, price] = 0
        for mode in range(len(plant.state)):
            if plant.usable[step, mode]:
                for barred in (_NEITHER, CHARGE, DISCHARGE):
                    _through_mode(plant, step, mode, barred, values, earlier, lp, scratch)
        for state in range(states):
            _limit_priced_level(plant, step, state, earlier, scratch)
        _switch(plant, earlier, scratch)
        if not earlier.sizes[0, 0]:
            return np.inf
        offset += _reprice(plant, step, tolerance, earlier, values, scratch)
    return offset


@kernel
def _keep(functions: Functions, state: int, price: int, f: Polyline, lift: float, spare: Polyline) -> None:
    """Store f + `lift`. It is lowered where it has too many points."""
    kept, tolerance = f, 1000 * SAME
    while len(kept) > MOST_POINTS:
        kept, tolerance = spare[: simplify(f, tolerance, spare)], 4 * tolerance
    target = functions.points[state, price]
    for index, point in enumerate(kept):
        put(target, index, point["x"], point["y"] + lift)
    functions.sizes[state, price] = len(kept)


@kernel
def _merge(
    functions: Functions, state: int, price: int, f: Polyline, lift: float, side: float, scratch: Scratch
) -> None:
    """Replace a function by its envelope with f + `lift`."""
    if functions.sizes[state, price]:
        own = functions.points[state, price, : functions.sizes[state, price]]
        f, lift = scratch.first[: envelope(own, f, lift, side, scratch.first)], 0.0
    _keep(functions, state, price, f, lift, scratch.part)


@pasted
def _through_mode(
    plant: Plant,
    step: int,
    mode: int,
    barred: int,
    values: Functions,
    earlier: Functions,
    lp: Simplex,
    scratch: Scratch,
) -> None:
    """Lower `earlier` to the cost of going through this mode, with the priced store's flows at each price.

    At the prices that would make charging and discharging at once pay, one of the two is `barred` in turn.
    """
    state, priced, limits = plant.state[mode], plant.stores[PRICED], plant.store_steps[step, EXACT]
    retention, direction, size = plant.stores[EXACT]["retention"], 1.0, ZERO
    for price, per_kwh in enumerate(plant.prices[step + 1]):
        charge_cost = plant.cost[step, CHARGE] - per_kwh * priced["kwh_per_charge_kw"]
        discharge_cost = plant.cost[step, DISCHARGE] + per_kwh * priced["kwh_per_discharge_kw"]
        if (charge_cost + discharge_cost < 0) != (barred != _NEITHER):
            continue
        if not size:
            set_mode(lp, plant, step, mode)
            if barred != _NEITHER:
                lp.upper[barred] = 0.0
            size = make_feasible(lp, plant.gives[step], plant.needed[step])
            if not size:
                return
        lp.cost[CHARGE], lp.cost[DISCHARGE] = charge_cost, discharge_cost
        count, kink = _step_cost(plant, step, lp, trace(lp, size, direction), direction, scratch.step_cost)
        direction = -direction
        begin = 0
        for end in (kink, count - 1):
            if end > begin or end == count - 1 == 0:
                convex, onward = (
                    scratch.step_cost[begin : end + 1],
                    values.points[state, price, : values.sizes[state, price]],
                )
                reach = scratch.first[: convolve(onward, convex, scratch.part, scratch.first)]
                low, high = limits["lowest_kwh"], limits["highest_kwh"]
                points = restrict(reach, retention, low, high, plant.steep, scratch.second)
                _merge(earlier, state, price, scratch.second[:points], 0.0, LOWER, scratch)
            begin = end


@pasted
def _step_cost(
    plant: Plant, step: int, lp: Simplex, vertices: int, direction: float, out: Polyline
) -> tuple[int, int]:
    """Write the step's cost by the energy drawn from the exact store.

    Returns the number of points, and the one that divides them into two convex parts; or 0 for that, if all
    are convex. Losses make a concave kink at rest wherever the carrier is worth less than nothing.
    """
    store, costs = plant.stores[EXACT], plant.store_steps[step, EXACT]
    bends = store["kwh_per_charge_kw"] != store["kwh_per_discharge_kw"]
    bends |= costs["cost_per_charge_kw"] != -costs["cost_per_discharge_kw"]
    count = kink = ZERO
    last_kw = last_cost = 0.0
    for index in range(vertices):
        vertex = index if direction > 0 else vertices - 1 - index
        flow_kw, cost = lp.vertices[vertex, NET_DISCHARGE], lp.vertex_cost[vertex]
        if bends and index and last_kw <= SAME < flow_kw:
            if last_kw < -SAME:
                count = put(out, count, 0.0, last_cost - last_kw * (cost - last_cost) / (flow_kw - last_kw))
            kink = count - 1
        count = put(out, count, drawn_kwh(store, flow_kw), cost + flow_cost(costs, flow_kw))
        last_kw, last_cost = flow_kw, cost
    if kink:
        before, at, after = out[kink - 1], out[kink], out[kink + 1]
        if (at["y"] - before["y"]) / (at["x"] - before["x"]) <= (after["y"] - at["y"]) / (
            after["x"] - at["x"]
        ):
            kink = 0
    return count, kink


@pasted
def _limit_priced_level(plant: Plant, step: int, state: int, earlier: Functions, scratch: Scratch) -> None:
    """Raise each price's function to what those of the others imply, given the limits on the level."""
    limits, prices = plant.store_steps[step, PRICED], plant.prices[step + 1]
    retention = plant.stores[PRICED]["retention"]
    last = len(prices) - 1
    for turn in range(2 * last):  # Up through the prices, and down again.
        source, price = last - abs(last - turn), last - abs(last - turn - 1)
        rise = retention * (prices[price] - prices[source])
        lift = rise * (limits["lowest_kwh"] if rise > 0 else limits["highest_kwh"])
        f = earlier.points[state, source, : earlier.sizes[state, source]]
        if len(f):
            _merge(earlier, state, price, f, lift, UPPER, scratch)


@pasted
def _switch(plant: Plant, earlier: Functions, scratch: Scratch) -> None:
    """Turn functions of the state in the step into functions of the state before it, one unit at a time."""
    states, prices = earlier.sizes.shape
    for unit in plant.units:
        for off in range(states):
            on = off | unit["state_bit"]
            if on == off:
                continue
            for before, during, cost in ((off, on, unit["start_cost"]), (on, off, 0.0)):
                for price in range(prices if earlier.sizes[during, 0] else 0):
                    f = earlier.points[during, price, : earlier.sizes[during, price]]
                    _merge(earlier, before, price, f, cost, LOWER, scratch)


@pasted
def _reprice(
    plant: Plant, step: int, tolerance: float, earlier: Functions, values: Functions, scratch: Scratch
) -> float:
    """Simplify `earlier` into `values`, at this step's own prices. Returns the constant taken off.

    The least of functions that are straight in the price is concave in it, so a blend of two is a bound.
    """
    states, prices = values.sizes.shape
    limits, later = plant.store_steps[step, PRICED], plant.prices[step + 1]
    retention, offset, below = plant.stores[PRICED]["retention"], np.inf, ZERO
    for point in earlier.points[states - 1, prices // 2, : earlier.sizes[states - 1, prices // 2]]:
        offset = min(offset, point["y"])
    for price, per_kwh in enumerate(plant.prices[step]):
        while below < prices - 1 and retention * later[below + 1] <= per_kwh:
            below += 1
        rise = per_kwh - retention * later[below]
        for state in range(states):
            f, lift = earlier.points[state, below, : earlier.sizes[state, below]], -offset
            if rise > 0 and below < prices - 1:
                share = rise / (retention * (later[below + 1] - later[below]))
                above = earlier.points[state, below + 1, : earlier.sizes[state, below + 1]]
                f = scratch.first[: blend(f, above, share, scratch.first)]
            else:
                lift += rise * (limits["lowest_kwh"] if rise > 0 else limits["highest_kwh"])
            simpler = scratch.second[: simplify(f, tolerance, scratch.second)]
            _keep(values, state, price, simpler, lift, scratch.part)
    return offset
