"""Value functions in kWh and the site's currency, by which separate months are joined into a bound."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cogenopt.model.series import Array
from cogenopt.solvers.dynamic.backward import FunctionTable
from cogenopt.solvers.dynamic.packing import PackedSite
from cogenopt.solvers.dynamic.piecewise import Pieces


class Spread(NamedTuple):
    least: float
    most: float


def in_currency(table: FunctionTable, packed: PackedSite, rise: float) -> FunctionTable:
    """A pass's functions, raised by a sum of the site's currency."""
    pieces = _scaled(table.pieces, packed.unit_kwh, packed.money)
    pieces["value"] += rise
    return FunctionTable(pieces, table.spans)


def in_plant_units(table: FunctionTable, packed: PackedSite) -> tuple[FunctionTable, float]:
    """The functions for a pass, and the sum of currency that was taken off to keep their values small."""
    pieces = _scaled(table.pieces, 1 / packed.unit_kwh, 1 / packed.money)
    lowest = float(pieces["value"].min())
    pieces["value"] -= lowest
    return FunctionTable(pieces, table.spans), lowest * packed.money


def _scaled(pieces: Pieces, level_factor: float, value_factor: float) -> Pieces:
    scaled = pieces.copy()
    scaled["left"] *= level_factor
    scaled["right"] *= level_factor
    scaled["value"] *= value_factor
    scaled["slope"] *= value_factor / level_factor
    return scaled


def spread(table: FunctionTable, reference: FunctionTable) -> Spread:
    """Of the one less the other, over the states and levels at which both are finite."""
    least, most = math.inf, -math.inf
    for (first, stop), (other_first, other_stop) in zip(table.spans, reference.spans, strict=True):
        if first < stop and other_first < other_stop:
            differences = _differences(table.pieces[first:stop], reference.pieces[other_first:other_stop])
            least, most = differences.min(initial=least), differences.max(initial=most)
    return Spread(float(least), float(most))


def _differences(one: Pieces, other: Pieces) -> Array:
    """At both ends of each stretch of levels on which both functions are straight."""
    edges = np.unique(np.concatenate([one["left"], one["right"], other["left"], other["right"]]))
    ends = np.stack([edges[:-1], edges[1:]])

    def values(function: Pieces) -> Array:
        pieces = function[np.minimum(np.searchsorted(function["right"], edges[1:]), len(function) - 1)]
        is_inside = (pieces["left"] <= edges[:-1]) & (edges[1:] <= pieces["right"])
        return np.where(is_inside, pieces["value"] + pieces["slope"] * (ends - pieces["left"]), np.nan)

    differences = values(one) - values(other)
    finite: Array = differences[~np.isnan(differences)]
    return finite
