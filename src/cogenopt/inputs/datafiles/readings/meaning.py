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


def as_intervals(series: RawSeries, selection: Selection) -> RawSeries:
    """The series with a value for each interval, as the settings say."""
    if selection.reading == "total":
        series = amounts_from_total(series, is_read_at_start=selection.stamp == "start")
    else:
        series = with_register_warning(series, selection)
        series = held_until_next(series) if selection.reading == "sample" else _with_whole_hours(series)
    return repeating(series, selection.repeat) if selection.repeat and not series.repeat_ns else series


def with_register_warning(series: RawSeries, selection: Selection) -> RawSeries:
    """The series, marked if it looks like a running total and `reading` does not rule that out."""
    # A register taken for a power is the very mistake to catch, so such a declared unit counts for nothing.
    unit = series.unit or (None if is_rate(selection.unit) else selection.unit)
    register = register_likelihood(series.values, series.column, unit)
    if register is None or selection.reading == "interval":
        return series
    what = "the values almost never fall, like a meter's running total"
    fix = f'set {setting("reading", "total")} to take their differences, or "interval" if they are amounts'
    note = Note("warning", f"{series.place}: {what}; {fix}")
    return replace(series, register=register, notes=(*series.notes, note))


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
