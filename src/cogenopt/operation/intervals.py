"""Rows of data: a DataFrame, sorted by time, whose `start` and `end` are nanoseconds since 1970."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cogenopt.inputs.datafiles.raw import SECOND_NS
from cogenopt.model.series import Indices, Mask

EDGES = ("start", "end")


class Span(NamedTuple):
    start_ns: int
    end_ns: int


def rows_of(starts_ns: ArrayLike, ends_ns: ArrayLike, columns: Mapping[str, ArrayLike]) -> pd.DataFrame:
    edges = {"start": np.asarray(starts_ns, np.int64), "end": np.asarray(ends_ns, np.int64)}
    return pd.DataFrame(edges | {name: np.asarray(values, float) for name, values in columns.items()})


def instants_ns(texts: list[str]) -> Indices:
    """Of ISO 8601 times with offsets, which pandas would take ten times as long to read."""
    moments = list(map(dt.datetime.fromisoformat, texts))
    if any(moment.tzinfo is None for moment in moments):
        raise ValueError("a time has no offset")
    return np.array([moment.timestamp() for moment in moments], np.int64) * SECOND_NS


def is_ordered(rows: pd.DataFrame) -> bool:
    """Whether every row has a length, and ends before the next one starts."""
    starts_ns, ends_ns = rows["start"].to_numpy(), rows["end"].to_numpy()
    return bool(
        (starts_ns >= 0).all() and (starts_ns < ends_ns).all() and (ends_ns[:-1] <= starts_ns[1:]).all()
    )


def overlaps(rows: pd.DataFrame, others: pd.DataFrame) -> Mask:
    """For each row, whether it shares time with any of the `others`, which are in order."""
    first = np.searchsorted(others["end"].to_numpy(), rows["start"].to_numpy(), side="right")
    return np.asarray(first < np.searchsorted(others["start"].to_numpy(), rows["end"].to_numpy()))


def replaced(rows: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """`new`, and those of the `rows` that share no time with it."""
    return pd.concat([rows[~overlaps(rows, new)], new]).sort_values("start", ignore_index=True)


def uncovered(rows: pd.DataFrame, span: Span) -> list[Span]:
    """The parts of `span` that lie in no row."""
    starts_ns = np.append(span.start_ns, rows["end"].to_numpy()).clip(min=span.start_ns)
    ends_ns = np.append(rows["start"].to_numpy(), span.end_ns).clip(max=span.end_ns)
    is_gap = starts_ns < ends_ns
    return list(map(Span, starts_ns[is_gap].tolist(), ends_ns[is_gap].tolist()))
