"""A unit's curve or region as convex cells. In each step a running unit is a mix of one cell's corners."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from cogenopt.model.characteristics.curve import Curve, Segment
from cogenopt.model.characteristics.region import Region, Triangle
from cogenopt.model.series import Array, Indices, Mask
from cogenopt.solvers.chords import Chord, chord, chords
from cogenopt.solvers.fuel import nearest_in_triangle

Cuts: TypeAlias = dict[int, list[float]]
"""For some steps, the values at which a range is cut."""

# The first chords follow the fuel to this share of the highest load.
_FIRST_TOLERANCE = 1e-3
# A shorter chord would be lost in the tolerances of HiGHS.
_SHORTEST_CHORD_KW = 1e-4


@dataclass(frozen=True)
class Splits:
    """Where one unit's curve is stated more finely than at first."""

    loads_kw: Cuts = field(default_factory=lambda: defaultdict(list))
    dumped_shares: Cuts = field(default_factory=lambda: defaultdict(list))
    """Of its heat, under a bonus for useful heat only."""


@dataclass(frozen=True, eq=False)
class Cell:
    steps: Indices
    """Those in which the unit may use it."""
    corners: Array
    """Rows of power, heat and fuel. The fuel never costs more than the true fuel does."""
    shape: Segment | tuple[Triangle, ...]
    fuel_slack_kw: float = 0.0
    """Of a chord: the most by which the true fuel differs from that of the corners."""

    @property
    def is_bent(self) -> bool:
        return self.fuel_slack_kw > 0

    @property
    def load_range_kw(self) -> tuple[float, float]:
        if isinstance(self.shape, Segment):
            return self.shape.load_kw
        power_kw = [point.power_kw for triangle in self.shape for point in triangle]
        return min(power_kw), max(power_kw)

    def fuel_kw(self, load_kw: Array, heat_kw: Array) -> Array:
        """The true fuel."""
        if isinstance(self.shape, Segment):
            return self.shape.fuel_at(load_kw)
        # A lower hull is convex, and so the highest of its planes.
        planes = [
            np.linalg.solve(_homogeneous(triangle), np.array(triangle)[:, 2]) for triangle in self.shape
        ]
        return np.asarray(np.max([a * load_kw + b * heat_kw + c for a, b, c in planes], axis=0))

    def distance_kw(self, load_kw: Array, power_kw: Array, heat_kw: Array, fuel_kw: Array) -> Array:
        """Zero for points of the cell, and growing with the distance from it."""
        if isinstance(part := self.shape, Segment):
            load_kw = np.clip(load_kw, *part.load_kw)
            nearest = [
                np.column_stack([part.power_at(load_kw), part.heat_at(load_kw), part.fuel_at(load_kw)])
            ]
        else:
            outputs = np.column_stack([power_kw, heat_kw, np.ones(len(power_kw))])
            nearest = [nearest_in_triangle(np.array(triangle, dtype=float), outputs) for triangle in part]
        points = np.column_stack([power_kw, heat_kw, fuel_kw])
        return np.asarray(np.min([abs(each - points).sum(axis=1) for each in nearest], axis=0))


def cells_of(curve: Curve | Region, fuel_per_kwh: Array | None, can_run: Mask, splits: Cuts) -> list[Cell]:
    """The cells for each step. Without a price, burning more fuel may pay in any step."""
    earning = np.zeros_like(can_run) if fuel_per_kwh is None else fuel_per_kwh < 0
    if isinstance(curve, Region):
        exact = earning | (fuel_per_kwh is None)
        cells = _region_cells(curve, np.flatnonzero(can_run & ~exact), np.flatnonzero(can_run & exact))
    else:
        cells = [
            _chord_cell(piece, steps[earning[steps] == earns], fuel_earns=earns)
            for whole in chords(curve, _FIRST_TOLERANCE * curve.highest_load_kw or 1.0)
            for piece, steps in _split(whole, can_run, splits)
            for earns in (False, True)
        ]
    return [cell for cell in cells if cell.steps.size]


def fills_in_order(curve: Curve | Region) -> bool:
    """Whether each piece needs more fuel and gives less heat for a further kW than the one before.

    A mix of two pieces is then worse than the curve itself, for as long as heat and fuel are worth money.
    """
    if isinstance(curve, Region) or curve.capacity_kw is not None:
        return False
    return all(
        low.load_kw[1] == high.load_kw[0]
        and low.slope(low.fuel_kw) <= high.slope(high.fuel_kw)
        and low.slope(low.heat_kw) >= high.slope(high.heat_kw)
        for low, high in pairwise(curve.segments)
    )


def _region_cells(region: Region, paying: Indices, exact: Indices) -> list[Cell]:
    """Where fuel costs money the cheapest mix lies on the lower hull. Elsewhere only triangles keep it so."""
    cells = []
    for triangles in region.triangles:
        cells.append(
            Cell(paying, np.unique(np.array(triangles, dtype=float).reshape(-1, 3), axis=0), triangles)
        )
        cells.extend(Cell(exact, np.array(triangle, dtype=float), (triangle,)) for triangle in triangles)
    return cells


def _split(whole: Chord, can_run: Mask, splits: Cuts) -> list[tuple[Chord, Indices]]:
    low_kw, high_kw = whole.segment.load_kw
    unsplit = can_run.copy()
    steps_by_ends = defaultdict(list)
    for step, loads_kw in splits.items():
        cuts_kw = [low_kw]
        for load_kw in sorted(loads_kw):
            if cuts_kw[-1] + _SHORTEST_CHORD_KW < load_kw < high_kw - _SHORTEST_CHORD_KW:
                cuts_kw.append(load_kw)
        if len(cuts_kw) > 1:
            unsplit[step] = False
            for ends in pairwise([*cuts_kw, high_kw]):
                steps_by_ends[ends].append(step)
    parts = [(chord(whole.segment.between(*ends)), np.array(steps)) for ends, steps in steps_by_ends.items()]
    return [(whole, np.flatnonzero(unsplit)), *parts]


def _chord_cell(piece: Chord, steps: Indices, *, fuel_earns: bool) -> Cell:
    segment = piece.segment
    fuel_kw = np.array(segment.fuel_kw) + (piece.above_kw if fuel_earns else -piece.below_kw)
    corners = np.column_stack([segment.power_kw, segment.heat_kw, fuel_kw])
    is_point = segment.load_kw[0] == segment.load_kw[1]
    return Cell(steps, corners[:1] if is_point else corners, segment, piece.below_kw + piece.above_kw)


def _homogeneous(triangle: Triangle) -> Array:
    return np.array([(point.power_kw, point.heat_kw, 1.0) for point in triangle])
