"""Find the operating point of a unit that comes closest to an aim, within limits.

These run in every step of a year, so they work on plain floats and tuples.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import TypeAlias

from cogenopt.model.characteristics import Characteristic, Ratio, Region, Segment

Output: TypeAlias = tuple[float, float, float]
"""Power, heat and fuel in kW. A unit with fixed ratios has its load in the place of heat, and no more."""
POWER, HEAT, FUEL = range(3)
"""The axes of an `Output`."""
Weights: TypeAlias = tuple[float, float, float]
"""Of power, heat and fuel in a sum."""
ONLY: tuple[Weights, Weights, Weights] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
"""For each axis, the weights that count nothing else."""
LinearLimit: TypeAlias = tuple[Weights, float, float]
"""Weights, and the lowest and the highest that their sum may be."""
Line: TypeAlias = tuple[Output, Output, Segment | None]
"""One end, the change up to the other, and the segment if its fuel is not straight."""

SLACK_KW = 1e-4
"""Above a solver's rounding in a plan, and below what the audit forgives."""
_TINY = 1e-9
# Points that miss the target by this much more or less are equally good.
_TIE_KW = 1e-7
# Wider than any tolerance here, so that sifting out lines by their ends changes no answer.
_NEAR_KW = 1e-3
# Puts every point above the target behind every point below it.
_OVERSHOOT_KW = 1e8
# Halving a segment of 1 GW this often leaves far less than `SLACK_KW`.
_BISECTIONS = 42


def weighted_kw(weights: Weights, output: Output) -> float:
    return weights[POWER] * output[POWER] + weights[HEAT] * output[HEAT] + weights[FUEL] * output[FUEL]


class _LineIndex:
    """Tells which lines of a curve can come closest to a value of one weighted sum, to spare trying all."""

    def __init__(self, lines: Sequence[Line], weights: Weights) -> None:
        self.spans: list[tuple[Line, float, float]] = []
        for line in lines:
            ends_kw = [weighted_kw(weights, _along(line, share)) for share in (0.0, 1.0)]
            self.spans.append((line, min(ends_kw), max(ends_kw)))
        corners_kw = [kw for _, *ends_kw in self.spans for kw in ends_kw]
        self.edges_kw = sorted({kw + side for kw in corners_kw for side in (-_NEAR_KW, _NEAR_KW)})
        self.lines_by_span = [
            self._candidates(low_kw, high_kw, corners_kw)
            for low_kw, high_kw in pairwise([-math.inf, *self.edges_kw, math.inf])
        ]
        """For each stretch below, between and above `edges_kw`."""

    def _candidates(self, low_kw: float, high_kw: float, corners_kw: list[float]) -> list[Line]:
        """The lines that cover a stretch; or else those that reach the nearest corner on a side."""
        covering = [line for line, least, most in self.spans if least < low_kw and high_kw < most]
        if covering and not any(low_kw <= kw <= high_kw for kw in corners_kw):
            return covering
        from_kw = max((kw for kw in corners_kw if kw < low_kw), default=-math.inf) - _NEAR_KW
        to_kw = min((kw for kw in corners_kw if kw > high_kw), default=math.inf) + _NEAR_KW
        return [line for line, least, most in self.spans if least <= to_kw and most >= from_kw]


# A backtest simulates the same curves for every plan.
_index_of = lru_cache(maxsize=256)(_LineIndex)


class Shape:
    """Everything that a running unit can give."""

    def __init__(self, characteristic: Characteristic, *, exact_fuel: bool = True) -> None:
        """Without `exact_fuel`, which saves time, the fuel of a bent segment is that of its chord."""
        self.triangles: list[list[Output]] = []
        self.lines: list[Line] = []
        corners: list[Output] = []
        if isinstance(characteristic, Ratio):
            corners = [(0.0, characteristic.lowest_load_kw, 0.0), (0.0, characteristic.highest_load_kw, 0.0)]
            self.lines, self.load = [_line(*corners)], ONLY[HEAT]
        elif isinstance(characteristic, Region):
            self.triangles = [list(each) for piece in characteristic.triangles for each in piece]
            corners, self.load = [corner for each in self.triangles for corner in each], ONLY[POWER]
        else:
            for segment in characteristic.segments:
                low, high = zip(segment.power_kw, segment.heat_kw, segment.fuel_kw, strict=True)
                corners += [low, high]
                self.lines.append(
                    (low, _change(low, high), segment if segment.efficiency and exact_fuel else None)
                )
            self.load = (characteristic.load_of(1.0, 0.0), characteristic.load_of(0.0, 1.0), 0.0)
        self.least_kw = [min(values) for values in zip(*corners, strict=True)]
        self.most_kw = [max(values) for values in zip(*corners, strict=True)]
        loads_kw = [weighted_kw(self.load, corner) for corner in corners]
        joins_kw = zip(loads_kw[1::2], loads_kw[2::2], strict=False)
        self.has_every_load = bool(self.lines) and all(start - end < _TINY for end, start in joins_kw)
        """Whether it is sure to leave no gap between its lowest load and its highest."""
        indexed = {ONLY[POWER], ONLY[HEAT], self.load} if len(self.lines) > 1 else ()
        self._indexes = {weights: _index_of(tuple(self.lines), weights) for weights in indexed}

    def closest(
        self,
        limits: Sequence[LinearLimit],
        weights: Weights,
        target_kw: float,
        other_kw: float,
        *,
        from_below: bool = False,
    ) -> Output | None:
        """The point within `limits` whose weighted sum is nearest to the target; None if there is none.

        Among equals, it is that with the heat nearest to `other_kw`, or with that power if heat has a weight.
        `from_below` passes the target only if every point does.
        """
        of_power, of_heat, of_fuel = weights
        best, best_miss, best_other = None, math.inf, math.inf
        lines: Iterable[Line] = self.lines or self._outlines(limits, weights, target_kw)
        if self._indexes:
            if limits:
                lines = self._reaching(limits)
            elif index := self._indexes.get(weights):
                lines = index.lines_by_span[bisect_left(index.edges_kw, target_kw)]
        for line in lines:
            first, last = 0.0, 1.0
            if limits:
                first, last = _shares_within(line, limits)
                if first > last + _TINY:
                    continue
            (power, heat, fuel), (more_power, more_heat, more_fuel), bent = line
            miss = of_power * power + of_heat * heat + of_fuel * fuel - target_kw
            rise = of_power * more_power + of_heat * more_heat + of_fuel * more_fuel
            other, other_rise = (power - other_kw, more_power) if of_heat else (heat - other_kw, more_heat)
            share = -miss / rise if abs(rise) > _TINY else -other / other_rise if other_rise else 0.0
            if of_fuel and bent and 0 < share < 1:
                share = _crossing(line, weights, target_kw, rise)
            share = first if share < first else last if share > last else share
            miss += share * rise
            if of_fuel and bent:
                miss = weighted_kw(weights, _along(line, share)) - target_kw
                miss = 0.0 if abs(miss) < SLACK_KW else miss
            miss = -miss if miss < _TINY else miss + from_below * _OVERSHOOT_KW
            if miss < best_miss + _TIE_KW:
                other = abs(other + share * other_rise)
                if miss < best_miss - _TIE_KW or other < best_other:
                    best_miss, best_other = miss, other
                    best = power + share * more_power, heat + share * more_heat, fuel + share * more_fuel
                    best = _along(line, share) if bent else best
        return best

    def nearest_load(self, limits: Sequence[LinearLimit], output: Output) -> Output | None:
        """The point within `limits` with the load nearest to that of `output`, and otherwise most like it."""
        (of_power, of_heat, _), (power_kw, heat_kw, _) = self.load, output
        load_kw = of_power * power_kw + of_heat * heat_kw
        return self.closest(limits, self.load, load_kw, power_kw if of_heat else heat_kw)

    def _reaching(self, limits: Sequence[LinearLimit]) -> Iterable[Line]:
        """The lines, without some that lie wholly outside the last limit."""
        weights, low_kw, high_kw = limits[-1]
        if (index := self._indexes.get(weights)) is None:
            return self.lines
        low_kw, high_kw = low_kw - _NEAR_KW, high_kw + _NEAR_KW
        return [line for line, least_kw, most_kw in index.spans if least_kw <= high_kw and most_kw >= low_kw]

    def _outlines(self, limits: Sequence[LinearLimit], weights: Weights, target_kw: float) -> Iterable[Line]:
        """The edges of what `limits` leave of each triangle, and its cut along the target."""
        for corners in self.triangles:
            for (of_power, of_heat, of_fuel), low, high in limits:
                corners = _cut(corners, (of_power, of_heat, of_fuel), high)
                corners = _cut(corners, (-of_power, -of_heat, -of_fuel), -low)
            for part in (_cut(corners, weights, target_kw), corners):
                yield from map(_line, part, part[1:] + part[:1])


def _change(start: Output, end: Output) -> Output:
    return end[POWER] - start[POWER], end[HEAT] - start[HEAT], end[FUEL] - start[FUEL]


def _line(start: Output, end: Output) -> Line:
    return start, _change(start, end), None


def _along(line: Line, share: float) -> Output:
    (power, heat, fuel), (more_power, more_heat, more_fuel), bent = line
    power, heat = power + share * more_power, heat + share * more_heat
    if bent is None or bent.efficiency is None:
        return power, heat, fuel + share * more_fuel
    at_start, at_end = bent.efficiency
    return power, heat, (power + heat) / (at_start + share * (at_end - at_start))


def _shares_within(line: Line, limits: Sequence[LinearLimit]) -> tuple[float, float]:
    """The first and the last share of the way along a line that lie within all limits."""
    (power, heat, fuel), (more_power, more_heat, more_fuel), bent = line
    first, last = 0.0, 1.0
    for weights, low, high in limits:
        of_power, of_heat, of_fuel = weights
        value = of_power * power + of_heat * heat + of_fuel * fuel
        rise = of_power * more_power + of_heat * more_heat + of_fuel * more_fuel
        if abs(rise) <= SLACK_KW:
            if not low - SLACK_KW <= value <= high + SLACK_KW:
                return 1.0, 0.0
            continue
        enters, leaves = (low - value) / rise, (high - value) / rise
        if of_fuel and bent:
            enters = _crossing(line, weights, low, rise) if 0 < enters < 1 else enters
            leaves = _crossing(line, weights, high, rise) if 0 < leaves < 1 else leaves
        if rise < 0:
            enters, leaves = leaves, enters
        first, last = enters if enters > first else first, leaves if leaves < last else last
    return first, last


def _crossing(line: Line, weights: Weights, value_kw: float, rise: float) -> float:
    """The share of the way along a bent line at which the weighted sum passes a value between its ends."""
    before, after = 0.0, 1.0
    for _ in range(_BISECTIONS):
        middle = (before + after) / 2
        if (weighted_kw(weights, _along(line, middle)) < value_kw) == (rise > 0):
            before = middle
        else:
            after = middle
    return before


def _cut(corners: list[Output], weights: Weights, high: float) -> list[Output]:
    """The part of a convex polygon in which the weighted sum is at most `high`."""
    of_power, of_heat, of_fuel = weights
    excesses = [of_power * power + of_heat * heat + of_fuel * fuel - high for power, heat, fuel in corners]
    kept = []
    for index, (corner, excess) in enumerate(zip(corners, excesses, strict=True)):
        before, excess_before = corners[index - 1], excesses[index - 1]
        if (excess > _TINY) != (excess_before > _TINY):
            share = min(max(excess_before / (excess_before - excess), 0.0), 1.0)
            kept.append(_along(_line(before, corner), share))
        if excess <= _TINY:
            kept.append(corner)
    return kept
