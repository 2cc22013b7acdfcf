"""Applies the settings `reading` and `repeat` to a series as it was written."""

from dataclasses import replace

import numpy as np

from cogenopt.inputs.datafiles.raw import RawSeries
from cogenopt.inputs.datafiles.readings.profiles import repeating
from cogenopt.inputs.datafiles.readings.registers import is_rate, register_likelihood
from cogenopt.inputs.datafiles.readings.samples import held_until_next
from cogenopt.inputs.datafiles.readings.totals import amounts_from_total
from cogenopt.inputs.datafiles.selection import Selection, setting
from cogenopt.inputs.datafiles.time.lengths import hourly_values_in_finer_rows
from cogenopt.model.notes import Note

REGISTER_ADVICE = (
    f'set {setting("reading", "total")} to take their differences, or "interval" to use them as they are'
)


def as_intervals(series: RawSeries, selection: Selection) -> RawSeries:
    """The series with a value for each interval. Without `reading`, it warns of a running total."""
    if selection.reading == "total":
        series = amounts_from_total(series, is_read_at_start=selection.stamp == "start")
    else:
        register = None
        if selection.reading != "interval":
            # A register taken for a power is the very mistake to catch, so such a unit counts for nothing.
            unit = series.unit or (None if is_rate(selection.unit) else selection.unit)
            register = register_likelihood(series.values, series.column, unit)
        series = held_until_next(series) if selection.reading == "sample" else _with_whole_hours(series)
        if register:
            what = "the values almost never fall, like a meter's running total"
            note = Note("warning", f"{series.place}: {what}; {REGISTER_ADVICE}")
            series = replace(series, register=register, notes=(*series.notes, note))
    return repeating(series, selection.repeat) if selection.repeat and not series.repeat_ns else series


def _with_whole_hours(series: RawSeries) -> RawSeries:
    is_filler = hourly_values_in_finer_rows(series.starts_ns, series.ends_ns, series.values)
    if not is_filler.any():
        return series
    kept = np.flatnonzero(~is_filler)
    text = f"{series.place}: values that stand alone in the first row of their hour hold for that hour"
    return replace(
        series,
        starts_ns=series.starts_ns[kept],
        ends_ns=series.ends_ns[np.append(kept[1:], len(is_filler)) - 1],
        values=series.values[kept],
        notes=(*series.notes, Note("info", text)),
    )
