"""One CHP or none where nothing links the steps: exact on the true curve.

Along a segment of the curve, a step's cost is the fuel, which is smooth, plus the cost of balancing each
carrier, which is straight between kinks. Its minimum therefore lies at an end of the segment, at a kink, or
where the slope of the fuel cost cancels the rest. Those few loads are compared, for many steps at once.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from cogenopt.model.characteristics.curve import Curve, Segment
from cogenopt.model.features import Feature, first_unsupported
from cogenopt.model.series import Array, Mask, Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.chords import has_smooth_minimum, stationary_load_kw
from cogenopt.solvers.commitment import forced_steps
from cogenopt.solvers.flexible_flows import dependent_flows, fixed_cost, plant_flows
from cogenopt.solvers.interface import NoScheduleError, Request, Solution
from cogenopt.solvers.merit_order import MeritOrder, Steps, merit_orders
from cogenopt.solvers.reduction import FOLDED, CurveCosts, curve_costs, earns_without_end

SUPPORTED = FOLDED | {Feature.CURVE}

# Arrays of this length stay in the processor's cache, and memory does not grow with the horizon.
_CHUNK_STEPS = 8192
_TIE_PER_HOUR = 1e-10
"""Above the rounding of a cost of 100,000 an hour."""


def unsupported_reason(site: Site) -> str | None:
    if reason := first_unsupported(site, SUPPORTED) or earns_without_end(site):
        return reason
    if len(site.committed) > 1:
        return "it has more than one unit that switches"
    for chp in site.committed:
        carriers = chp.carrier_of("power_kw"), chp.carrier_of("heat_kw")
        if carriers != ("electricity", "heat") or not site.carrier(chp.carrier_of("fuel_kw")).only_bought:
            return f"{chp.name} is connected otherwise than to electricity, heat and a bought fuel"
    for flow in plant_flows(site):
        shares = list(flow.gives.values())
        if len(shares) != 1 or not (np.all(shares[0] > 0) or np.all(shares[0] < 0)):
            return f"{flow.column} is not a flow of electricity alone or of heat alone"
    return None


def solve(site: Site, request: Request) -> Solution:
    steps = site.timeline.steps
    chps = site.committed
    must_be_on, must_be_off = np.zeros(steps, dtype=bool), np.ones(steps, dtype=bool)
    if chps:
        must_be_on, must_be_off = forced_steps(chps[0], site.timeline)
    schedule = {column: np.zeros(steps) for column in site.columns}
    lowest_cost, was_on = fixed_cost(site), any(chp.rules.initial.on for chp in chps)
    for first in range(0, steps, _CHUNK_STEPS):
        request.progress("Comparing the loads of each step", first / steps)
        part = slice(first, min(first + _CHUNK_STEPS, steps))
        choice = _Choice(
            site.window(part.start, part.stop), must_be_on[part], must_be_off[part], was_on=was_on
        )
        was_on = bool(choice.on[-1])
        if np.isinf(choice.cost_per_hour).any():
            raise NoScheduleError
        lowest_cost += float(choice.cost_per_hour.sum()) * site.timeline.step_hours
        for column, values in choice.schedule().items():
            schedule[column][part] = values
    # The accounts add up in another order. A larger difference is left to show as a gap or a defect.
    cost = request.price(site, schedule)
    bound = cost if math.isclose(cost, lowest_cost, rel_tol=1e-9, abs_tol=1e-6) else lowest_cost
    return Solution(schedule=schedule, bound=bound, solver="pointwise")


class _Choice:
    """The best operating point of each step of a site."""

    def __init__(self, site: Site, must_be_on: Mask, must_be_off: Mask, *, was_on: bool) -> None:
        self.site = site
        self.chp = next(iter(site.committed), None)
        segments = self.chp.curve.segments if self.chp and isinstance(self.chp.curve, Curve) else ()
        most_power_kw = max((max(segment.power_kw) for segment in segments), default=0.0)
        most_heat_kw = max((max(segment.heat_kw) for segment in segments), default=0.0)
        self.power_orders = merit_orders(site, site.electricity, most_power_kw)
        self.heat_orders = merit_orders(site, site.heat, most_heat_kw)

        self.on, self.power_kw, self.heat_kw, self.fuel_kw = np.zeros((4, site.timeline.steps))
        idle_cost = self._balancing_cost(self.power_kw, self.heat_kw, slice(None))
        self.cost_per_hour = np.full(site.timeline.steps, np.inf)
        if self.chp is not None:
            # `can_run` forgives a limit that rounding has put just below the lowest load.
            limit_kw = np.maximum(self.chp.load_limit_kw, self.chp.curve.lowest_load_kw)
            limit_kw[must_be_off] = -np.inf
            costs = curve_costs(site, self.chp)
            for segment in segments:
                self._try_segment(segment, limit_kw, costs)
        self._switch_off(np.where(must_be_on, np.inf, idle_cost), was_on=was_on)

    def _switch_off(self, idle_cost: Array, *, was_on: bool) -> None:
        """Wherever that is cheaper. On a tie a unit with output stays as it was, which saves starts."""
        pays = self.cost_per_hour < idle_cost - _TIE_PER_HOUR
        is_tie = ~pays & (self.cost_per_hour <= idle_cost + _TIE_PER_HOUR) & (self.fuel_kw > 0)
        last_decided = np.maximum.accumulate(np.where(is_tie, -1, np.arange(pays.size)))
        on = np.where(last_decided < 0, was_on, pays[last_decided])
        self.on, self.cost_per_hour = on.astype(float), np.where(on, self.cost_per_hour, idle_cost)
        self.power_kw, self.heat_kw, self.fuel_kw = self.power_kw * on, self.heat_kw * on, self.fuel_kw * on

    def _try_segment(self, segment: Segment, limit_kw: Array, costs: CurveCosts) -> None:
        low_kw, high_kw = segment.load_kw
        reachable = limit_kw >= low_kw * (1 - 1e-12)
        top_kw = np.clip(limit_kw, low_kw, high_kw)
        candidates = [(np.full(top_kw.size, low_kw), reachable), (top_kw, reachable & (top_kw > low_kw))]
        candidates += [(kw, (kw > low_kw) & (kw < top_kw)) for kw in self._inner_loads_kw(segment, costs)]
        # On a tie the point found first is kept, so one without output comes last.
        for loads_kw, valid in candidates if segment.fuel_kw[0] > 0 else reversed(candidates):
            if not (indices := np.flatnonzero(valid)).size:
                continue
            steps = slice(None) if indices.size == valid.size else indices
            load_kw = loads_kw[steps]
            power_kw, heat_kw = segment.power_at(load_kw), segment.heat_at(load_kw)
            fuel_kw = segment.fuel_at(load_kw)
            cost = self._balancing_cost(power_kw, heat_kw, steps)
            cost += costs.per_hour(power_kw, heat_kw, fuel_kw, steps)
            better = np.flatnonzero(cost < self.cost_per_hour[steps] - _TIE_PER_HOUR)
            where = indices[better]
            self.cost_per_hour[where] = cost[better]
            self.power_kw[where], self.heat_kw[where] = power_kw[better], heat_kw[better]
            self.fuel_kw[where] = fuel_kw[better]

    def _inner_loads_kw(self, segment: Segment, costs: CurveCosts) -> Iterator[Array]:
        """The loads at the kinks and at the stationary points, whether or not the segment reaches them."""
        for ends_kw, orders in ((segment.power_kw, self.power_orders), (segment.heat_kw, self.heat_orders)):
            if slope := segment.slope(ends_kw):
                for kink_kw in (kink_kw for order in orders for kink_kw in order.kinks_kw):
                    yield segment.load_kw[0] + (kink_kw - ends_kw[0]) / slope
        if not has_smooth_minimum(segment, costs.fuel_per_kwh):
            return
        for power_price, heat_price in product(_prices(self.power_orders), _prices(self.heat_orders)):
            worth_per_kwh = (power_price - costs.power_per_kwh) * segment.slope(segment.power_kw)
            worth_per_kwh += (heat_price - costs.heat_per_kwh) * segment.slope(segment.heat_kw)
            yield stationary_load_kw(segment, costs.fuel_per_kwh, worth_per_kwh)

    def _balancing_cost(self, power_kw: Array, heat_kw: Array, steps: Steps) -> Array:
        return _cheapest(self.power_orders, power_kw, steps) + _cheapest(self.heat_orders, heat_kw, steps)

    def schedule(self) -> Schedule:
        """The columns that are not zero throughout."""
        flows = _flows_kw(self.power_orders, self.power_kw) | _flows_kw(self.heat_orders, self.heat_kw)
        flows |= dependent_flows(self.site, flows)
        if self.chp is not None:
            flows |= {self.chp.column(quantity): getattr(self, quantity) for quantity in self.chp.quantities}
        return flows


def _prices(orders: list[MeritOrder]) -> list[Array]:
    return list(
        {option.column: option.price_per_kwh for order in orders for option in order.options}.values()
    )


def _cheapest(orders: list[MeritOrder], output_kw: Array, steps: Steps) -> Array:
    cost = orders[0].cost_per_hour(output_kw, steps)
    for order in orders[1:]:
        cost = np.minimum(cost, order.cost_per_hour(output_kw, steps))
    return cost


def _flows_kw(orders: list[MeritOrder], output_kw: Array) -> dict[str, Array]:
    if len(orders) == 1:
        return orders[0].flows_kw(output_kw)
    cheapest = np.argmin([order.cost_per_hour(output_kw, slice(None)) for order in orders], axis=0)
    flows: dict[str, Array] = {}
    for number, order in enumerate(orders):
        for column, flow_kw in order.flows_kw(output_kw).items():
            flows[column] = np.where(cheapest == number, flow_kw, flows.get(column, 0.0))
    return flows
