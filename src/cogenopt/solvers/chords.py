"""The paper's bent fuel curve: its stationary points, and straight pieces in its place with their error."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cogenopt.model.characteristics.curve import Curve, Segment
from cogenopt.model.series import Array


class Chord(NamedTuple):
    """A segment, and by how much its true fuel can lie below and above the line between its ends.

    Pricing the line less `below_kw` where fuel costs money, and plus `above_kw` where it earns money,
    never overstates a cost. That keeps a bound valid on the true curve.
    """

    segment: Segment
    below_kw: float
    above_kw: float


def has_smooth_minimum(segment: Segment, fuel_per_kwh: Array) -> bool:
    """Whether the cost of the fuel bends upwards along the segment in any step."""
    at_zero, rise = _efficiency_line(segment)
    return bool((fuel_per_kwh * (at_zero * rise) < 0).any())


def stationary_load_kw(segment: Segment, fuel_per_kwh: Array, worth_per_kwh: Array) -> Array:
    """The load at which the fuel for one more kWh of load costs what that is worth; NaN if there is none.

    It may lie outside the segment. Fuel is load ÷ (a + b × load), so its slope is a ÷ efficiency².
    """
    at_zero, rise = _efficiency_line(segment)
    with np.errstate(divide="ignore", invalid="ignore"):
        load_kw: Array = (np.sqrt(fuel_per_kwh * at_zero / worth_per_kwh) - at_zero) / rise
    return load_kw


def _efficiency_line(segment: Segment) -> tuple[float, float]:
    """The efficiency at no load and its rise per kW; zeros where the fuel is straight."""
    if segment.efficiency is None:
        return 0.0, 0.0
    rise = segment.slope(segment.efficiency)
    return segment.efficiency[0] - rise * segment.load_kw[0], rise


def chord(segment: Segment) -> Chord:
    if segment.efficiency is None or (rise := segment.slope(segment.efficiency)) == 0:
        return Chord(segment, 0.0, 0.0)
    # Fuel is x ÷ (a + b x), with slope a ÷ efficiency². That equals the chord's slope, and the error
    # peaks, where the efficiency is the geometric mean of its values at the ends.
    at_low, at_high = segment.efficiency
    offset_kw = (math.sqrt(at_low * at_high) - at_low) / rise
    line_kw = segment.fuel_kw[0] + segment.slope(segment.fuel_kw) * offset_kw
    error_kw = segment.fuel_at(segment.load_kw[0] + offset_kw) - line_kw
    return Chord(segment, max(-error_kw, 0.0), max(error_kw, 0.0))


def chords(curve: Curve, tolerance_kw: float = math.inf) -> tuple[Chord, ...]:
    """The curve in pieces whose fuel is straight to within about `tolerance_kw`."""
    pieces: list[Chord] = []
    for segment in curve.segments:
        if (count := _parts(segment, tolerance_kw)) == 1:
            pieces.append(chord(segment))
        else:
            loads_kw = np.linspace(*segment.load_kw, count + 1).tolist()
            pieces.extend(chord(segment.between(low, high)) for low, high in pairwise(loads_kw))
    return tuple(pieces)


def count_chords(curve: Curve, tolerance_kw: float) -> int:
    return sum(_parts(segment, tolerance_kw) for segment in curve.segments)


def _parts(segment: Segment, tolerance_kw: float) -> int:
    """A chord's error falls with the square of its length."""
    whole = chord(segment)
    return max(math.ceil(math.sqrt((whole.below_kw + whole.above_kw) / tolerance_kw)), 1)
