"""Lay values that hold over intervals on a timeline. Each step gets the mean over time, so energy is kept."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cogenopt.inputs.datafiles.raw import RawSeries
from cogenopt.model.series import Array, Indices
from cogenopt.model.timeline import Timeline


def align(raw: RawSeries, timeline: Timeline) -> Array:
    """The mean of `raw` over each step; NaN where any part of the step has no value."""
    cuts_ns = edges_between(raw, timeline.start.value, timeline.end.value)
    return step_means(timeline, cuts_ns, lambda instants_ns: values_at(raw, instants_ns))


def step_means(timeline: Timeline, cuts_ns: Indices, value_at: Callable[[Indices], Array]) -> Array:
    """The mean over each step of a function that is constant, or straight, between the cuts."""
    start_ns, step_ns = timeline.start.value, timeline.step.value
    edges_ns = start_ns + step_ns * np.arange(timeline.steps + 1, dtype=np.int64)
    inner_ns = cuts_ns[(cuts_ns > start_ns) & (cuts_ns < edges_ns[-1]) & ((cuts_ns - start_ns) % step_ns > 0)]
    if not inner_ns.size:
        return value_at(edges_ns[:-1] + step_ns // 2)
    pieces_ns = np.union1d(edges_ns, inner_ns)
    lengths_ns = np.diff(pieces_ns)
    values = value_at(pieces_ns[:-1] + lengths_ns // 2)
    firsts = np.searchsorted(pieces_ns, edges_ns[:-1])
    means = np.add.reduceat(values * (lengths_ns / step_ns), firsts)
    # Rounding must not turn one price into two, nor take a share past 1.
    return np.clip(means, np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts))


def overlapping(raw: RawSeries, start_ns: int, end_ns: int) -> slice:
    """The intervals that lie at least in part between two instants."""
    return slice(np.searchsorted(raw.ends_ns, start_ns, side="right"), np.searchsorted(raw.starts_ns, end_ns))


def edges_between(raw: RawSeries, start_ns: int, end_ns: int) -> Indices:
    rows = overlapping(raw, start_ns, end_ns)
    return np.concatenate([raw.starts_ns[rows], raw.ends_ns[rows]])


def values_at(raw: RawSeries, instants_ns: Indices) -> Array:
    """NaN at an instant that no interval holds."""
    rows = np.searchsorted(raw.starts_ns, instants_ns, side="right") - 1
    return np.where((rows >= 0) & (instants_ns < raw.ends_ns[rows]), raw.values[rows], np.nan)


def regular_cuts(start_ns: int, end_ns: int, anchor_ns: int, spacing_ns: int) -> Indices:
    return np.arange(start_ns + (anchor_ns - start_ns) % spacing_ns, end_ns, spacing_ns, dtype=np.int64)
