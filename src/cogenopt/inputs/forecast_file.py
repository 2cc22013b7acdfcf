"""Forecasts of demand and weather, read from a file or a table and laid on a timeline."""

from __future__ import annotations

import os
from collections.abc import Iterable
from datetime import UTC
from pathlib import Path

import numpy as np
import pandas as pd

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.raw import RawSeries
from cogenopt.inputs.datafiles.reader import Selection, SeriesReader
from cogenopt.inputs.findings import FaultsError
from cogenopt.inputs.quantities.moments import shown
from cogenopt.inputs.series.alignment import align
from cogenopt.inputs.series.indexed import from_pandas
from cogenopt.model.notes import Note
from cogenopt.model.series import Array
from cogenopt.model.timeline import Timeline

_OTHER_NAMES = {"power_demand_kw": "electricity_demand_kw"}


def read_forecast(
    source: pd.DataFrame | str | os.PathLike[str], wanted: Iterable[str], timeline: Timeline
) -> tuple[dict[str, Array], list[Note]]:
    """Those of the `wanted` columns that the source has, each with a value for every step."""
    by_lower_case = {name.lower(): name for name in wanted}
    reader = SeriesReader()
    if isinstance(source, pd.DataFrame):
        place, columns = "forecast", tuple(map(str, source.columns))
    elif isinstance(source, str | os.PathLike) and Path(source).is_file():
        place, columns = str(source), reader.columns(Path(source))
    else:
        what = f"{str(source)[:200]!r} is neither a kind of forecast nor a file"
        raise InputError(
            Problem("forecast", what, "give perfect, persistence, learned, a file's path or a DataFrame")
        )
    found: dict[str, Array] = {}
    notes: list[Note] = []
    problems: list[Problem] = []
    for column in columns:
        plain = column.strip().lower()
        if (name := by_lower_case.get(_OTHER_NAMES.get(plain, plain))) is None:
            continue
        if isinstance(source, pd.DataFrame):
            raw = _from_pandas(source[column], timeline)
        else:
            raw = reader.read(Path(source), Selection(column=column), timeline.start.tz)
        if name in found:
            problems.append(Problem(place, f"has two columns for {name}", "keep one"))
        found[name] = align(raw, timeline)
        notes += raw.notes
        problems += _problems(raw, name, found[name], timeline)
    if not found:
        fix = f"name its columns {', '.join(by_lower_case.values())}"
        problems.append(Problem(place, f"has no forecast among its columns {', '.join(columns)}", fix))
    if problems:
        raise InputError(problems)
    return found, notes


def _from_pandas(values: pd.Series[float], timeline: Timeline) -> RawSeries:
    try:
        return from_pandas(values, timeline.start.tz or UTC, "start")
    except FaultsError as error:
        raise InputError(Problem("forecast", fault.what, fault.fix) for fault in error.faults) from None


def _problems(raw: RawSeries, name: str, values: Array, timeline: Timeline) -> list[Problem]:
    # All else is a ratio of two flows, such as a COP. A flow is divided by some of these.
    is_power, may_be_zero = name.endswith("_kw"), name.endswith(("_kw", "_ratio"))
    if raw.unit not in (None, "kW") and is_power:
        return [Problem(raw.place, f"is in {raw.unit}", "give it in kW")]
    faults = (
        (
            ~np.isfinite(values),
            "has no value",
            "cover the whole backtest, or shorten it with `start` and `end`",
        ),
        (values < 0 if may_be_zero else values <= 0, "is too low", "correct it"),
    )
    return [
        Problem(
            raw.place,
            f"{what} in {wrong.sum()} steps, first at {shown(timeline.at(int(wrong.argmax())))}",
            fix,
        )
        for wrong, what, fix in faults
        if wrong.any()
    ]
