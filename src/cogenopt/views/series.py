"""A series of a data file, as it was read."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cogenopt.inputs.datafiles.inspection import Inspection
from cogenopt.model.series import Array
from cogenopt.model.timeline import Timeline
from cogenopt.outputs.charts.base import BLUE, Chart, over_time, time_layout
from cogenopt.outputs.facts import Fact
from cogenopt.outputs.page import Block, Facts, Remarks, Section, sections_html
from cogenopt.outputs.wording import moment, number, trimmed

# Ten years of quarter-hours. A longer series is drawn from samples.
_MOST_STEPS = 360_000


class Intervals:
    """Intervals of any lengths, perhaps with gaps, laid on the even steps that a chart needs."""

    def __init__(self, starts: pd.DatetimeIndex, ends: pd.DatetimeIndex) -> None:
        span = ends[-1] - starts[0]
        step = (ends - starts).min()
        step *= int(np.ceil(span / step / _MOST_STEPS))
        self.timeline = Timeline(starts[0], step, int(np.ceil(span / step)))
        middles = self.timeline.starts + step / 2
        self._rows = starts.as_unit("ns").searchsorted(middles, side="right") - 1
        self._is_covered = middles < ends[self._rows]

    def spread(self, values: pd.Series[float]) -> Array:
        """Each step gets the value of the interval at its middle, or NaN."""
        return np.where(self._is_covered, values.to_numpy(dtype=float)[self._rows], np.nan)


def series_html(found: Inspection) -> str:
    if (series := found.series) is None or series.empty:
        return ""
    intervals = Intervals(pd.DatetimeIndex(series["start"]), pd.DatetimeIndex(series["end"]))
    name, unit, values = found.column or "Values", found.unit or "", series["value"]
    chart = Chart(
        name="series",
        title=name,
        traces=[over_time(name, intervals.spread(values), BLUE, unit, 2)],
        layout=time_layout(unit, 280) | {"showlegend": False},
    )
    lengths = series["end"] - series["start"]
    minutes = sorted({lengths.min().total_seconds() / 60, lengths.max().total_seconds() / 60})
    gaps = series["end"].iloc[-1] - series["start"].iloc[0] - lengths[values.notna()].sum()
    times = [
        Fact("From", moment(series["start"].iloc[0])),
        Fact("To", moment(series["end"].iloc[-1])),
        Fact("Step", f"{' to '.join(map(trimmed, minutes))} min"),
        Fact("Without a value", f"{trimmed(gaps.total_seconds() / 3600)} h"),
    ]
    extremes = {"Lowest": values.min(), "Mean of the rows": values.mean(), "Highest": values.max()}
    amounts = [Fact(label, f"{trimmed(value, 3)} {unit}") for label, value in extremes.items()]
    blocks: list[Block] = [
        chart,
        Facts("Times", times),
        Facts("Values", [Fact("Rows", number(len(series))), *(amounts if values.notna().any() else [])]),
    ]
    if warnings := [note.text for note in found.notes if note.kind == "warning"]:
        blocks.insert(0, Remarks("Warnings", warnings, "caution"))
    remarks = [f"Clock: {found.clock}", *(note.text for note in found.notes if note.kind != "warning")]
    return sections_html([Section("", [*blocks, Remarks("How it was read", remarks)])], intervals.timeline)
