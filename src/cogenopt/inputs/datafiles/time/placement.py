"""Places times on the wall clock in UTC, for one zone and across its clock changes."""

from dataclasses import dataclass, field
from datetime import timedelta, tzinfo
from typing import Literal

import numpy as np

from cogenopt.errors import InputError
from cogenopt.inputs.datafiles.problems import Answer, question
from cogenopt.inputs.datafiles.raw import DAY_NS, HOUR_NS, Integers, Mask
from cogenopt.inputs.datafiles.selection import setting
from cogenopt.inputs.datafiles.table import DataTable
from cogenopt.inputs.datafiles.time.clock import Located, locate, offsets_at, wall_text
from cogenopt.inputs.datafiles.time.stamps import UNSTATED
from cogenopt.inputs.datafiles.time.written import WrittenTimes
from cogenopt.inputs.datafiles.time.zone_choice import Candidate, zone_answers
from cogenopt.inputs.datafiles.time.zones import offset_name, zone_name
from cogenopt.model.notes import Note


@dataclass
class Placement:
    """One table's times on one zone's clock, with the notes that reading them so gives."""

    table: DataTable
    candidate: Candidate
    notes: list[Note] = field(default_factory=list, init=False)

    @property
    def zone(self) -> tzinfo | None:
        return self.candidate.zone

    def note(self, kind: Literal["default", "info", "warning"], text: str) -> None:
        self.notes.append(Note(kind, f"{self.table.place}: {text}"))

    def locate_rows(
        self, times: WrittenTimes, blank: Mask, usual_ns: int, *, is_end: bool, is_daily: bool
    ) -> Located:
        is_stated, nothing = times.offset != UNSTATED, np.zeros(len(times.wall), bool)
        if self.zone is None or is_stated.all():
            return Located(self._by_offsets(times), nothing, nothing, nothing)
        if is_stated.mean() > 0.5 and "elapsed" not in times.seen:
            first = self.table.label(times.rows[is_stated.argmin()])
            self.note("warning", f"rows without an offset, from {first}, are read in {zone_name(self.zone)}")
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
            self.note("warning", f"{label}: {what}; it is read as an hour later, which has no other value")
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
        if self.zone is None or not count_repeats(utc):
            return utc
        is_foreign = offsets_at(utc, self.zone) != times.offset
        mended = np.where(is_foreign, locate(times.wall, self.zone, times.fold).utc, utc)
        if is_foreign.mean() > 0.5 or count_repeats(mended):
            return utc
        rows = f"{is_foreign.sum()} row(s) from {self.table.label(times.rows[is_foreign.argmax()])}"
        what = "carry an offset that the zone did not have and that collides with other rows"
        self.note("warning", f"{rows} {what}; their wall clock is used")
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
            is_labelled = any(
                one.is_repeated.any() and count_repeats(one.utc) < count_repeats(utc) for one in on_wall
            )
            return None if is_labelled and not is_beyond.any() else utc
        if not is_beyond.any():
            return None
        position = int((is_over & is_beyond if (is_over & is_beyond).any() else is_over).argmax())
        what = f"{wall_text(midnight[position])[:10]} has no such period in {zone_name(self.zone)}"
        place, fix = self.table.place_of(times.rows[position]), "correct the row"
        raise InputError(question(place, what, "timezone", zone_answers(), is_open=True, otherwise=fix))

    def check_autumn(self, times: WrittenTimes, starts: Integers, ends: Integers) -> None:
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
        self.note("warning", what if skips_spring else f"{what}; {fix}")


def count_repeats(utc: Integers) -> int:
    return 0 if (np.diff(utc) > 0).all() else int(np.count_nonzero(np.diff(np.sort(utc)) == 0))


def _misfits(located: Located, is_filled: Mask) -> tuple[int, int]:
    """Rows that cannot be placed, and then blank rows that would be dropped."""
    faults = int(np.count_nonzero(located.is_skipped & is_filled)) + count_repeats(
        located.utc[~located.is_skipped]
    )
    return faults, int(np.count_nonzero(located.is_skipped))
