"""Single points in time, typed on the site's clock."""

from __future__ import annotations

import datetime as dt
import re

import numpy as np
import pandas as pd

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.limits import FIRST_YEAR, LAST_YEAR
from cogenopt.inputs.datafiles.raw import DAY_NS, HOUR_NS, MINUTE_NS
from cogenopt.model.series import Indices

_FIX = "write it like 2024-05-06 or 2024-05-06T14:30"


def parse_moment(moment: object, zone: dt.tzinfo, place: str) -> pd.Timestamp:
    """ISO 8601 text, a date or a datetime as a moment in `zone`. A date is the start of that day."""
    given = _from_text(moment, place) if isinstance(moment, str) else moment
    if isinstance(given, np.datetime64):
        given = pd.Timestamp(given)
    if not isinstance(given, dt.date) or isinstance(given, type(pd.NaT)):
        raise InputError(Problem(place, f"{moment!r} is not a date", _FIX))
    if not FIRST_YEAR <= given.year <= LAST_YEAR:
        what = f"the year {given.year} is outside {FIRST_YEAR} to {LAST_YEAR}"
        raise InputError(Problem(place, what, "correct the year"))
    stamp = pd.Timestamp(given).as_unit("ns")
    if stamp.tzinfo is not None:
        return stamp.tz_convert(zone)
    readings = sorted(
        stamp.tz_localize(zone, ambiguous=summer, nonexistent="shift_forward") for summer in (True, False)
    )
    if not isinstance(given, dt.datetime):
        # Some zones change their clocks at midnight; the day still has a first moment.
        return readings[0]
    if readings[0].tz_localize(None) != stamp:
        what = f"{stamp:%Y-%m-%d %H:%M} does not exist in {zone}: the clocks go forward then"
        raise InputError(Problem(place, what, f"the next moment is {shown(readings[0])}"))
    if readings[0] != readings[1]:
        what = f"{stamp:%Y-%m-%d %H:%M} occurs twice in {zone}: the clocks go back then"
        raise InputError(Problem(place, what, f"write {shown(readings[0])} or {shown(readings[1])}"))
    return readings[0]


def _from_text(text: str, place: str) -> dt.date:
    plain = text.strip().upper()
    # With dots, the day comes first wherever such dates are written.
    plain = re.sub(r"^(\d\d?)\.(\d\d?)\.(\d{4})", r"\3-\2-\1", plain)
    plain = re.sub(r"(?<![\d.])(\d)(?![\d.])", r"0\1", plain)
    try:
        if re.fullmatch(r"\d{4}(-\d\d){0,2}", plain):
            return dt.date.fromisoformat(f"{plain}-01-01"[:10])
        if day := re.fullmatch(r"(.{10})[T ]24:00(:00)?", plain):
            return dt.date.fromisoformat(day[1]) + dt.timedelta(days=1)
        return dt.datetime.fromisoformat(plain)
    except (ValueError, OverflowError):
        raise InputError(Problem(place, f"{text!r} is not a date", _FIX)) from None


def moment_at(instant_ns: int, zone: dt.tzinfo | None) -> pd.Timestamp:
    return pd.Timestamp(int(instant_ns), tz="UTC").tz_convert(zone)


def wall_clock_ns(instants_ns: Indices, zone: dt.tzinfo | None) -> Indices:
    """What the clocks in `zone` show at these instants, counted like them from 1970."""
    local = pd.DatetimeIndex(instants_ns.view("datetime64[ns]"), tz="UTC").tz_convert(zone)
    return local.tz_localize(None).to_numpy().view(np.int64)


def days_later_ns(instants_ns: Indices, days: Indices | int, zone: dt.tzinfo | None) -> Indices:
    """The same time on the clock some days later; an hour on where the clocks skip that time."""
    wall = pd.DatetimeIndex(
        wall_clock_ns(instants_ns, zone).view("datetime64[ns]") + days * np.timedelta64(1, "D")
    )
    local = wall.tz_localize(zone, ambiguous=np.ones(len(wall), bool), nonexistent=dt.timedelta(hours=1))
    return local.tz_convert(None).to_numpy().view(np.int64)


def shown(moment: pd.Timestamp) -> str:
    """A moment as it may be typed back in."""
    return moment.isoformat(timespec="seconds" if moment.second else "minutes")


def shown_duration(length_ns: int) -> str:
    for unit, unit_ns in (("d", DAY_NS), ("h", HOUR_NS), ("min", MINUTE_NS)):
        if length_ns % unit_ns == 0:
            return f"{length_ns // unit_ns} {unit}"
    return f"{length_ns / HOUR_NS:.6g} h" if length_ns > HOUR_NS else f"{length_ns / 1e9:.6g} s"
