"""Find, name and fill the gaps between the intervals of a series. Every interval here has a value."""

from __future__ import annotations

from collections.abc import Callable
from datetime import tzinfo

import numpy as np

from cogenopt.inputs.datafiles.raw import DAY_NS, RawSeries
from cogenopt.inputs.quantities.moments import days_later_ns, moment_at, shown, shown_duration
from cogenopt.inputs.series.alignment import values_at
from cogenopt.model.series import Array, Indices

_WEEK_NS = 7 * DAY_NS
_GAPS_SHOWN = 4


def _rows_before(known: RawSeries, instants_ns: Indices) -> Indices:
    return np.searchsorted(known.starts_ns, instants_ns, side="right") - 1


def gaps_holding(known: RawSeries, instants_ns: Indices) -> list[tuple[int, int]]:
    """The start and end of each gap that one of the instants falls into."""
    rows = np.unique(_rows_before(known, instants_ns))
    return list(zip(known.ends_ns[rows].tolist(), known.starts_ns[rows + 1].tolist(), strict=True))


def shown_gaps(gaps: list[tuple[int, int]], zone: tzinfo | None) -> str:
    listed = [
        f"{shown_duration(end_ns - start_ns)} from {shown(moment_at(start_ns, zone))}"
        for start_ns, end_ns in gaps[:_GAPS_SHOWN]
    ]
    if len(gaps) == 1:
        return f"a gap of {listed[0]}"
    if len(gaps) > _GAPS_SHOWN:
        listed.append(f"and {len(gaps) - _GAPS_SHOWN} more")
    total_ns = sum(end_ns - start_ns for start_ns, end_ns in gaps)
    return f"{len(gaps)} gaps of {shown_duration(total_ns)} in all ({', '.join(listed)})"


def _previous(known: RawSeries, instants_ns: Indices, zone: tzinfo | None) -> Array:
    return known.values[_rows_before(known, instants_ns)]


def _linear(known: RawSeries, instants_ns: Indices, zone: tzinfo | None) -> Array:
    """A straight line between the middles of the intervals on either side."""
    before = _rows_before(known, instants_ns)
    left_ns, right_ns = (
        known.starts_ns[rows] + (known.ends_ns[rows] - known.starts_ns[rows]) // 2
        for rows in (before, before + 1)
    )
    share = (instants_ns - left_ns) / (right_ns - left_ns)
    return known.values[before] + share * (known.values[before + 1] - known.values[before])


def _week(known: RawSeries, instants_ns: Indices, zone: tzinfo | None) -> Array:
    """The same time on the clock in the latest earlier week that has a value; NaN if none has."""
    values = np.full(instants_ns.size, np.nan)
    # No need to try the weeks that lie within the same gap.
    weeks = np.maximum((instants_ns - known.ends_ns[_rows_before(known, instants_ns)]) // _WEEK_NS, 1)
    pending = np.arange(instants_ns.size)
    while pending.size:
        earlier_ns = days_later_ns(instants_ns[pending], -7 * weeks[pending], zone)
        values[pending] = values_at(known, earlier_ns)
        pending = pending[np.isnan(values[pending]) & (earlier_ns > known.starts_ns[0])]
        weeks += 1
    return values


FILLS: dict[str, tuple[Callable[[RawSeries, Indices, tzinfo | None], Array], str]] = {
    "previous": (_previous, "the previous value"),
    "linear": (_linear, "a straight line"),
    "week": (_week, "the values of the week before"),
}
