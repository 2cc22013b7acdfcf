"""How far an operating point lies from a CHP's curve or region."""

from __future__ import annotations

import math

import numpy as np

from cogenopt.model.characteristics.curve import Curve, Segment
from cogenopt.model.characteristics.region import Region, Triangle
from cogenopt.model.series import Array

# Where a curve is steep, this much rounding in the load explains a larger error in heat or fuel.
_ROUNDING_KW = 1e-4


def distance_kw(curve: Curve | Region, power_kw: Array, heat_kw: Array, fuel_kw: Array) -> Array:
    """The largest error in power, heat or fuel against the part of the curve that fits best."""
    best_kw = np.full(power_kw.size, np.inf)
    if isinstance(curve, Curve):
        load_kw = curve.load_of(power_kw, heat_kw)
        for segment in curve.segments:
            best_kw = np.minimum(best_kw, _from_segment(segment, load_kw, power_kw, heat_kw, fuel_kw))
    else:
        for triangle in (triangle for piece in curve.triangles for triangle in piece):
            best_kw = np.minimum(best_kw, _from_triangle(triangle, power_kw, heat_kw, fuel_kw))
    return best_kw


def _from_segment(segment: Segment, load_kw: Array, power_kw: Array, heat_kw: Array, fuel_kw: Array) -> Array:
    nearest_kw = np.minimum(np.maximum(load_kw, segment.load_kw[0]), segment.load_kw[1])
    heat_slack_kw = abs(segment.slope(segment.heat_kw)) * _ROUNDING_KW
    fuel_slack_kw = abs(segment.slope(segment.fuel_kw)) * _ROUNDING_KW
    error_kw: Array = abs(power_kw - segment.power_at(nearest_kw))
    error_kw = np.maximum(error_kw, abs(heat_kw - segment.heat_at(nearest_kw)) - heat_slack_kw)
    return np.maximum(error_kw, abs(fuel_kw - segment.fuel_at(nearest_kw)) - fuel_slack_kw)


def _from_triangle(triangle: Triangle, power_kw: Array, heat_kw: Array, fuel_kw: Array) -> Array:
    corners = np.array(triangle, dtype=float)
    # Each corner's weight in a point is affine in power and heat, and negative beyond the opposite edge.
    weights = np.linalg.inv(np.column_stack([corners[:, :2], np.ones(3)]))
    per_power, per_heat, constant_kw = weights @ corners[:, 2]
    slack_kw = (abs(per_power) + abs(per_heat)) * _ROUNDING_KW
    error_kw: Array = abs(fuel_kw - per_power * power_kw - per_heat * heat_kw - constant_kw) - slack_kw
    for of_power, of_heat, offset in weights.T:
        outside_kw = -(of_power * power_kw + of_heat * heat_kw + offset) / math.hypot(of_power, of_heat)
        error_kw = np.maximum(error_kw, outside_kw)
    # Past a sharp corner, a point is close to the lines of both edges for a long way.
    for values_kw, ends_kw in zip((power_kw, heat_kw, fuel_kw), corners.T, strict=True):
        error_kw = np.maximum(error_kw, np.maximum(ends_kw.min() - values_kw, values_kw - ends_kw.max()))
    return error_kw
