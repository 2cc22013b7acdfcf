"""From the times as written to intervals in UTC."""

from dataclasses import dataclass, field, replace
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
from cogenopt.inputs.datafiles.time.clock import Located, duration_text, locate, offsets_at, wall_text
from cogenopt.inputs.datafiles.time.columns import Layout
from cogenopt.inputs.datafiles.time.drift import (
    is_irregular,
    keeps_a_step,
    open_stamp,
    stamp_doubt,
    without_drift,
)
from cogenopt.inputs.datafiles.time.long_days import with_elapsed_days
from cogenopt.inputs.datafiles.time.repeats import are_at_clock_changes, check_repeats
from cogenopt.inputs.datafiles.time.stamps import UNSTATED
from cogenopt.inputs.datafiles.time.written import WrittenTimes
from cogenopt.inputs.datafiles.time.zone_choice import Candidate, candidate_zones, zone_answers
from cogenopt.inputs.datafiles.time.zones import offset_name, zone_name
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
            return _Attempt(table, layout, selection, candidate).timing(times, blank)
        except InputError as error:
            errors.append(error)
    raise errors[0]


@dataclass
class _Attempt:
    """Reads the times on one zone's clock."""

    table: DataTable
    layout: Layout
    selection: Selection
    candidate: Candidate
    notes: list[Note] = field(default_factory=list)

    @property
    def zone(self) -> tzinfo | None:
        return self.candidate.zone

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
            self._note("default", "each row is dated on a month's last day, and is taken for that month")
        is_end = self._is_end_stamped(times, usual, is_doubted=not is_daily and not has_moments)
        if self.zone and self.layout.clock is not None and times.period_ns is None and not is_daily:
            times = with_elapsed_days(self.table, times, blank, self.zone, usual, is_end=is_end)
        located = self._locate(times, blank, usual, is_end=is_end, is_daily=is_daily)
        times, utc = self._in_order(times, located, is_daily=is_daily, has_moments=has_moments)
        starts = ends = utc
        if not has_moments:
            starts, ends = self._edges(times, utc, is_end=is_end, is_daily=is_daily)
            time_faults.check_intervals(self.table, times.rows, starts, ends)
        if not is_daily and not has_moments:
            self._check_autumn(times, starts, ends)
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

    def _note(self, kind: Literal["default", "info", "warning"], text: str) -> None:
        self.notes.append(Note(kind, f"{self.table.place}: {text}"))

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
            self._note("info", note)
        return rounded

    def _is_end_stamped(self, times: WrittenTimes, usual_ns: int, *, is_doubted: bool) -> bool:
        if times.end_wall is not None:
            if self.selection.stamp == "end":
                self._note(
                    "warning", 'stamp = "end" is not used, since each row states its start and its end'
                )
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
            self._note("warning", doubt)
        if times.stamp is None and usual_ns and first % DAY_NS == usual_ns and not last % DAY_NS:
            what = (
                f"the times run from {wall_text(first)} to {wall_text(last)}, as if each were its row's end"
            )
            if (times.offset == UNSTATED).any():
                raise InputError(question(self.table.place, what, "stamp", answers))
            self._note(
                "warning",
                f"{what}; they are taken as starts; if they are ends, set {setting('stamp', 'end')}",
            )
        return times.stamp == "end"

    def _locate(
        self, times: WrittenTimes, blank: Mask, usual_ns: int, *, is_end: bool, is_daily: bool
    ) -> Located:
        is_stated, nothing = times.offset != UNSTATED, np.zeros(len(times.wall), bool)
        if self.zone is None or is_stated.all():
            return Located(self._by_offsets(times), nothing, nothing, nothing)
        if is_stated.mean() > 0.5 and "elapsed" not in times.seen:
            first = self.table.label(times.rows[is_stated.argmin()])
            self._note("warning", f"rows without an offset, from {first}, are read in {zone_name(self.zone)}")
        if times.period_ns is not None and (counted := self._counted(times, is_end=is_end)) is not None:
            return Located(counted, nothing, nothing, nothing)
        # The last row before a change may end on the new clock (03:00 in spring) or on the old (02:00).
        readings = []
        for shift in (0, 1) if is_end else (0,):
            located = locate(times.wall - shift, self.zone, times.fold)
            utc = np.where(is_stated, times.wall - times.offset, located.utc + shift)
            is_skipped = located.is_skipped & ~is_stated & (not is_daily)
            readings.append(Located(utc, is_skipped, located.is_repeated, located.is_guessed & ~is_stated))
        is_filled = ~blank[times.rows]
        located = min(readings, key=lambda one: _misfits(one, is_filled)) if is_end else readings[0]
        if (impossible := located.is_skipped & is_filled).any():
            return self._with_skipped_rows(times, located, impossible, is_filled, usual_ns)
        return located

    def _with_skipped_rows(
        self, times: WrittenTimes, located: Located, impossible: Mask, is_filled: Mask, usual_ns: int
    ) -> Located:
        """Rows with values in the hour that the clock skips: labelled on the old clock, stray, or many."""
        assert self.zone is not None
        position = int(impossible.argmax())
        what = f"{wall_text(times.wall[position])} does not exist in {zone_name(self.zone)}"
        what += ", where the clocks go forward"
        is_rival = ~located.is_skipped & np.isin(located.utc, located.utc[impossible])
        has_later_rows = located.utc[~located.is_skipped].max(initial=0) > located.utc[impossible].max()
        hour_utc = located.utc[impossible] // HOUR_NS
        is_whole_hour = len(np.unique(located.utc[located.is_skipped])) * usual_ns >= HOUR_NS * len(
            set(hour_utc)
        )
        is_vacant = not (is_rival & is_filled).any() and has_later_rows
        # A whole hour out of place is also what the zone next to the right one looks like.
        is_zone_sure = self.candidate.source != "site" and not is_rival.any()
        if is_vacant and (is_zone_sure or not is_whole_hour):
            label = self.table.label(times.rows[position])
            self._note("warning", f"{label}: {what}; it is read as an hour later, which has no other value")
            return located._replace(is_skipped=(located.is_skipped & ~impossible) | is_rival)
        fix = "remove or correct the row"
        if not is_whole_hour:
            raise InputError(self.table.fault(times.rows[impossible], what, fix))
        answers = self._standard_time(located.utc[position] - DAY_NS)
        if is_vacant:
            answers = [one for one in zone_answers() if one.value != zone_name(self.zone)] + answers
        place = self.table.place_of(times.rows[position])
        raise InputError(question(place, what, "timezone", answers, is_open=True, otherwise=fix))

    def _standard_time(self, winter_utc: int) -> list[Answer]:
        assert self.zone is not None
        offset_ns = int(offsets_at(np.array([winter_utc]), self.zone)[0])
        winter = Answer(
            offset_name(timedelta(microseconds=offset_ns // 1000)), "the file ignores summer time"
        )
        return [winter, Answer("UTC", "its clock is UTC")] if offset_ns else [winter]

    def _by_offsets(self, times: WrittenTimes) -> Integers:
        """Trusts the offsets, unless a few are not the zone's and so put two rows at one time."""
        utc = times.wall - times.offset
        if self.zone is None or not _repeats(utc):
            return utc
        is_foreign = offsets_at(utc, self.zone) != times.offset
        mended = np.where(is_foreign, locate(times.wall, self.zone, times.fold).utc, utc)
        if is_foreign.mean() > 0.5 or _repeats(mended):
            return utc
        rows = f"{is_foreign.sum()} row(s) from {self.table.label(times.rows[is_foreign.argmax()])}"
        what = "carry an offset that the zone did not have and that collides with other rows"
        self._note("warning", f"{rows} {what}; their wall clock is used")
        return mended

    def _counted(self, times: WrittenTimes, *, is_end: bool) -> Integers | None:
        """Periods counted in real time from midnight; None if their numbers follow the wall clock instead."""
        assert self.zone is not None
        assert times.midnight is not None
        midnight = times.midnight
        utc = locate(midnight, self.zone).utc + (times.wall - midnight)
        is_over = utc - is_end >= locate(midnight + DAY_NS, self.zone).utc
        is_beyond = times.wall - midnight - is_end >= DAY_NS
        if not is_over.any():
            # An hour's number given twice in autumn is a time on the wall clock.
            on_wall = (locate(times.wall - shift, self.zone, times.fold) for shift in (0, 1))
            is_labelled = any(one.is_repeated.any() and _repeats(one.utc) < _repeats(utc) for one in on_wall)
            return None if is_labelled and not is_beyond.any() else utc
        if not is_beyond.any():
            return None
        position = int((is_over & is_beyond if (is_over & is_beyond).any() else is_over).argmax())
        what = f"{wall_text(midnight[position])[:10]} has no such period in {zone_name(self.zone)}"
        place, fix = self.table.place_of(times.rows[position]), "correct the row"
        raise InputError(question(place, what, "timezone", zone_answers(), is_open=True, otherwise=fix))

    def _in_order(
        self, times: WrittenTimes, located: Located, *, is_daily: bool, has_moments: bool
    ) -> tuple[WrittenTimes, Integers]:
        utc = located.utc
        if located.is_skipped.any() or (np.diff(utc) <= 0).any():
            kept = np.flatnonzero(~located.is_skipped)
            order = kept[np.argsort(utc[kept], kind="stable")]
            unsorted, times, utc = times, times.take(order), utc[order]
            if has_moments and 0 < _repeats(utc) < _SHUFFLED_SHARE * len(utc) and _are_neighbours(times, utc):
                if self.selection.reading == "total":  # The old meter's last reading and the new one's first.
                    return times, utc
                lasts = np.flatnonzero(np.diff(utc, append=utc[-1] + 1))
                times, utc = times.take(lasts), utc[lasts]
                self._note("info", "of rows that follow each other with the same time, the last counts")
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
        self._note(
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
            self._note("info", f"the step changes {change} at {wall_text(times.wall[at])}")
        return (utc - np.append(steps[0], steps), utc) if is_end else (utc, utc + np.append(steps, steps[-1]))

    def _check_autumn(self, times: WrittenTimes, starts: Integers, ends: Integers) -> None:
        """A hole of just the repeated hour is what a clock without summer time leaves."""
        holes = np.flatnonzero(starts[1:] - ends[:-1] == HOUR_NS)
        holes = holes[times.offset[holes] == UNSTATED]
        if self.zone is None or not len(holes):
            return
        later = starts[holes + 1] + HOUR_NS
        # Where hours are counted from midnight, the hole is at the end of that day.
        earlier = ends[holes] - (HOUR_NS if times.period_ns is None else DAY_NS)
        holes = holes[offsets_at(earlier, self.zone) > offsets_at(later, self.zone)]
        if not len(holes):
            return
        day = wall_text(times.wall[holes[0]] - 1)[:10]
        what = f"the hour that {zone_name(self.zone)} repeats on {day} occurs only once"
        fixed = self._standard_time(starts[holes[0]] + DAY_NS)
        skips_spring = (np.diff(offsets_at(starts, self.zone))[starts[1:] == ends[:-1]] > 0).any()
        if self.candidate.source == "site" and not skips_spring:
            answers = [
                *fixed,
                Answer(zone_name(self.zone), "it only lacks that hour, which then needs a fill"),
            ]
            raise InputError(question(self.table.place_of(times.rows[holes[0]]), what, "timezone", answers))
        fix = f"if the file ignores summer time, set {setting('timezone', str(fixed[0].value))}"
        self._note("warning", what if skips_spring else f"{what}; {fix}")


def _are_neighbours(times: WrittenTimes, utc: Integers) -> bool:
    """Whether the rows that share a time also stand together, as two changes within a second do."""
    is_repeat = np.diff(utc) == 0
    are_together = (np.abs(np.diff(times.rows))[is_repeat] == 1).all()
    return bool(are_together) and not are_at_clock_changes(times.wall[1:][is_repeat])


def _repeats(utc: Integers) -> int:
    return 0 if (np.diff(utc) > 0).all() else int(np.count_nonzero(np.diff(np.sort(utc)) == 0))


def _misfits(located: Located, is_filled: Mask) -> tuple[int, int]:
    """Rows that cannot be placed, and then blank rows that would be dropped."""
    faults = int(np.count_nonzero(located.is_skipped & is_filled)) + _repeats(
        located.utc[~located.is_skipped]
    )
    return faults, int(np.count_nonzero(located.is_skipped))
