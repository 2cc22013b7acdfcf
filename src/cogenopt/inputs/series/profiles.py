"""Lay a profile from another year on the horizon, weekday to weekday."""

from __future__ import annotations

from datetime import tzinfo

import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.raw import DAY_NS, RawSeries
from cogenopt.inputs.quantities.moments import days_later_ns, wall_clock_ns
from cogenopt.model.series import Indices

_YEAR_DAYS = 365.2425


def profile_instants(profile: RawSeries, instants_ns: Indices, zone: tzinfo | None) -> Indices:
    """For each instant, the same time on the clock on the matching day of the profile."""
    first_ns, last_ns = int(profile.starts_ns[0]), int(profile.ends_ns[-1]) - 1
    # The days that hold the instants just outside the profile are not whole.
    before, after = wall_clock_ns(np.array([first_ns - 1, last_ns + 1]), zone) // DAY_NS
    days, day_of_instant = np.unique(wall_clock_ns(instants_ns, zone) // DAY_NS, return_inverse=True)
    matches = [_matching_day(int(day), int(before) + 1, int(after) - 1) for day in days]
    if None in matches:
        day = np.datetime64(int(days[matches.index(None)]), "D")
        what = f"the profile has no whole day of the same weekday and time of year as {day}"
        raise InputError(Problem(profile.place, what, "use a profile of a whole year, or another horizon"))
    shift_days = (np.array(matches) - days)[day_of_instant]
    shifted_ns = np.where(shift_days == 0, instants_ns, days_later_ns(instants_ns, shift_days, zone))
    return np.clip(shifted_ns, first_ns, last_ns)


def _matching_day(day: int, first: int, last: int) -> int | None:
    """The day from `first` to `last` with the weekday of `day`, nearest its date, in the nearest year."""
    years = range(int((first - day) // _YEAR_DAYS), int((last - day) // _YEAR_DAYS) + 2)
    same_date = [day + 7 * round(year * _YEAR_DAYS / 7) for year in sorted(years, key=abs)]
    a_week_off = [match + shift for match in same_date for shift in (-7, 7)]
    return next((match for match in same_date + a_week_off if first <= match <= last), None)
