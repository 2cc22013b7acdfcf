"""The operating region of an extraction turbine, whose heat and power vary independently."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, TypeAlias

import numpy as np

from cogenopt.model.characteristics.curve import Load, Point

Triangle: TypeAlias = tuple[Point, Point, Point]


@dataclass(frozen=True)
class Region:
    """A union of convex pieces, each the hull of its points in the plane of power and heat.

    Within a piece, fuel is the least that any mix of its points needs: their lower convex hull.
    Where pieces meet or overlap, the unit may use either. Load is electric power.
    """

    pieces: tuple[tuple[Point, ...], ...]

    quantities: ClassVar = Point._fields
    holds_series: ClassVar = False

    @cached_property
    def triangles(self) -> tuple[tuple[Triangle, ...], ...]:
        """For each piece, triangles that cover it and within which fuel is linear."""
        return tuple(_lower_hull(piece) for piece in self.pieces)

    @property
    def lowest_load_kw(self) -> float:
        return min(point.power_kw for piece in self.pieces for point in piece)

    @property
    def highest_load_kw(self) -> float:
        return max(point.power_kw for piece in self.pieces for point in piece)

    @property
    def rated_power_kw(self) -> float:
        return self.highest_load_kw

    @property
    def power_to_heat(self) -> float:
        """The ratio at the point of most heat, where all power is cogenerated. Zero if it gives no heat."""
        top = max((point for piece in self.pieces for point in piece), key=lambda p: (p.heat_kw, p.power_kw))
        return top.power_kw / top.heat_kw if top.heat_kw > 0 else 0.0

    def load_of(self, power_kw: Load, heat_kw: Load) -> Load:
        return power_kw


def _lower_hull(points: tuple[Point, ...]) -> tuple[Triangle, ...]:
    from scipy.spatial import ConvexHull

    raw = np.array(points, dtype=float)
    scaled = (raw - raw.mean(axis=0)) / np.maximum(np.ptp(raw, axis=0), 1e-9)
    # A lid high above gives the hull a volume even where all points lie in one plane.
    hull = ConvexHull(np.vstack([scaled, [0.0, 0.0, 10.0]]))
    triangles = []
    for corners, plane in zip(hull.simplices, hull.equations, strict=True):
        if plane[2] > -1e-9 or len(points) in corners:
            continue
        # Qhull's triangulation of a flat facet may hold triangles without area.
        if abs(np.linalg.det(scaled[corners[1:], :2] - scaled[corners[0], :2])) > 1e-12:
            triangles.append((points[corners[0]], points[corners[1]], points[corners[2]]))
    return tuple(triangles)
