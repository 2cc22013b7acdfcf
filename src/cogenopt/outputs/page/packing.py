"""Charts as the compact JSON that the page's script reads.

A series takes two bytes a value. Where the series of a page would still be too large, each value becomes
the mean of several steps.
"""

from __future__ import annotations

import base64
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cogenopt.model.series import Array, Indices
from cogenopt.model.timeline import Timeline
from cogenopt.outputs.charts import clock
from cogenopt.outputs.charts.base import Chart, Spec, Steps, common_layout
from cogenopt.outputs.files.tables import plain

# Together 4.4 MB of text, beside Plotly's 4.8 MB.
_MOST_LINE_VALUES, _MOST_MAP_VALUES = 1_200_000, 450_000
_NO_VALUE = 0xFFFF
_ROUND_HOURS = (0.25, 0.5, 1, 2, 3, 4, 6, 12, 24)


def is_timed(chart: Chart) -> bool:
    return any(_is_line(trace) or _rows(trace) for trace in chart.traces)


def packed(charts: Sequence[Chart], timeline: Timeline | None) -> Spec:
    traces = [trace for chart in charts for trace in chart.traces]
    line_steps = map_steps = 1
    if timeline is not None:
        line_steps = _steps_a_value(timeline, sum(map(_is_line, traces)), _MOST_LINE_VALUES)
        map_steps = _steps_a_value(timeline, sum(len(_rows(trace)) for trace in traces), _MOST_MAP_VALUES)

    def pack(trace: Spec) -> Any:
        if _is_line(trace):
            return plain(trace | {"y": None}) | {"steps": _series(trace["y"], line_steps)}
        if rows := _rows(trace):
            return plain(trace | {"z": None}) | {"rows": [_series(row, map_steps) for row in rows]}
        return plain(trace)

    return {
        "layout": common_layout(),
        "clock": None if timeline is None else _clock(timeline) | {"stepsAValue": line_steps},
        "charts": [
            {
                "name": chart.name,
                "timed": is_timed(chart),
                "traces": [pack(trace) for trace in chart.traces],
                "layout": plain(chart.layout),
            }
            for chart in charts
        ],
    }


def _is_line(trace: Spec) -> bool:
    return isinstance(trace.get("y"), Steps)


def _rows(trace: Spec) -> list[Steps]:
    rows = trace.get("z")
    return [row for row in rows if isinstance(row, Steps)] if isinstance(rows, list) else []


def _steps_a_value(timeline: Timeline, series_count: int, most_values: int) -> int:
    needed = math.ceil(timeline.steps * series_count / most_values)
    if needed <= 1:
        return 1
    round_counts = (timeline.steps_for(hours) for hours in _ROUND_HOURS)
    return next((count for count in round_counts if count >= needed), needed)


def _series(steps: Steps, steps_a_value: int) -> Spec:
    """A value is (lowest + code) × unit. The unit is a power of ten, so round numbers stay exact."""
    values = _means(steps.values, steps_a_value) if steps_a_value > 1 else steps.values
    known = np.isfinite(values)
    low, high = (float(values[known].min()), float(values[known].max())) if known.any() else (0.0, 0.0)
    unit = 10.0 ** math.ceil(math.log10(max((high - low) / (_NO_VALUE - 2), 1e-4)))
    lowest = round(low / unit)
    codes = np.where(known, np.rint(values.astype(float) / unit) - lowest, _NO_VALUE).astype("<u2")
    return {
        "codes": base64.b64encode(codes.tobytes()).decode(),
        "lowest": lowest,
        "unit": unit,
        "stepsAValue": steps_a_value,
        "initial": steps.initial,
    }


def _means(values: NDArray[np.floating[Any]], count: int) -> Array:
    known, firsts = np.isfinite(values), np.arange(0, values.size, count)
    counts = np.add.reduceat(known, firsts, dtype=float)
    means: Array = np.add.reduceat(np.where(known, values, 0.0), firsts) / np.where(counts, counts, np.nan)
    return means


def _clock(timeline: Timeline) -> Spec:
    wall_ms = clock.wall_ms(timeline)
    offsets_ms = clock.offsets_ms(timeline)
    return {
        "steps": timeline.steps,
        "stepMs": clock.step_ms(timeline),
        "startMs": int(wall_ms[0] - offsets_ms[0]),
        "offsets": _runs(offsets_ms),
        "squeezes": _runs(clock.positions_ms(timeline) - wall_ms),
    }


def _runs(values: Indices) -> list[tuple[int, int]]:
    """(index, value) wherever the value changes."""
    firsts = np.flatnonzero(np.diff(values, prepend=values[0] - 1))
    return list(zip(firsts.tolist(), values[firsts].tolist(), strict=True))
