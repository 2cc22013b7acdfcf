"""A pandas series as intervals with values."""

from __future__ import annotations

from dataclasses import replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from cogenopt.inputs.datafiles.limits import FIRST_YEAR, LAST_YEAR
from cogenopt.inputs.datafiles.raw import DAY_NS, RawSeries
from cogenopt.inputs.datafiles.time.lengths import SHORTEST_DAY_NS, steps_between
from cogenopt.inputs.findings import refusal
from cogenopt.inputs.quantities.moments import days_later_ns, moment_at, shown, wall_clock_ns
from cogenopt.model.series import Indices


def from_pandas(given: object, zone: tzinfo, stamp: str) -> RawSeries:
    """An index without a zone is on the clock of `zone`."""
    rows = moments_from_pandas(given, zone)
    others_ns = _other_ends(rows.starts_ns, rows.zone, -1 if stamp == "end" else 1)
    assert isinstance(given, pd.Series)
    starts_ns, ends_ns = np.sort([rows.starts_ns, others_ns], axis=0)[:, : len(given)]
    return replace(rows, starts_ns=starts_ns, ends_ns=ends_ns, values=rows.values[: len(given)])


def moments_from_pandas(given: object, zone: tzinfo) -> RawSeries:
    """Rows that last no time, in order. A single row is followed by an empty one, a step later."""
    if not isinstance(given, pd.Series) or not isinstance(given.index, pd.DatetimeIndex | pd.PeriodIndex):
        fix = "give one column, indexed by time: frame.set_index(pd.to_datetime(frame['time']))['load']"
        raise refusal("this is not a pandas Series with a DatetimeIndex", fix, "values")
    try:
        values = pd.to_numeric(given).to_numpy(float, na_value=np.nan)
    except (ValueError, TypeError) as error:
        raise refusal(f"the values are not all numbers ({error})", "convert them", "values") from None
    index = given.index.to_timestamp() if isinstance(given.index, pd.PeriodIndex) else given.index
    if len(index) < 2 and (index.empty or index.freq is None):
        raise refusal("the index does not show the step", "give two rows or more, or set its freq", "values")
    if index.hasnans or index.min().year < FIRST_YEAR or index.max().year > LAST_YEAR:
        raise refusal(f"not every time is within {FIRST_YEAR} to {LAST_YEAR}", "correct the index", "values")
    local = _localized(index if len(index) > 1 else index.union(index.shift(1)), zone)
    if local.has_duplicates:
        what = f"{shown(local[local.duplicated()][0])} occurs twice in the index"
        raise refusal(what, "keep one row for each time", "values")
    order = np.argsort(local.to_numpy("datetime64[ns]"))
    stamps_ns = local.to_numpy("datetime64[ns]").view(np.int64)[order]
    values = np.append(values, np.nan)[order]
    name = "values" if given.name is None else str(given.name)
    place = f"series {name!r}"
    return RawSeries(
        stamps_ns, stamps_ns, values, None, name, place, clock=str(local.tz), zone=local.tz or zone
    )


def _localized(index: pd.DatetimeIndex, zone: tzinfo) -> pd.DatetimeIndex:
    if index.tz is not None:
        return index
    try:
        return index.tz_localize(zone, ambiguous="infer")
    except Exception:  # pandas 2 raises pytz's errors here, and pandas 3 ValueError.
        what = f"the index has no time zone, and does not follow the clock changes of {zone}"
        raise refusal(what, 'localize the index, or set its zone: timezone = "+01:00"', "values") from None


def _other_ends(stamps_ns: Indices, zone: tzinfo | None, direction: int) -> Indices:
    """Days and months follow the calendar; shorter steps are found as in a file."""
    if np.diff(stamps_ns).min() >= SHORTEST_DAY_NS:
        days, time_of_day = np.divmod(wall_clock_ns(stamps_ns, zone), DAY_NS)
        months = days.astype("datetime64[D]").astype("datetime64[M]")
        if np.ptp(time_of_day) == 0 and (months == days.astype("datetime64[D]")).all():
            others = (months + direction * np.diff(months).min()).astype("datetime64[D]").astype(np.int64)
            return days_later_ns(stamps_ns, others - days, zone)
        if np.ptp(time_of_day) == 0:
            return days_later_ns(stamps_ns, direction * int(np.diff(days).min()), zone)
    steps_ns, is_odd = steps_between(stamps_ns)
    if is_odd.any():
        what = f"the times after {shown(moment_at(stamps_ns[is_odd.argmax()], zone))} are not evenly spaced"
        raise refusal(what, "resample the series", "values")
    return stamps_ns + (
        np.append(steps_ns, steps_ns[-1]) if direction > 0 else -np.append(steps_ns[0], steps_ns)
    )
