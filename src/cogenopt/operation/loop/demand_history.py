"""The history of demand that the measurements add up to."""

from __future__ import annotations

import datetime as dt
from collections import deque
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from cogenopt.inputs.datafiles.raw import HOUR_NS, RawSeries
from cogenopt.inputs.series.alignment import align, values_at
from cogenopt.model.notes import Note
from cogenopt.model.series import Array, Indices
from cogenopt.model.timeline import Timeline
from cogenopt.operation.growing_file import GrowingFile
from cogenopt.operation.intervals import EDGES, replaced, rows_of
from cogenopt.storage.destination import Destination

# A day of readings at one a second, for when they cannot be written.
_MOST_PENDING = 100_000
# A step's mean is taken from readings that cover at least this share of it.
_LEAST_COVER = 0.5


class DemandHistory:
    """Turns readings into a mean for each step, kept in a data file that a site may name."""

    def __init__(self, path: Path, zone: dt.tzinfo) -> None:
        self.path, self.zone = path, zone
        self._pending: dict[str, deque[tuple[int, float]]] = {}
        self._open_from_ns = 0
        """Steps before this moment are complete in the file."""
        self._unsaved_since_ns: int | None = None
        self._resumed: set[str] = set()

    def add(self, time: pd.Timestamp, demand_kw: Mapping[str, float]) -> None:
        for column, value_kw in demand_kw.items():
            readings = self._pending.setdefault(column, deque(maxlen=_MOST_PENDING))
            if readings and readings[-1][0] >= time.value:  # The clock has been put back.
                readings.clear()
                self._open_from_ns = 0
            readings.append((time.value, value_kw))
            self._unsaved_since_ns = self._unsaved_since_ns or time.value

    def has_waited(self, now: pd.Timestamp) -> bool:
        """Whether a kill would now lose more than an hour of readings."""
        return self._unsaved_since_ns is not None and now.value - self._unsaved_since_ns > HOUR_NS

    def save(self, grid: Timeline) -> list[Note]:
        """Write the means that the readings give on the steps of `grid`. Raises `InputError`."""
        if self._unsaved_since_ns is None:
            return []
        for column in self._pending.keys() - self._resumed:
            self._resume(column, grid)
            self._resumed.add(column)
        step_ns, times_ns = (
            grid.step.value,
            [time_ns for each in self._pending.values() for time_ns, _ in each],
        )
        first_ns, last_ns = max(min(times_ns) - step_ns, self._open_from_ns), max(times_ns)
        first_ns -= (first_ns - grid.start.value) % step_ns
        edges_ns = np.arange(first_ns, last_ns + step_ns, step_ns)
        means = {
            column: _step_means(readings, edges_ns, step_ns) for column, readings in self._pending.items()
        }
        has_any = ~np.isnan(list(means.values())).all(axis=0)
        notes = []
        if has_any.any():
            starts_ns, file = edges_ns[:-1][has_any], GrowingFile(self.path, first_ns)
            columns = {column: values[has_any] for column, values in means.items()}
            # A demand that is silent now keeps what it has in the file.
            for column, raw in _series_in(file.rows, self.path).items():
                own = columns.get(column, np.full(starts_ns.size, np.nan))
                columns[column] = np.where(np.isnan(own), values_at(raw, starts_ns), own)
            rows = replaced(file.rows, rows_of(starts_ns, starts_ns + step_ns, columns))
            destination = Destination(self.path.parent, "record of demand")
            notes = destination.write({self.path.name: file.with_rows(rows, self.zone)})
        self._unsaved_since_ns = None
        self._open_from_ns = last_ns - (last_ns - grid.start.value) % step_ns
        for readings in self._pending.values():
            # The last reading before the open step says where the next one's time begins.
            while len(readings) > 1 and readings[1][0] <= self._open_from_ns:
                readings.popleft()
        return notes

    def _resume(self, column: str, grid: Timeline) -> None:
        """Let what an earlier run saved hold until the first reading, which would otherwise replace it."""
        readings = self._pending[column]
        first_ns, _ = readings[0]
        step = (first_ns - 1 - grid.start.value) // grid.step.value
        two_steps = grid.window(step - 1, step + 1)
        if (saved := self.series(two_steps.start.value).get(column)) is None:
            return
        before_kw, begun_kw = align(saved, two_steps)
        if not np.isnan(begun_kw):
            readings[0] = first_ns, begun_kw
        if not np.isnan(before_kw):
            readings.appendleft((grid.at(step).value, before_kw))

    def series(self, since_ns: int) -> dict[str, RawSeries]:
        """Raises `InputError`."""
        return _series_in(GrowingFile(self.path, since_ns).rows, self.path)


def _series_in(rows: pd.DataFrame, path: Path) -> dict[str, RawSeries]:
    """The columns that have any value, without their gaps."""
    arrays, found = {str(name): values.to_numpy() for name, values in rows.items()}, {}
    starts_ns, ends_ns = (arrays.pop(edge) for edge in EDGES)
    for column, values in arrays.items():
        if (known := ~np.isnan(values)).any():
            found[column] = RawSeries(
                starts_ns[known], ends_ns[known], values[known], "kW", column, str(path)
            )
    return found


def _step_means(readings: deque[tuple[int, float]], edges_ns: Indices, step_ns: int) -> Array:
    """A reading holds back to the one before. After a longer silence it holds for one step only."""
    ends_ns, values_kw = (np.array(each) for each in zip(*readings, strict=True))
    lengths_ns = np.diff(ends_ns, prepend=0)
    # A little more than an hour, as hourly readings are never exactly on time.
    lengths_ns = np.where(lengths_ns <= 1.1 * max(step_ns, HOUR_NS), lengths_ns, step_ns)
    knots = np.column_stack([ends_ns - lengths_ns, ends_ns]).ravel() - edges_ns[0]

    def per_step(amounts: Array) -> Array:
        totals = np.append(0.0, np.cumsum(amounts))
        at_knots = np.column_stack([totals[:-1], totals[1:]]).ravel()
        return np.asarray(np.diff(np.interp(edges_ns - edges_ns[0], knots, at_knots)))

    cover = per_step(lengths_ns / step_ns)
    return np.where(
        cover >= _LEAST_COVER, per_step(values_kw * (lengths_ns / step_ns)) / cover.clip(min=1e-9), np.nan
    )
