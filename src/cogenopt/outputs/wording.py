"""Numbers, times and tables as people read them."""

from __future__ import annotations

import re
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cogenopt.model.timeline import Timeline
from cogenopt.outputs.files.tables import with_index

MISSING = "n/a"
_UNIT_SUFFIXES = {"_kw": "kW", "_kwh": "kWh", "_mwh": "MWh", "_kg": "kg", "_m3": "m³"}
_MONEY = re.compile(r"(?:^|_)(cost|saving|profit|bound)(?:_|$)")
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_ACRONYMS = re.compile(r"\b(chp|co2|npv)\b", re.IGNORECASE)


class Grid(NamedTuple):
    """A table as text."""

    headings: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    rows_left_out: int = 0
    notes: tuple[str, ...] = ()
    """From a last column `note`, whose sentences would squeeze the figures."""


def number(value: float, decimals: int = 0) -> str:
    return f"{value:z,.{decimals}f}"


def trimmed(value: float, decimals: int = 2) -> str:
    """Without zeros at the end of its decimals."""
    return number(value, decimals).rstrip("0").rstrip(".") if decimals else number(value)


def three_digits(value: float) -> str:
    """With decimals below 100, for a unit as large as a tonne."""
    return trimmed(value, sum(abs(value) < limit for limit in (100, 10, 1)))


def money(value: float, currency: str) -> str:
    return f"{number(value, 2)} {currency}"


def percent(share: float, decimals: int = 1) -> str:
    return f"{number(share * 100, decimals)} %"


def amount(value: float, largest: float, small_unit: str = "kWh", large_unit: str = "MWh") -> str:
    """In the unit that suits the `largest` of the figures it stands among. The units are 1,000 apart."""
    if abs(largest) < 100_000:
        return f"{number(value)} {small_unit}"
    return f"{number(value / 1000, 1)} {large_unit}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def printable(text: str) -> str:
    """Without control characters, which a terminal would obey, and without what UTF-8 cannot hold."""
    return _CONTROL.sub(" ", text)


def moment(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M}"


def horizon(timeline: Timeline) -> str:
    hours = timeline.step_hours
    step = f"{hours * 60:g} min" if hours < 1 else f"{hours:g} h"
    span = f"{moment(timeline.start)} to {moment(timeline.end)} ({timeline.start.tz})"
    return f"{span}, {counted(timeline.steps, 'step')} of {step}"


def heading(column: str, currency: str = "") -> str:
    """A column's name in words, with its unit."""
    unit = currency if _MONEY.search(column) else ""
    for suffix, suffix_unit in _UNIT_SUFFIXES.items():
        if column.endswith(suffix):
            column, unit = column.removesuffix(suffix), suffix_unit
    if "." in column:  # a key of the site file
        return column
    words = _ACRONYMS.sub(lambda match: match[0].upper(), sentence_case(column.replace("_", " ")))
    return f"{words} ({unit})" if unit else words


def grid(frame: pd.DataFrame, currency: str = "", most_rows: int | None = None) -> Grid:
    """The first rows of any table. A column that is empty throughout is left out."""
    shown = with_index(frame).iloc[:most_rows]
    table = Grid([], [], [[] for _ in range(len(shown))], len(frame) - len(shown))
    for name, column in shown.items():
        numeric = column.dtype.kind in "fiu"
        decimals = _decimals(str(name), column) if numeric else 2
        cells = [_cell(value, decimals, MISSING if numeric else "") for value in column]
        if any(cell not in ("", MISSING) for cell in cells):
            table.headings.append(heading(str(name), currency))
            table.numeric.append(numeric)
            for row, cell in zip(table.rows, cells, strict=True):
                row.append(cell)
    if table.headings[1:][-1:] != ["Note"]:
        return table
    notes = tuple(f"{row[0]}: {row[-1]}" for row in table.rows if row[-1])
    rows = [row[:-1] for row in table.rows]
    return Grid(table.headings[:-1], table.numeric[:-1], rows, table.rows_left_out, notes)


def _decimals(name: str, column: pd.Series[Any]) -> int:
    values = column.dropna().to_numpy(dtype=float)
    largest = abs(values).max(initial=0.0)
    if _MONEY.search(name):
        return 2
    if name.endswith("_mwh"):
        return 1
    most = 0 if largest >= 1000 else 4 if largest < 1 else 3 if largest < 10 else 2
    return next(fewer for fewer in range(most + 1) if (values.round(fewer) == values.round(most)).all())


def _cell(value: Any, decimals: int, missing: str) -> str:
    if pd.isna(value):
        return missing
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | int | np.number):
        return number(float(value), decimals)
    return moment(value) if isinstance(value, datetime) else str(value)
