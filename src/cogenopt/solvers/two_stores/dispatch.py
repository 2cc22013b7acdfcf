"""The flows of one step of the forward pass, for a path whose units have been switched."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cogenopt.model.series import Array
from cogenopt.solvers.dynamic.compiling import ZERO, inlined, kernel, pasted
from cogenopt.solvers.two_stores.beam import Rules
from cogenopt.solvers.two_stores.plant import (
    CHARGE,
    DISCHARGE,
    EXACT,
    FURTHER_CHARGE,
    FURTHER_DISCHARGE,
    NET_DISCHARGE,
    PRICED,
    Plant,
    drawn_kwh,
    flow_cost,
    net_discharge_for,
)
from cogenopt.solvers.two_stores.polyline import Polyline, height, slope_before
from cogenopt.solvers.two_stores.simplex import Simplex, make_feasible, trace

_EDGE_SHARE = 1e-6
"""Of the capacity: how far a path keeps from a cliff in a value function, which single precision blurs."""
_NEAR_SHARE = 1 / 16
"""Of the priced store's capacity: the first part of a move, which is valued by itself."""


class Outlook(NamedTuple):
    """The cost to go at the end of one step, in one commitment state."""

    points: Polyline
    starts: NDArray[np.int32]
    prices: Array


@pasted
def dispatch(
    plant: Plant, rules: Rules, step: int, outlook: Outlook, path: Any, child: Any, flows: Array, lp: Simplex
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


@pasted
def _offer_priced_store(
    plant: Plant, rules: Rules, step: int, outlook: Outlook, exact_kwh: float, kept_kwh: float, lp: Simplex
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


@pasted
def _try(
    plant: Plant,
    rules: Rules,
    step: int,
    outlook: Outlook,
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
def _cost_to_go(outlook: Outlook, price: int, exact_kwh: float, priced_kwh: float) -> tuple[float, int]:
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
