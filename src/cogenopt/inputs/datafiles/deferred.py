"""Reads around faulty rows and notes when they are, so that only a horizon that meets them is refused."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.problems import RowProblem
from cogenopt.inputs.datafiles.raw import DatedFault, Integers, Mask, RawSeries
from cogenopt.inputs.datafiles.table import DataTable
from cogenopt.inputs.datafiles.time.intervals import Timing
from cogenopt.model.notes import Note

_MOST_ROUNDS = 12
"""Each round sets one kind of fault aside. A file that needs more is not read rightly at all."""

Read = Callable[[Integers, Mask], tuple[RawSeries, Timing]]
"""Reads the given rows of the table, ignoring the values of some."""


def read_around_faults(table: DataTable, read: Read) -> RawSeries:
    """The series without its faulty rows, which it lists as `faults`. Raises if they are most of the file."""
    is_kept, is_ignored = np.ones(len(table), bool), np.zeros(len(table), bool)
    found: list[RowProblem] = []
    first_error = None
    for _ in range(_MOST_ROUNDS):
        rows = np.flatnonzero(is_kept)
        try:
            series, timing = read(rows, is_ignored[rows])
        except InputError as error:
            first_error = first_error or error
            problems = [problem for problem in error.problems if isinstance(problem, RowProblem)]
            if len(problems) < len(error.problems):
                raise InputError(dict.fromkeys([*error.problems, *found])) from None
            for problem in problems:
                faulty = rows[np.asarray(problem.rows)]
                found.append(replace(problem, rows=faulty))
                is_ignored[faulty] = True
                is_kept[faulty] &= problem.is_in_values
            if 2 * is_kept.sum() <= len(table) or is_ignored.all():
                break
        else:
            return (
                _with_faults(series, table, found, timing._replace(rows=rows[timing.rows]))
                if found
                else series
            )
    assert first_error is not None
    raise first_error


def _with_faults(
    series: RawSeries, table: DataTable, problems: list[RowProblem], timing: Timing
) -> RawSeries:
    order = np.argsort(timing.rows)
    in_file_order = timing._replace(
        rows=timing.rows[order], starts=timing.starts[order], ends=timing.ends[order]
    )
    faults, notes = [], []
    for problem in problems:
        rows = np.asarray(problem.rows)
        starts, ends = _times_of(problem, timing, in_file_order)
        runs = np.flatnonzero(np.abs(np.diff(rows, prepend=-2)) != 1)
        spans = np.minimum.reduceat(starts, runs).tolist(), np.maximum.reduceat(ends, runs).tolist()
        for at, start_ns, end_ns in zip(runs.tolist(), *spans, strict=True):
            what = (
                problem.what if not at else f"the row has a fault like {table.label(rows[0])}: {problem.what}"
            )
            place = problem.place.replace(table.label(rows[0]), table.label(rows[at]))
            faults.append(DatedFault(start_ns, end_ns, Problem(place, what, problem.fix)))
        notes.append(Note("warning", f"{problem.place}: {problem.what}; no horizon may include that time"))
    return replace(series, faults=tuple(faults), notes=(*series.notes, *notes))


def _times_of(problem: RowProblem, timing: Timing, in_file_order: Timing) -> tuple[Integers, Integers]:
    """For each faulty row its own interval, or else the time between its neighbours in the file."""
    if problem.moments_ns is not None:  # Either edge of a row may be meant.
        at = np.minimum(np.searchsorted(timing.starts, problem.moments_ns), len(timing.rows) - 1)
        is_start = timing.starts[at] == problem.moments_ns
        ends = np.where(is_start, np.maximum(timing.ends[at], problem.moments_ns + 1), problem.moments_ns)
        return timing.starts[np.maximum(at - 1, 0)] if not is_start.all() else problem.moments_ns, ends
    rows, (sound, starts, ends, *_) = np.asarray(problem.rows), in_file_order
    at = np.searchsorted(sound, rows)
    before, after = np.maximum(at - 1, 0), np.minimum(at, len(sound) - 1)
    is_own = (sound[after] == rows) & (ends[after] > starts[after])
    after = np.minimum(after + ((sound[after] == rows) & ~is_own), len(sound) - 1)
    low, high = np.minimum(ends[before], ends[after]), np.maximum(starts[before], starts[after])
    is_tight = low >= high
    low = np.where(is_tight, np.minimum(starts[before], starts[after]), low)
    high = np.where(is_tight, np.maximum(ends[before], ends[after]), high)
    # A row at either end of the file would have made the series longer.
    is_outside, step_ns = (rows <= sound[0]) | (rows >= sound[-1]), np.maximum(ends[after] - starts[after], 1)
    is_first = starts[after] == timing.starts[0]
    low = np.where(is_outside, np.where(is_first, starts[after] - step_ns, ends[after]), low)
    high = np.where(is_outside, low + step_ns, high)
    return np.where(is_own, starts[after], low), np.where(is_own, ends[after], high)
