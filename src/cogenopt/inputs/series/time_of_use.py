"""Values that follow the site's clock: a default, and periods by month, weekday and hour."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from cogenopt.inputs.datafiles.raw import MINUTE_NS
from cogenopt.inputs.findings import Fault, refusal
from cogenopt.inputs.quantities.moments import wall_clock_ns
from cogenopt.inputs.series.alignment import regular_cuts, step_means
from cogenopt.inputs.series.terms import Warn
from cogenopt.inputs.sitefile.schema.context import described
from cogenopt.inputs.sitefile.schema.fields import Reader, Shape, read_alone, read_by
from cogenopt.inputs.sitefile.schema.table import TomlTable
from cogenopt.model.series import Array, Indices
from cogenopt.model.timeline import Timeline

_MONTHS = "january february march april may june july august september october november december"
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_DAY_MINUTES = 1440
_CLOCK_SHAPE = (12, 7, _DAY_MINUTES)
_THURSDAY = 3  # 1 January 1970


def _ranges(read: Callable[[list[str]], list[int] | None], fix: str) -> Reader:
    """Reads one entry or several, in a list or between commas, each given to `read` as its ends."""

    def validate(given: object) -> tuple[int, ...]:
        entries = ",".join(map(str, given if isinstance(given, list) else [given])).split(",")
        chosen: set[int] = set()
        for entry in entries:
            if not (found := read([end.strip() for end in re.split("[-–]", entry.lower())])):
                raise refusal(f"{described(entry.strip())} cannot be read", fix)
            chosen.update(found)
        return tuple(sorted(chosen))

    return read_alone(validate, Shape("either", options=(str, list[str | int])))


def _named(names: list[str], ends: list[str], *, numbered: bool) -> list[int] | None:
    places = [
        place
        for end in ends
        for place, name in enumerate(names)
        if (len(end) >= 3 and name.startswith(end)) or (numbered and end.lstrip("0") == str(place + 1))
    ]
    if len(places) != len(ends) or len(ends) > 2:
        return None
    return [(places[0] + step) % len(names) for step in range((places[-1] - places[0]) % len(names) + 1)]


def _minutes(ends: list[str]) -> list[int] | None:
    times = [re.fullmatch(r"([0-9]{1,2})(?::([0-5][0-9]))?", end) for end in ends]
    minutes = [int(time[1]) * 60 + int(time[2] or 0) for time in times if time]
    if len(ends) != 2 or len(minutes) != 2 or max(minutes) > _DAY_MINUTES:
        return None
    first, stop = minutes
    return [minute % _DAY_MINUTES for minute in range(first, stop if stop >= first else stop + _DAY_MINUTES)]


_Value = Annotated[
    float, read_by(lambda given, context: context.quantity(given, context.kind), Shape("quantity"))
]
_Months = Annotated[
    tuple[int, ...],
    _ranges(lambda ends: _named(_MONTHS.split(), ends, numbered=True), 'write [1, 2, 12] or "Nov-Feb"'),
]
# No numbers for weekdays: the week starts on Sunday or Monday, with 0 or 1.
_Weekdays = Annotated[
    tuple[int, ...],
    _ranges(
        lambda ends: _named(_WEEKDAYS.split(), ends, numbered=False), 'write "Mon-Fri" or ["Sat", "Sun"]'
    ),
]
_Minutes = Annotated[tuple[int, ...], _ranges(_minutes, 'write a start and a later end: "08:00-20:00"')]


class ClockTable(TomlTable):
    """The keys that choose times on the site's clock."""

    months: _Months = tuple(range(12))
    """The months in which it applies, such as "Nov-Feb"."""
    weekdays: _Weekdays = tuple(range(7))
    """The days on which it applies, such as "Mon-Fri"."""
    minutes: _Minutes = Field(tuple(range(_DAY_MINUTES)), alias="hours")
    """The hours in which it applies, such as "08:00-20:00". The end is not included."""

    def as_series(self) -> TimeOfUse:
        """1 in these times and 0 outside them."""
        choice = np.zeros(_CLOCK_SHAPE, dtype=np.int16)
        choice[np.ix_(self.months, self.weekdays, self.minutes)] = 1
        return TimeOfUse(choice, np.array([0.0, 1.0]))


class PeriodTable(ClockTable):
    value: _Value
    """What holds in this period."""

    @classmethod
    def key_faults(cls, given: dict[str, Any]) -> Iterator[Fault]:
        if not given.keys() & {"months", "weekdays", "hours"}:
            yield Fault((), "does not say when it applies", "add months, weekdays or hours")


class TimeOfUseTable(TomlTable):
    default: _Value
    """What holds outside the periods."""
    periods: list[PeriodTable] = Field(min_length=1, max_length=10_000)
    """The first that fits a moment on the site's clock applies."""

    examples: ClassVar = {"periods": '[{ weekdays = "Mon-Fri", hours = "08:00-20:00", value = ... }]'}

    @cached_property
    def choice(self) -> NDArray[np.int16]:
        """For each month, weekday and minute the first period that fits; past the last for the default."""
        choice = np.full(_CLOCK_SHAPE, len(self.periods), dtype=np.int16)
        for index, period in reversed(list(enumerate(self.periods))):
            choice[np.ix_(period.months, period.weekdays, period.minutes)] = index
        return choice

    def faults(self) -> Iterator[Fault]:
        for index in np.setdiff1d(np.arange(len(self.periods)), self.choice).tolist():
            what = "never applies, since the periods before it cover all its times"
            yield Fault(("periods", index), what, "the first period that fits is used, so move it up")

    def term(self) -> TimeOfUse:
        return TimeOfUse(self.choice, np.array([*(period.value for period in self.periods), self.default]))


@dataclass(frozen=True, eq=False)
class TimeOfUse:
    choice: NDArray[np.int16]
    values: Array

    @property
    def grid_minutes(self) -> int:
        """The longest stretch of the clock within which the value never changes."""
        changes = np.flatnonzero((np.diff(self.choice) != 0).any(axis=(0, 1))) + 1
        # Every zone is a whole number of quarter-hours from UTC.
        return math.gcd(15, *changes.tolist())

    def on(self, timeline: Timeline, warn: Warn) -> Array:
        def value_at(instants_ns: Indices) -> Array:
            days, minutes = np.divmod(
                wall_clock_ns(instants_ns, timeline.start.tz) // MINUTE_NS, _DAY_MINUTES
            )
            months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12
            return np.asarray(self.values[self.choice[months, (days + _THURSDAY) % 7, minutes]])

        cuts_ns = regular_cuts(timeline.start.value, timeline.end.value, 0, self.grid_minutes * MINUTE_NS)
        return step_means(timeline, cuts_ns, value_at)
