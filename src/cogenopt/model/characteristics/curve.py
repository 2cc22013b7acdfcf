"""The operating curve of a CHP with one degree of freedom, its load."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np

from cogenopt.model.series import Array

Load = TypeVar("Load", float, Array)


class Point(NamedTuple):
    power_kw: float
    heat_kw: float
    fuel_kw: float


@dataclass(frozen=True)
class Segment:
    """A closed stretch of the curve. Each pair holds the values at its low and its high end.

    Power and heat are straight in the load. So is fuel, unless `efficiency` is given: then the
    efficiency is straight and fuel is load ÷ efficiency (equations 1 and 3 of the paper).
    """

    load_kw: tuple[float, float]
    power_kw: tuple[float, float]
    heat_kw: tuple[float, float]
    fuel_kw: tuple[float, float]
    efficiency: tuple[float, float] | None = None

    def slope(self, ends: tuple[float, float]) -> float:
        """Change per kW of load of one of the pairs; zero where the segment is a single point."""
        width_kw = self.load_kw[1] - self.load_kw[0]
        return (ends[1] - ends[0]) / width_kw if width_kw > 0 else 0.0

    def _along(self, ends: tuple[float, float], load_kw: Load) -> Load:
        return ends[0] + self.slope(ends) * (load_kw - self.load_kw[0])

    def power_at(self, load_kw: Load) -> Load:
        return self._along(self.power_kw, load_kw)

    def heat_at(self, load_kw: Load) -> Load:
        return self._along(self.heat_kw, load_kw)

    def fuel_at(self, load_kw: Load) -> Load:
        if self.efficiency is None:
            return self._along(self.fuel_kw, load_kw)
        return load_kw / self._along(self.efficiency, load_kw)

    def between(self, low_kw: float, high_kw: float) -> Segment:
        """The part of this segment between two loads."""
        ends = self.efficiency
        return Segment(
            (low_kw, high_kw),
            (self.power_at(low_kw), self.power_at(high_kw)),
            (self.heat_at(low_kw), self.heat_at(high_kw)),
            (self.fuel_at(low_kw), self.fuel_at(high_kw)),
            None if ends is None else (self._along(ends, low_kw), self._along(ends, high_kw)),
        )


@dataclass(frozen=True)
class Curve:
    """Segments in order of load. They may leave gaps, and two that share a load may differ there."""

    segments: tuple[Segment, ...]
    capacity_kw: float | None = None
    """Set in the paper's form, where load is power plus heat. In the data-sheet form load is power."""
    efficiency_by_share: tuple[tuple[float, float], ...] = ()
    """The paper's form only: (load ÷ capacity, overall efficiency), before any limit cut the curve."""

    quantities: ClassVar = Point._fields
    holds_series: ClassVar = False

    @classmethod
    def from_points(cls, points: Sequence[Point]) -> Curve:
        """The data-sheet form, from points in order of rising power."""
        pairs = list(pairwise(points)) or [(points[0], points[0])]
        return cls(
            tuple(
                Segment(
                    (low.power_kw, high.power_kw),
                    (low.power_kw, high.power_kw),
                    (low.heat_kw, high.heat_kw),
                    (low.fuel_kw, high.fuel_kw),
                )
                for low, high in pairs
            )
        )

    @classmethod
    def from_bands(
        cls,
        capacity_kw: float,
        efficiency_by_share: Sequence[tuple[float, float]],
        bands: Sequence[tuple[float, float, float]],
    ) -> Curve:
        """The paper's form, from (share, efficiency) points and (from, to, heat-to-power ratio) bands."""
        shares, efficiencies = zip(*efficiency_by_share, strict=True)
        segments = []
        for first, last, ratio in bands:
            for ends in pairwise([first, *(share for share in shares if first < share < last), last]):
                low_kw, high_kw = (share * capacity_kw for share in ends)
                at_low, at_high = (float(value) for value in np.interp(ends, shares, efficiencies))
                segments.append(
                    Segment(
                        (low_kw, high_kw),
                        (low_kw / (1 + ratio), high_kw / (1 + ratio)),
                        (low_kw * ratio / (1 + ratio), high_kw * ratio / (1 + ratio)),
                        (low_kw / at_low, high_kw / at_high),
                        (at_low, at_high),
                    )
                )
        return cls(tuple(segments), capacity_kw, tuple(efficiency_by_share))

    @property
    def lowest_load_kw(self) -> float:
        return self.segments[0].load_kw[0]

    @property
    def highest_load_kw(self) -> float:
        return self.segments[-1].load_kw[1]

    @property
    def rated_power_kw(self) -> float:
        return max(max(segment.power_kw) for segment in self.segments)

    def load_of(self, power_kw: Load, heat_kw: Load) -> Load:
        return power_kw if self.capacity_kw is None else power_kw + heat_kw
