"""Equations 18 to 27: the best operating point of each interval, exact on the true curve.

The point is held through the interval. Along a segment of the curve, the cost of trading is straight
between the loads at which an output meets a step's demand or limit, and these loads include the edges of the
mode. The best load is therefore one of them, or lies between two where the slope of the fuel cost cancels
the rest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cogenopt.model.characteristics.curve import Curve, Segment
from cogenopt.model.converter import Converter
from cogenopt.model.series import Array, Indices, Mask
from cogenopt.model.site import Site
from cogenopt.solvers.chords import has_smooth_minimum, stationary_load_kw
from cogenopt.solvers.commitment import forced_steps
from cogenopt.solvers.paper.trade import kinks_kw, traded
from cogenopt.solvers.reduction import curve_costs
from cogenopt.solvers.tolerances import SAME_KW

# Intervals × steps² that are compared at once, which bounds the memory.
_BATCH_SIZE = 8192
_POINT = np.dtype([(name, float) for name in ("cost", "on", "power_kw", "heat_kw", "fuel_kw")])
_NO_POINT = np.array((np.inf, 0, 0, 0, 0), _POINT)


class Points(NamedTuple):
    """Each array has a value for each interval."""

    flows: tuple[Array, Array, Array, Array]
    """On, power, heat and fuel."""
    found: Mask
    in_mode: Mask
    cost_of_keeping_mode: Array


def best_points(site: Site, firsts: Indices, modes: Indices) -> Points:
    """The best point within the mode, or where the mode holds none, the best of all."""
    (chp,) = site.chps
    lengths, forced = np.diff(firsts, append=site.timeline.steps), forced_steps(chp, site.timeline)
    within_mode, of_all = np.empty((2, firsts.size), _POINT)
    for length in np.unique(lengths).tolist():
        alike = np.flatnonzero(lengths == length)
        for rows in np.array_split(alike, min(alike.size * length**2 // _BATCH_SIZE + 1, alike.size)):
            search = _Search(site, firsts[rows, None] + np.arange(length), modes[rows])
            search.run(chp, *(mask[firsts[rows]] for mask in forced))
            within_mode[rows], of_all[rows] = search.within_mode, search.of_all
    in_mode, keeping = np.isfinite(within_mode["cost"]), np.zeros(firsts.size)
    keeping[in_mode] = np.maximum(within_mode["cost"][in_mode] - of_all["cost"][in_mode], 0.0)
    best = np.where(in_mode, within_mode, of_all)
    flows = best["on"], best["power_kw"], best["heat_kw"], best["fuel_kw"]
    return Points(flows, np.isfinite(of_all["cost"]), in_mode, keeping)


class _Search:
    """Finds the best point of each of some intervals of one length, within its mode and of all."""

    def __init__(self, site: Site, steps: Indices, modes: Indices) -> None:
        self.site, self.steps, self.count = site, steps, len(steps)
        self.hours = steps.shape[1] * site.timeline.step_hours
        self.own_costs = curve_costs(site, site.chps[0])
        self.within_mode, self.of_all = np.full((2, self.count), _NO_POINT)
        # Equations 19, 21, 23 and 25, which have to hold in every step for the mode to be that of the step.
        self.mode_limits_kw = []
        for network, short in zip(site.balances, (modes >= 2, modes % 2 == 1), strict=True):
            demand_kw = network.demand_kw[steps]
            low_kw = np.where(short, -np.inf, demand_kw.max(axis=1) - SAME_KW)
            high_kw = np.where(short, demand_kw.min(axis=1) + SAME_KW, np.inf)
            self.mode_limits_kw.append((low_kw[:, None], high_kw[:, None]))

    def run(self, chp: Converter, must_be_on: Mask, must_be_off: Mask) -> None:
        nothing = np.zeros((self.count, 1))
        self._offer(nothing, nothing, nothing, ~must_be_on[:, None], on=False)
        limit_kw = np.maximum(chp.load_limit_kw[self.steps[:, :1]], chp.curve.lowest_load_kw)
        for segment in chp.curve.segments if isinstance(chp.curve, Curve) else ():
            allowed = ~must_be_off[:, None] & (limit_kw >= segment.load_kw[0] * (1 - 1e-12))
            loads_kw = self._kink_loads_kw(segment, np.clip(limit_kw, *segment.load_kw))
            trade_per_hour = self._offer_loads(segment, loads_kw, allowed)
            if (turning_kw := self._turning_loads_kw(segment, loads_kw, trade_per_hour)) is not None:
                self._offer_loads(segment, turning_kw, allowed)

    def _kink_loads_kw(self, segment: Segment, top_kw: Array) -> Array:
        loads_kw = [np.full_like(top_kw, segment.load_kw[0]), top_kw]
        for network, ends_kw in zip(self.site.balances, (segment.power_kw, segment.heat_kw), strict=True):
            if slope := segment.slope(ends_kw):
                loads_kw.append(segment.load_kw[0] + (kinks_kw(network, self.steps) - ends_kw[0]) / slope)
        return np.sort(np.clip(np.hstack(loads_kw), segment.load_kw[0], top_kw), axis=1)

    def _turning_loads_kw(self, segment: Segment, loads_kw: Array, trade_per_hour: Array) -> Array | None:
        """Between each two loads, that at which the cost has a smooth minimum, or else the lower."""
        costs, firsts = self.own_costs, self.steps[:, :1]
        if not has_smooth_minimum(segment, costs.fuel_per_kwh[firsts]):
            return None
        with np.errstate(divide="ignore", invalid="ignore"):
            worth_per_kwh = -np.diff(trade_per_hour) / np.diff(loads_kw)
        worth_per_kwh -= costs.power_per_kwh[firsts] * segment.slope(segment.power_kw)
        worth_per_kwh -= costs.heat_per_kwh[firsts] * segment.slope(segment.heat_kw)
        turning_kw = stationary_load_kw(segment, costs.fuel_per_kwh[firsts], worth_per_kwh)
        return np.fmin(np.fmax(turning_kw, loads_kw[:, :-1]), loads_kw[:, 1:])

    def _offer_loads(self, segment: Segment, loads_kw: Array, allowed: Mask) -> Array:
        flows_kw = segment.power_at(loads_kw), segment.heat_at(loads_kw), segment.fuel_at(loads_kw)
        return self._offer(*flows_kw, allowed, on=True)

    def _offer(self, power_kw: Array, heat_kw: Array, fuel_kw: Array, allowed: Mask, *, on: bool) -> Array:
        """Keeps what is better among points with a row for each interval. Gives their cost of trading."""
        trade_per_hour, inside = np.zeros(power_kw.shape), np.ones(power_kw.shape, dtype=bool)
        for network, output_kw, (low_kw, high_kw) in zip(
            self.site.balances, (power_kw, heat_kw), self.mode_limits_kw, strict=True
        ):
            trade = traded(network, output_kw, self.steps.T[:, :, None])
            trade_per_hour += trade.cost_per_hour.mean(axis=0)
            allowed = allowed & trade.possible.all(axis=0)
            inside &= (low_kw <= output_kw) & (output_kw <= high_kw)
        own_per_hour = self.own_costs.per_hour(power_kw, heat_kw, fuel_kw, self.steps[:, :1]) if on else 0.0
        cost = (trade_per_hour + own_per_hour) * self.hours
        for kept, eligible in ((self.within_mode, allowed & inside), (self.of_all, allowed)):
            offered = np.where(eligible, cost, np.inf)
            # On a tie the unit stays off, or at the point found first.
            rows = np.flatnonzero(offered.min(axis=1) < kept["cost"] - 1e-12)
            best = rows, offered[rows].argmin(axis=1)
            kept["cost"][rows], kept["on"][rows] = offered[best], on
            for name, flow_kw in (("power_kw", power_kw), ("heat_kw", heat_kw), ("fuel_kw", fuel_kw)):
                kept[name][rows] = flow_kw[best]
        return trade_per_hour
