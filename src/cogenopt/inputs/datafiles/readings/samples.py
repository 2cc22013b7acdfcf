"""Logs in which each value holds until the next."""

import math
from dataclasses import replace

import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.raw import HOUR_NS, MINUTE_NS, Integers, RawSeries
from cogenopt.model.notes import Note

_MARKET_STEP_NS = 15 * MINUTE_NS


def held_until_next(series: RawSeries) -> RawSeries:
    """From rows that are moments. An empty row opens a gap; the last row only closes the series."""
    moments = series.starts_ns
    if len(moments) < 2 or np.isnan(series.values[:-1]).all():
        raise InputError(Problem(series.place, "no value has a next row to hold until", "give more rows"))
    distances = np.diff(moments)
    if series.ends_ns[-1] > moments[-1] or (distances == distances[0]).all():
        last_ns = max(series.ends_ns[-1] - moments[-1], 0) or distances[0]
        ends = np.append(moments[1:], moments[-1] + last_ns)
        return replace(
            series, ends_ns=ends, step_ns=None if np.ptp(ends - moments) == 0 else step_for(moments)
        )
    note = Note(
        "info", f"{series.place}: each value holds until the next, so the series ends with the last row"
    )
    return replace(
        series,
        starts_ns=moments[:-1],
        ends_ns=moments[1:],
        values=series.values[:-1],
        step_ns=step_for(moments),
        notes=(*series.notes, note),
    )


def step_for(moments: Integers) -> int:
    """A quarter of an hour, or up to an hour if all moments fall on such steps."""
    common_ns = math.gcd(HOUR_NS, int(np.gcd.reduce(moments)))
    return common_ns if common_ns >= _MARKET_STEP_NS else _MARKET_STEP_NS
