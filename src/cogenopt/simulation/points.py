"""Find the operating point of a CHP that comes closest to an aim, within limits.

These run in every step of a year, so they work on plain floats and tuples.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from cogenopt.model.characteristics.curve import Curve
from cogenopt.model.characteristics.region import Region

Output: TypeAlias = tuple[float, float]
"""Power and heat in kW."""
Weights: TypeAlias = tuple[float, float]
"""Of power and of heat in a sum."""
LinearLimit: TypeAlias = tuple[float, float, float, float]
"""Two weights, and the lowest and the highest that their sum may be."""
Line: TypeAlias = tuple[float, float, float, float]
"""Power and heat at one end, and their changes up to the other."""

POWER: Weights = (1.0, 0.0)
HEAT: Weights = (0.0, 1.0)
SLACK_KW = 1e-4
"""Above a solver's rounding in a plan, and below what the audit forgives."""
_TINY = 1e-9
# Puts every point above the target behind every point below it.
_OVERSHOOT_KW = 1e8


class Shape:
    """Everything that a running unit can give."""

    def __init__(self, curve: Curve | Region) -> None:
        self.triangles: list[list[Output]] = []
        self.lines: list[Line] = []
        if isinstance(curve, Region):
            self.triangles = [[corner[:2] for corner in each] for piece in curve.triangles for each in piece]
            corners = [corner for triangle in self.triangles for corner in triangle]
        else:
            ends = [tuple(zip(part.power_kw, part.heat_kw, strict=True)) for part in curve.segments]
            self.lines = [_line(low, high) for low, high in ends]
            corners = [corner for pair in ends for corner in pair]
        self.load: Weights = (curve.load_of(1.0, 0.0), curve.load_of(0.0, 1.0))
        self.least_kw = [min(values) for values in zip(*corners, strict=True)]
        self.most_kw = [max(values) for values in zip(*corners, strict=True)]

    def closest(
        self,
        strips: Sequence[LinearLimit],
        weights: Weights,
        target_kw: float,
        other_kw: float,
        from_below: bool = False,
    ) -> Output | None:
        """The point within `strips` whose weighted sum is nearest to the target; None if there is none.

        Among equals, it is that with the heat nearest to `other_kw`, or with that power if heat has a weight.
        `from_below` passes the target only if every point does.
        """
        of_power, of_heat = weights
        lines = self.lines or self._outlines(strips, weights, target_kw)
        best, best_miss, best_other = None, math.inf, math.inf
        for line in lines:
            first, last = _shares_within(line, strips) if strips else (0.0, 1.0)
            if first > last + _TINY:
                continue
            power, heat, more_power, more_heat = line
            miss, rise = (
                of_power * power + of_heat * heat - target_kw,
                of_power * more_power + of_heat * more_heat,
            )
            other, other_rise = (power - other_kw, more_power) if of_heat else (heat - other_kw, more_heat)
            share = -miss / rise if abs(rise) > _TINY else -other / other_rise if other_rise else 0.0
            share = first if share < first else last if share > last else share
            miss += share * rise
            miss = -miss if miss < _TINY else miss + from_below * _OVERSHOOT_KW
            if miss < best_miss + 1e-7:
                other = abs(other + share * other_rise)
                if miss < best_miss - 1e-7 or other < best_other:
                    best = (power + share * more_power, heat + share * more_heat)
                    best_miss, best_other = miss, other
        return best

    def _outlines(self, strips: Sequence[LinearLimit], weights: Weights, target_kw: float) -> Iterable[Line]:
        """The edges of what `strips` leave of each triangle, and its cut along the target."""
        for corners in self.triangles:
            for of_power, of_heat, low, high in strips:
                corners = _cut(_cut(corners, of_power, of_heat, high), -of_power, -of_heat, -low)
            for part in (_cut(corners, *weights, target_kw), corners):
                yield from map(_line, part, part[1:] + part[:1])


def _line(start: Output, end: Output) -> Line:
    return *start, end[0] - start[0], end[1] - start[1]


def _shares_within(line: Line, strips: Sequence[LinearLimit]) -> tuple[float, float]:
    """The first and the last share of the way along a line that lie within all strips."""
    power, heat, more_power, more_heat = line
    first, last = 0.0, 1.0
    for of_power, of_heat, low, high in strips:
        value, rise = of_power * power + of_heat * heat, of_power * more_power + of_heat * more_heat
        if abs(rise) <= SLACK_KW:
            if not low - SLACK_KW <= value <= high + SLACK_KW:
                return 1.0, 0.0
            continue
        enters, leaves = (low - value) / rise, (high - value) / rise
        if rise < 0:
            enters, leaves = leaves, enters
        first, last = enters if enters > first else first, leaves if leaves < last else last
    return first, last


def _cut(corners: list[Output], of_power: float, of_heat: float, high: float) -> list[Output]:
    """The part of a convex polygon in which the weighted sum is at most `high`."""
    excesses = [of_power * power + of_heat * heat - high for power, heat in corners]
    kept = []
    for index, (corner, excess) in enumerate(zip(corners, excesses, strict=True)):
        before, excess_before = corners[index - 1], excesses[index - 1]
        if (excess > _TINY) != (excess_before > _TINY):
            share = min(max(excess_before / (excess_before - excess), 0.0), 1.0)
            kept.append(
                (before[0] + share * (corner[0] - before[0]), before[1] + share * (corner[1] - before[1]))
            )
        if excess <= _TINY:
            kept.append(corner)
    return kept
