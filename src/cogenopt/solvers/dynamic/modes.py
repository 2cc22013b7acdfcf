"""Cut each characteristic into straight cells, and list the ways in which the units can run on them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from cogenopt.model.characteristics import Characteristic, Curve, Ratio, Region, Segment
from cogenopt.model.series import Array
from cogenopt.solvers.chords import chords, count_chords
from cogenopt.solvers.dynamic.plant import OFF, Modes
from cogenopt.solvers.reduction.groups import Group

MOST_UNIT_FLOWS = 4
"""Power, heat, fuel, and the sum of the parts of a triangle's edges."""


class Cell(NamedTuple):
    """A unit's flows, in the order of `StepProgramme.unit_flows`, as straight functions of two variables."""

    low_kw: float
    high_kw: float
    at_low_kw: Sequence[float]
    along: Sequence[float]
    """The change for each kW of load."""
    across: Sequence[float] = ()
    """Of a triangle: the change along its second edge."""
    below_kw: float = 0.0
    """With `above_kw`, the error of a chord."""
    above_kw: float = 0.0
    segment: Segment | None = None
    """The true curve, of which this is the chord."""

    def flows_kw(self, load_kw: Array, second_kw: Array) -> list[Array]:
        """On the true characteristic."""
        load_kw = np.clip(load_kw, self.low_kw, self.high_kw)
        if (segment := self.segment) is not None:
            return [segment.power_at(load_kw), segment.heat_at(load_kw), segment.fuel_at(load_kw)]
        terms = zip(self.at_low_kw, self.along, self.across or (0.0,), strict=True)
        flows_kw = (kw + along * (load_kw - self.low_kw) + across * second_kw for kw, along, across in terms)
        return [np.maximum(flow_kw, 0.0) for flow_kw in flows_kw]


def cells_of(shape: Characteristic, fuel_tolerance_kw: float) -> list[Cell]:
    if isinstance(shape, Ratio):
        return [Cell(shape.lowest_load_kw, shape.highest_load_kw, (shape.lowest_load_kw,), (1.0,))]
    cells = []
    if isinstance(shape, Curve):
        for segment, below_kw, above_kw in chords(shape, fuel_tolerance_kw):
            ends_kw = segment.power_kw, segment.heat_kw, segment.fuel_kw
            at_low_kw, along = [low for low, _ in ends_kw], [segment.slope(ends) for ends in ends_kw]
            cells.append(Cell(*segment.load_kw, at_low_kw, along, (), below_kw, above_kw, segment))
        return cells
    # The parts of the edges are scaled to the highest load, so that all rates are of order one.
    whole_kw = shape.highest_load_kw
    for corner, *others in (triangle for piece in shape.triangles for triangle in piece):
        along, across = ([*(np.subtract(other, corner) / whole_kw).tolist(), 1.0] for other in others)
        cells.append(Cell(0.0, whole_kw, (*corner, 0.0), along, across))
    return cells


def count_modes(groups: Sequence[Group], fuel_tolerance_kw: float = math.inf) -> int:
    """Of `list_modes`, without listing them."""
    count = 1
    for group in groups:
        shape, size = group.typical.characteristic, len(group.units)
        if isinstance(shape, Region):
            cells = sum(map(len, shape.triangles))
        else:
            cells = count_chords(shape, fuel_tolerance_kw) if isinstance(shape, Curve) else 1
        count *= math.comb(size + cells - group.stays_on, size)
    return count


def list_modes(groups: Sequence[Group], cell_counts: Sequence[int]) -> Modes:
    """Each unit is off or on one of its group's cells. Within a group it does not matter which is where."""
    choices, first = [], 0
    for group, count in zip(groups, cell_counts, strict=True):
        options = [*range(first, first + count), *([] if group.stays_on else [OFF])]
        choices.append(list(combinations_with_replacement(options, len(group.units))))
        first += count
    modes = list(product(*choices))
    cells = np.array([[cell for own in mode for cell in own] for mode in modes], np.int64)
    counts = np.array([[len(own) - own.count(OFF) for own in mode] for mode in modes], np.int64)
    digits = np.cumprod([1, *(len(group.units) + 1 for group in groups if group.has_state)])
    configurations = counts[:, : len(digits) - 1] @ digits[:-1]
    # On a tie the forward pass takes the first mode, so those with fewer running units come first.
    order = np.lexsort((counts.sum(axis=1), configurations))
    firsts = np.searchsorted(configurations[order], np.arange(digits[-1] + 1))
    return Modes(cells[order], counts[order], firsts.astype(np.int64))
