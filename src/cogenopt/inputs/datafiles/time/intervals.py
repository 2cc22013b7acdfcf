"""From the times as written to intervals in UTC."""

from dataclasses import dataclass, replace
from datetime import timedelta, timezone, tzinfo
from typing import Literal, NamedTuple

import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.problems import Answer, question
from cogenopt.inputs.datafiles.raw import DAY_NS, HOUR_NS, Integers, Mask
from cogenopt.inputs.datafiles.selection import Selection, setting
from cogenopt.inputs.datafiles.table import DataTable
from cogenopt.inputs.datafiles.time import faults as time_faults
from cogenopt.inputs.datafiles.time import lengths
from cogenopt.inputs.datafiles.time.clock import Located, duration_text, wall_text
from cogenopt.inputs.datafiles.time.columns import Layout
from cogenopt.inputs.datafiles.time.drift import (
    is_irregular,
    keeps_a_step,
    open_stamp,
    stamp_doubt,
    without_drift,
)
from cogenopt.inputs.datafiles.time.long_days import with_elapsed_days
from cogenopt.inputs.datafiles.time.placement import Placement, count_repeats
from cogenopt.inputs.datafiles.time.repeats import are_at_clock_changes, check_repeats
from cogenopt.inputs.datafiles.time.stamps import UNSTATED
from cogenopt.inputs.datafiles.time.written import WrittenTimes
from cogenopt.inputs.datafiles.time.zone_choice import candidate_zones
from cogenopt.model.notes import Note

_SHUFFLED_SHARE = 0.1


class Timing(NamedTuple):
    rows: Integers
    """The table's rows in the order of time, without the blank ones of the skipped hour."""
    starts: Integers
    ends: Integers
    clock: str
    zone: tzinfo
    notes: tuple[Note, ...]
    stamp: Literal["start", "end"] | None
    """As in `RawSeries`."""


def find_timing(
    table: DataTable,
    layout: Layout,
    times: WrittenTimes,
    blank: Mask,
    selection: Selection,
    site_zone: tzinfo | None,
) -> Timing:
    """Tries the zones that the file and the settings allow, the likeliest first."""
    time_faults.check_years(table, times.wall, times.rows)
    time_faults.check_offsets(table, times)
    errors = []
    for candidate in candidate_zones(times, selection, site_zone, table.place):
        try:
            return _Attempt(table, candidate, layout, selection).timing(times, blank)
        except InputError as error:
            errors.append(error)
    raise errors[0]


@dataclass
class _Attempt(Placement):
    """Reads the intervals on one zone's clock."""

    layout: Layout
    selection: Selection

    def timing(self, times: WrittenTimes, blank: Mask) -> Timing:
        distances = np.abs(np.diff(times.wall))
        usual = lengths.usual(distances[distances > 0]) if distances.any() else 0
        is_daily = usual >= lengths.SHORTEST_DAY_NS or "time" not in times.seen
        is_extent_stated = times.end_wall is not None or times.period_ns is not None
        has_moments = self.selection.has_moments and not is_extent_stated
        times = self._on_steps(times, usual, is_checked=not is_daily and not is_extent_stated)
        if is_daily and not has_moments and times.end_wall is None and lengths.is_month_ends(times.wall):
            firsts = times.wall.astype("M8[ns]").astype("M8[M]").astype("M8[ns]").astype(np.int64)
            times = replace(times, wall=firsts, stamp="start")
            self.note("default", "each row is dated on a month's last day, and is taken for that month")
        is_end = self._is_end_stamped(times, usual, is_doubted=not is_daily and not has_moments)
        if self.zone and self.layout.clock is not None and times.period_ns is None and not is_daily:
            times = with_elapsed_days(self.table, times, blank, self.zone, usual, is_end=is_end)
        located = self.locate_rows(times, blank, usual, is_end=is_end, is_daily=is_daily)
        times, utc = self._in_order(times, located, is_daily=is_daily, has_moments=has_moments)
        starts = ends = utc
        if not has_moments:
            starts, ends = self._edges(times, utc, is_end=is_end, is_daily=is_daily)
            time_faults.check_intervals(self.table, times.rows, starts, ends)
        if not is_daily and not has_moments:
            self.check_autumn(times, starts, ends)
        zone = self.zone or timezone(timedelta(microseconds=int(times.offset[0]) // 1000))
        stamp: Literal["start", "end"] | None = "end" if is_end else "start"
        notes = (*self.candidate.notes, *self.notes)
        return Timing(
            times.rows,
            starts,
            ends,
            self.candidate.words,
            zone,
            notes,
            None if is_extent_stated or has_moments else stamp,
        )

    def _on_steps(self, times: WrittenTimes, usual_ns: int, *, is_checked: bool) -> WrittenTimes:
        """The times without drift; or exactly as written, if they are moments that keep to no step."""
        rounded, note = without_drift(times, usual_ns)
        if self.selection.has_moments:
            if is_checked and not keeps_a_step(rounded.wall):
                return replace(times, wall=times.wall + times.rest)
        elif is_checked and self.selection.reading is None and is_irregular(rounded.wall):
            answers = [
                Answer("sample", "each value holds until the next"),
                Answer("total", "the values are a meter's running total"),
                Answer("interval", "each value lasts one step, with gaps between"),
            ]
            what, fix = "the rows keep to no regular step", "export the series at a regular step"
            raise InputError(question(self.table.place, what, "reading", answers, otherwise=fix))
        if note:
            self.note("info", note)
        return rounded

    def _is_end_stamped(self, times: WrittenTimes, usual_ns: int, *, is_doubted: bool) -> bool:
        if times.end_wall is not None:
            if self.selection.stamp == "end":
                self.note("warning", 'stamp = "end" is not used, since each row states its start and its end')
            return False
        if times.period_ns is not None:
            return times.stamp == "end"
        if self.selection.stamp or not is_doubted:
            return (self.selection.stamp or times.stamp) == "end"
        first, last = times.wall.min(), times.wall.max()
        answers = [
            Answer("end", f"the series begins at {wall_text(first - usual_ns)}"),
            Answer("start", f"it begins at {wall_text(first)}"),
        ]
        if what := open_stamp(times, usual_ns):
            raise InputError(question(self.table.place, what, "stamp", answers))
        if doubt := stamp_doubt(times, usual_ns):
            self.note("warning", doubt)
        if times.stamp is None and usual_ns and first % DAY_NS == usual_ns and not last % DAY_NS:
            what = (
                f"the times run from {wall_text(first)} to {wall_text(last)}, as if each were its row's end"
            )
            if (times.offset == UNSTATED).any():
                raise InputError(question(self.table.place, what, "stamp", answers))
            self.note(
                "warning",
                f"{what}; they are taken as starts; if they are ends, set {setting('stamp', 'end')}",
            )
        return times.stamp == "end"

    def _in_order(
        self, times: WrittenTimes, located: Located, *, is_daily: bool, has_moments: bool
    ) -> tuple[WrittenTimes, Integers]:
        utc = located.utc
        if located.is_skipped.any() or (np.diff(utc) <= 0).any():
            kept = np.flatnonzero(~located.is_skipped)
            order = kept[np.argsort(utc[kept], kind="stable")]
            unsorted, times, utc = times, times.take(order), utc[order]
            if (
                has_moments
                and 0 < count_repeats(utc) < _SHUFFLED_SHARE * len(utc)
                and _are_neighbours(times, utc)
            ):
                if self.selection.reading == "total":  # The old meter's last reading and the new one's first.
                    return times, utc
                lasts = np.flatnonzero(np.diff(utc, append=utc[-1] + 1))
                times, utc = times.take(lasts), utc[lasts]
                self.note("info", "of rows that follow each other with the same time, the last counts")
            check_repeats(self.table, self.layout, times, utc, is_daily=is_daily)
            if located.is_guessed.any():
                self._doubt_repeated_hour(unsorted, int(located.is_guessed.argmax()))
        if not len(utc):
            raise InputError(Problem(self.table.place, "the file has no rows with values"))
        return times, utc

    def _doubt_repeated_hour(self, times: WrittenTimes, position: int) -> None:
        row, day = times.rows[position], wall_text(times.wall[position])[:10]
        if (np.diff(times.wall) < 0).mean() > _SHUFFLED_SHARE:
            what = "the rows are out of order, so the two passes of the repeated hour cannot be told apart"
            fix = "use the file in the order in which it was exported"
            raise InputError(Problem(self.table.place_of(row), what, fix))
        self.note(
            "info", f"the repeated hour of {day} is split up; the rows that come first are its first pass"
        )

    def _edges(
        self, times: WrittenTimes, utc: Integers, *, is_end: bool, is_daily: bool
    ) -> tuple[Integers, Integers]:
        if times.end_wall is not None:
            return utc, lengths.stated_ends(times, utc, self.zone)
        if times.period_ns is not None:
            return (utc - times.period_ns, utc) if is_end else (utc, utc + times.period_ns)
        if is_daily:
            edges = lengths.calendar_edges(times, utc, self.zone, -1 if is_end else 1)
            return (edges, utc) if is_end else (utc, edges)
        if len(utc) < 2:
            what = "a single row does not say how long it lasts"
            raise InputError(
                Problem(self.table.place, what, "give two rows or more, or a column with the end")
            )
        steps, is_off = lengths.steps_between(utc)
        if is_off.any():
            # Steps of several hours that keep to the wall clock are an hour off at each clock change.
            if steps.min() > HOUR_NS and np.diff(times.wall).min() > 0:
                steps, is_off = lengths.steps_between(times.wall)
            if is_off.any():
                at = int(is_off.argmax()) + 1
                what = f"{wall_text(times.wall[at])} is {duration_text(utc[at] - utc[at - 1])} after the row "
                what += f"before it, but the file's step is {duration_text(steps[at - 1])}"
                fix = "correct the time, or export the series at a regular step"
                # A row that is off the step spoils the distances on both of its sides.
                strays = np.flatnonzero(is_off[:-1] & is_off[1:]) + 1
                raise InputError(self.table.fault(times.rows[strays if at in strays else [at]], what, fix))
            steps = np.where(np.abs(np.diff(utc) - steps) <= HOUR_NS, np.diff(utc), steps)
        elif steps.min() != steps.max():
            at = int(np.flatnonzero(np.diff(steps))[0]) + 1
            change = f"from {duration_text(steps[at - 1])} to {duration_text(steps[at])}"
            self.note("info", f"the step changes {change} at {wall_text(times.wall[at])}")
        return (utc - np.append(steps[0], steps), utc) if is_end else (utc, utc + np.append(steps, steps[-1]))


def _are_neighbours(times: WrittenTimes, utc: Integers) -> bool:
    """Whether the rows that share a time also stand together, as two changes within a second do."""
    is_repeat = np.diff(utc) == 0
    are_together = (np.abs(np.diff(times.rows))[is_repeat] == 1).all()
    return bool(are_together) and not are_at_clock_changes(times.wall[1:][is_repeat])
