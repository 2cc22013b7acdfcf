"""What was understood of a data file, and how a site file asks for the same."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import UTC
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.header_units import mentioned_unit
from cogenopt.inputs.datafiles.limits import MAX_FILE_BYTES
from cogenopt.inputs.datafiles.problems import Answer, Question, question
from cogenopt.inputs.datafiles.raw import RawSeries
from cogenopt.inputs.datafiles.reader import Selection, SeriesReader
from cogenopt.inputs.datafiles.readings.registers import is_rate
from cogenopt.inputs.datafiles.time.zones import parse_zone
from cogenopt.inputs.datafiles.vocabulary import PRICE, TEMPERATURE, says
from cogenopt.inputs.quantities.units import agrees, is_unit, overruling_scale, parse_unit, temperature_scale
from cogenopt.model.notes import Note

_LONG_RUN = 48
_UNITS = {
    "kW": "a mean power",
    "kWh": "the energy of its row",
    "MW": "a mean power",
    "MWh": "the energy of its row",
}


@dataclass(frozen=True, eq=False)
class Inspection:
    """What `inspect_file` found. While a question stands in the way, `series` is None.

    Attributes:
        columns: The names of all columns.
        column: The name of the one that was read.
        series: A row for each interval, with `start`, `end` and `value`; NaN where the value is missing.
        unit: Of the values, if the file or the argument states it in full.
        clock: How the times were read, in words.
        notes: What was assumed or mended. Each has a `text` and a `kind`: "default", "info" or "warning".
        questions: What is left open. Each has `place`, `what` and `fix` like any problem, the name of the
            `setting` that decides it, and `answers`, each with a `value` for that setting and what it
            `assumes`. If `is_open`, the answers are only examples.
        table: The series for a site description, such as `{"file": "a.csv", "column": "load"}`.
        site_line: The same as a line of a site file.
    """

    MAX_FILE_BYTES: ClassVar[int] = MAX_FILE_BYTES
    """The size of the largest file that is read."""

    columns: tuple[str, ...]
    column: str | None = None
    unit: str | None = None
    clock: str | None = None
    notes: tuple[Note, ...] = ()
    questions: tuple[Question, ...] = ()
    table: dict[str, Any] | None = None
    site_line: str | None = None
    _raw: RawSeries | None = field(default=None, repr=False)

    @property
    def series(self) -> pd.DataFrame | None:
        if (raw := self._raw) is None:
            return None
        starts, ends = (
            pd.to_datetime(ns, unit="ns", utc=True).tz_convert(raw.zone)
            for ns in (raw.starts_ns, raw.ends_ns)
        )
        return pd.DataFrame({"start": starts, "end": ends, "value": raw.values})


def inspect_file(
    path: str | os.PathLike[str],
    *,
    column: str | None = None,
    timezone: str | None = None,
    stamp: str | None = None,
    where: Mapping[str, str | Sequence[str]] | None = None,
    sheet: str | None = None,
    unit: str | None = None,
    reading: str | None = None,
    start: str | None = None,
    step: str | None = None,
    repeat: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    time_column: str | None = None,
    missing: Sequence[str] = (),
) -> Inspection:
    """Read one series from a price or meter file, and say what was understood and what is left open.

    Args:
        path: The file, in any of the formats that a site file may name.
        column: Its name, or a beginning that fits one column.
        timezone: The clock of the file's times, such as "Europe/Berlin", "UTC" or "+01:00".
        stamp: Whether a time is the "start" or the "end" of its row.
        where: For each named column, the value or the values of the rows to read.
        sheet: The one sheet to read.
        unit: Of the values, such as "kWh" or "EUR/MWh", if the file does not state it.
        reading: "total" for a meter's running total, "sample" for values that hold until the next, or
            "interval" for values that belong to their row.
        start: When the first value of a file without dates begins, such as "2025-01-01".
        step: How long each of those values lasts, such as "15 min", unless they make up a year.
        repeat: "day" or "week" for a typical one, which is shown from Monday 1 January 2024.
        date_order: "dmy", "mdy" or "ymd", where the dates can be read both ways.
        decimal: "." or ",", where the numbers can be read both ways.
        encoding: Such as "cp1250".
        time_column: The column with the time, among several.
        missing: Further cell texts that stand for no value.

    Returns:
        An `Inspection`. Where a setting has to decide how the file is read, its `series` is None and its
        `questions` say which; call again with the value of an answer.

    Raises:
        InputError: The file or an argument has a fault that no setting decides.

    Example:
        >>> import pathlib, tempfile
        >>> import cogenopt
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "heat.csv")
        ...     _ = path.write_text("time,heat [kW]\\n2025-01-15 00:00,40\\n2025-01-15 01:00,60\\n")
        ...     asked = cogenopt.inspect_file(path)
        ...     found = cogenopt.inspect_file(path, timezone="Europe/Berlin")
        >>> asked.questions[0].setting
        'timezone'
        >>> found.unit, found.series["value"].tolist()
        ('kW', [40.0, 60.0])
    """
    selection = Selection(
        column=column,
        timezone=timezone,
        stamp=stamp,
        where=tuple((name, str(one)) for name, given in (where or {}).items() for one in _listed(given)),
        sheet=sheet,
        unit=unit,
        reading=reading,
        start=None if start is None else str(start),
        step=step,
        repeat=repeat,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        time_column=time_column,
        missing=tuple(map(str, _listed(missing))),
    )
    reader, path = SeriesReader(), Path(path)
    try:
        series = reader.read(path, selection, None)
    except InputError as error:
        if not isinstance(error.problems[0], Question):
            raise
        questions = tuple(problem for problem in error.problems if isinstance(problem, Question))
        return Inspection(reader.columns(path, selection), questions=questions)
    return _found(reader, path, selection, series)


def _listed(given: object) -> Sequence[object]:
    return given if isinstance(given, list | tuple) else [given]


def _found(reader: SeriesReader, path: Path, selection: Selection, series: RawSeries) -> Inspection:
    unit = _unit(series, selection.unit)
    needed = replace(selection, column=series.column or None, unit=unit)
    questions = [] if unit else [_unit_question(series, selection.reading)]
    if series.register:
        answers = [
            Answer("total", "each amount is the rise of the register"),
            Answer("interval", "they are amounts"),
        ]
        questions.append(question(series.place, "the values look like a running total", "reading", answers))
        # A short run of rising numbers without a unit may as well be a price.
        is_amount = not is_rate(unit) if unit else len(series.values) >= _LONG_RUN
        if series.register == "clear" or is_amount:
            needed = replace(needed, reading="total")
    if selection.timezone and not series.repeat_ns:
        if not _needs_timezone(reader, path, selection, series):
            needed = replace(needed, timezone=None)
        series = replace(series, zone=parse_zone(selection.timezone, path.name))
    key = "buy" if _is_price(unit or series.unit) else "demand" if _is_demand(unit) else None
    table = _site_table(path, needed)
    return Inspection(
        columns=reader.columns(path, selection),
        column=series.column,
        unit=unit,
        clock=series.clock,
        notes=tuple(dict.fromkeys(series.notes)),
        questions=tuple(questions),
        table=table,
        site_line=f"{key} = {_as_toml(table)}" if key else _as_toml(table),
        _raw=series,
    )


def _unit_question(series: RawSeries, reading: str | None) -> Question:
    mentioned = mentioned_unit(series.column)
    if series.unit:
        answers = [
            Answer(f"{series.unit}/{per}", f"each value is a price per {per}") for per in ("MWh", "kWh")
        ]
    elif mentioned or says(series.column, PRICE):  # The header has more to say, such as a multiple.
        answers = []
    elif says(series.column, TEMPERATURE):
        answers = [Answer("°C", "they are degrees Celsius"), Answer("°F", "they are degrees Fahrenheit")]
    else:
        is_total = bool(series.register) or reading == "total"
        answers = [
            Answer(unit, f"each value is {what}")
            for unit, what in _UNITS.items()
            if (not is_total if is_rate(unit) else reading != "sample")
        ]
    what = "the file does not state the unit in full"
    if not answers:
        return Question(series.place, what, "set `unit`", setting="unit", is_open=True)
    return question(series.place, what, "unit", answers, is_open=True)


def _is_price(unit: str | None) -> bool:
    return unit is not None and is_unit(unit) and bool(parse_unit(unit).currencies)


def _is_demand(unit: str | None) -> bool:
    if unit is None or not is_unit(unit):
        return False
    return any(parse_unit(unit).factor_to(parse_unit(target)) for target in ("kW", "kWh"))


def _unit(series: RawSeries, declared: str | None) -> str | None:
    if declared is None:
        return None if _is_price(series.unit) and "/" not in (series.unit or "") else series.unit
    if temperature := temperature_scale(declared):
        if series.unit not in (None, "", temperature):
            what = f"{declared} contradicts {series.place}, which is in {series.unit}"
            raise InputError(Problem("unit", what, "leave it out"))
        return temperature
    try:
        unit = parse_unit(declared)
    except InputError as error:
        raise InputError(replace(problem, place="unit") for problem in error.problems) from None
    if series.unit and not agrees(series.unit, unit):
        what = f"{declared} contradicts {series.place}, which is in {series.unit}"
        scale = overruling_scale(series.unit, declared)
        fix = f"leave it out; if the file is wrong about it, add {scale} in the site file"
        raise InputError(Problem("unit", what, fix))
    return declared


def _needs_timezone(reader: SeriesReader, path: Path, selection: Selection, series: RawSeries) -> bool:
    """False if the file alone gives the same times, whatever the zone of the site."""
    try:
        others = [reader.read(path, replace(selection, timezone=None), zone) for zone in (None, UTC)]
    except InputError:
        return True
    return not all(
        np.array_equal(series.starts_ns, other.starts_ns) and np.array_equal(series.ends_ns, other.ends_ns)
        for other in others
    )


def _quoted(text: str) -> str:
    """JSON's escapes are TOML's too, but for the one control character that JSON leaves alone."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _site_table(path: Path, selection: Selection) -> dict[str, Any]:
    settings = {one.name: getattr(selection, one.name) for one in fields(selection)}
    table: dict[str, Any] = {"file": path.as_posix()}
    table |= {key: value for key, value in settings.items() if isinstance(value, str)}
    conditions: dict[str, list[str]] = {}
    for column, value in selection.where:
        conditions.setdefault(column, []).append(value)
    if conditions:
        table["where"] = {
            column: values if values[1:] else values[0] for column, values in conditions.items()
        }
    if selection.missing:
        table["missing"] = list(selection.missing)
    return table


def _as_toml(value: str | list[str] | dict[str, Any]) -> str:
    if isinstance(value, str):
        return _quoted(value)
    if isinstance(value, list):
        return "[" + ", ".join(map(_quoted, value)) + "]"
    pairs = (
        f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else _quoted(key)} = {_as_toml(inner)}"
        for key, inner in value.items()
    )
    return "{ " + ", ".join(pairs) + " }"
