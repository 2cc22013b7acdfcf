"""The fuel that a CHP burns for a given output, on its curve or off it."""

from __future__ import annotations

import numpy as np

from cogenopt.model.characteristics.curve import Curve
from cogenopt.model.characteristics.region import Region
from cogenopt.model.series import Array
from cogenopt.solvers.tolerances import SAME_KW


def fuel_for(curve: Curve | Region, power_kw: Array, heat_kw: Array) -> Array:
    """Exact on the curve. Off it, the efficiency is that of the same load, or else of the nearest."""
    if isinstance(curve, Region):
        return _in_region(curve, power_kw, heat_kw)
    load_kw = curve.load_of(power_kw, heat_kw)
    if curve.capacity_kw is not None and curve.efficiency_by_share:
        shares, efficiencies = zip(*curve.efficiency_by_share, strict=True)
        efficiency: Array = np.interp(load_kw / curve.capacity_kw, shares, efficiencies)
        return load_kw / efficiency
    loads_kw = [kw for segment in curve.segments for kw in segment.load_kw]
    fuels_kw = [kw for segment in curve.segments for kw in segment.fuel_kw]
    nearest_kw = np.clip(load_kw, loads_kw[0], loads_kw[-1])
    return _in_proportion(np.interp(nearest_kw, loads_kw, fuels_kw), load_kw, nearest_kw)


def _in_proportion(fuel_kw: Array, load_kw: Array, nearest_kw: Array) -> Array:
    share = np.ones(load_kw.size)
    np.divide(load_kw, nearest_kw, out=share, where=nearest_kw > SAME_KW)
    return fuel_kw * share


def _in_region(region: Region, power_kw: Array, heat_kw: Array) -> Array:
    """Where pieces overlap, the one that needs the least fuel."""
    outputs = np.column_stack([power_kw, heat_kw, np.ones(power_kw.size)])
    best, best_distance_kw = np.zeros(outputs.shape), np.full(power_kw.size, np.inf)
    for triangle in (triangle for piece in region.triangles for triangle in piece):
        nearest = nearest_in_triangle(np.array(triangle, dtype=float), outputs)
        distance_kw = np.hypot(nearest[:, 0] - power_kw, nearest[:, 1] - heat_kw)
        cheaper = (distance_kw < best_distance_kw + SAME_KW) & (nearest[:, 2] < best[:, 2])
        better = cheaper | (distance_kw < best_distance_kw - SAME_KW)
        best[better], best_distance_kw[better] = nearest[better], distance_kw[better]
    return _in_proportion(best[:, 2], power_kw, best[:, 0])


def nearest_in_triangle(corners: Array, outputs: Array) -> Array:
    """For each row (power, heat, 1), the nearest (power, heat, fuel) of a triangle."""
    weights = outputs @ np.linalg.inv(np.column_stack([corners[:, :2], np.ones(3)]))
    nearest: Array = weights @ corners
    distance_kw = np.where((weights >= 0).all(axis=1), 0.0, np.inf)
    for first, second in zip(corners, np.roll(corners, 1, axis=0), strict=True):
        edge = second - first
        share = ((outputs[:, :2] - first[:2]) @ edge[:2] / (edge[:2] @ edge[:2])).clip(0, 1)
        on_edge = first + share[:, None] * edge
        from_edge_kw = np.hypot(*(on_edge[:, :2] - outputs[:, :2]).T)
        closer = from_edge_kw < distance_kw
        nearest[closer], distance_kw[closer] = on_edge[closer], from_edge_kw[closer]
    return nearest
