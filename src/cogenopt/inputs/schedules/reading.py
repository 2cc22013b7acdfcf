"""A given or metered operation, read from a file or a table."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from datetime import tzinfo
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.raw import RawSeries
from cogenopt.inputs.datafiles.reader import Selection, SeriesReader
from cogenopt.inputs.datafiles.readings.meaning import as_intervals, with_register_warning
from cogenopt.inputs.datafiles.time.zones import parse_zone
from cogenopt.inputs.findings import FaultsError
from cogenopt.inputs.quantities.kinds import LARGEST
from cogenopt.inputs.quantities.units import agrees, is_unit, parse_unit
from cogenopt.inputs.schedules.meter_columns import MeterNames, meter_columns
from cogenopt.inputs.series.gaps import FILLS
from cogenopt.inputs.series.indexed import from_pandas, moments_from_pandas
from cogenopt.inputs.series.measured import Measured
from cogenopt.model.notes import Note
from cogenopt.model.series import Array
from cogenopt.model.timeline import Timeline

READING_KEYS = (*(field.name for field in fields(Selection) if field.name != "column"), "fill")
Reading = Mapping[str, str | Sequence[str]]
"""Settings by their key. Only `where` and `missing` may have several values."""
_WITH_OFFSET = re.compile(r"\d{4}-.+[+-]\d\d:\d\d")
_UNIT_IN_NAME = re.compile(r"(?<![a-z])([km]?wh?)(?:[ _]?(?:el|th))?\W*$", re.IGNORECASE)


class Operation:
    """Its columns go by the names that they have in schedule.csv."""

    def __init__(
        self,
        source: pd.DataFrame | str | os.PathLike[str],
        names: MeterNames,
        zone: tzinfo,
        columns: Mapping[str, str] | None = None,
        reading: Reading | None = None,
    ) -> None:
        self.zone, self.notes = zone, list[Note]()
        self._selection, self._fill = _selection(reading or {})
        self._reader, self._series = SeriesReader(), dict[str, Measured]()
        self._source: pd.DataFrame | Path
        if isinstance(source, pd.DataFrame):
            self.place = "schedule"
            self._source = _by_start(source).rename(columns=str)
            headers = tuple(self._source.columns)
        elif not isinstance(source, str | os.PathLike):
            raise InputError(Problem("schedule", "is neither a DataFrame nor a path", "give one of these"))
        else:
            self.place, self._source = os.fspath(source), Path(source)
            if not os.path.isfile(source):  # noqa: PTH113 (never raises)
                raise InputError(Problem(self.place, "is not a file", "name a schedule.csv or a meter file"))
            headers = self._reader.columns(self._source, self._selection)
            if headers[:2] == ("start", "end") and self._selection.time_column is None:
                self._selection = replace(self._selection, time_column="start")
        self.headers, guessed = meter_columns(headers, names, columns or {}, self.place)
        self.notes += [Note("info", f'{name} is read from "{self.headers[name]}".') for name in guessed]
        self._leading = [f"{name}_{flow}_kw" for name in names.chps for flow in ("power", "heat")]
        self._leading = self._leading or [*filter(self.has, names.loads)] or ["electricity_buy_kw"]

    def has(self, name: str) -> bool:
        return name in self.headers

    def span_ns(self) -> tuple[int, int]:
        """The time that the CHPs' columns cover, or on a site without any those of the metered loads."""
        known = [series.known for series in self._all(self._leading).values()]
        return max(int(each.starts_ns[0]) for each in known), min(int(each.ends_ns[-1]) for each in known)

    @property
    def step(self) -> pd.Timedelta:
        return pd.Timedelta(min(series.finest_ns for series in self._all(self._leading).values()))

    def on(self, timeline: Timeline, names: Iterable[str]) -> dict[str, Array]:
        """The mean of these columns over each step."""
        values, problems = {}, list[Problem]()
        for name, series in self._all(names).items():
            try:
                values[name] = series.on(timeline, lambda text: self.notes.append(Note("warning", text)))
            except InputError as error:
                fix = 'mend the data, choose another horizon, or fill the gaps: `read={"fill": "previous"}`'
                problems += (replace(problem, fix=fix) for problem in error.problems)
        if problems:
            raise InputError(dict.fromkeys(problems))  # Absent rows are one fault, not one for each column.
        return values

    def _all(self, names: Iterable[str]) -> dict[str, Measured]:
        names, problems = list(names), list[Problem]()
        for name in (name for name in names if name not in self._series):
            try:
                self._series[name] = self._measured(name)
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(dict.fromkeys(problems))
        return {name: self._series[name] for name in names}

    def _measured(self, name: str) -> Measured:
        if name not in self.headers:
            raise InputError(Problem(self.place, f"has no column {name}", "give cogenopt's schedule.csv"))
        selection = self._selection
        if selection.reading == "total" and not name.endswith("_kw"):  # A state or a level adds nothing up.
            selection = replace(selection, reading="sample")
        raw = self._raw(self.headers[name], selection)
        if np.isnan(raw.values).all() or (abs(raw.values) > LARGEST).any():
            raise InputError(Problem(raw.place, "has no values, or some that are not usable", "mend it"))
        self.notes += raw.notes
        if not name.endswith("_kw"):
            return Measured(source=raw, unit="", factor=1.0, fill=self._fill)
        written = self._unit(raw)
        for target in ("kW", "kWh") if is_unit(written) else ():
            if (factor := parse_unit(written).factor_to(parse_unit(target))) is not None:
                energy = target == "kWh"
                self._check_reading(raw, written, is_energy=energy)
                return Measured(source=raw, unit=written, factor=factor, per_interval=energy, fill=self._fill)
        raise InputError(Problem(raw.place, f"is in {written}", "give it as a power, or as energy per row"))

    def _check_reading(self, raw: RawSeries, unit: str, *, is_energy: bool) -> None:
        reading = self._selection.reading
        if raw.register == "clear":
            what = "is a meter's running total, to judge by its values, which almost never fall"
            fix = 'take their differences with `read={"reading": "total"}`, or set "interval" if it is not'
            raise InputError(Problem(raw.place, what, fix))
        if reading == "total" and not is_energy:
            what = f"is read in {unit}, but a running total counts energy"
            raise InputError(Problem(raw.place, what, 'give its unit: `read={"unit": "kWh"}`'))
        if reading == "sample" and is_energy:
            what = f"is in {unit}, and an amount cannot hold until the next row"
            raise InputError(Problem(raw.place, what, 'for a register, set `read={"reading": "total"}`'))

    def _unit(self, raw: RawSeries) -> str:
        declared = self._selection.unit
        if raw.unit and declared and not agrees(raw.unit, parse_unit(declared)):
            raise InputError(Problem(raw.place, f"is in {raw.unit}, not in {declared}", "leave unit out"))
        if not raw.unit and not declared:
            fix = 'if it is not, set it: `read={"unit": "kWh"}`'
            text = f"{raw.place} states no unit and is taken as kW; {fix}"
            self.notes.append(Note("warning", text))
        return raw.unit or declared or "kW"

    def _raw(self, header: str, selection: Selection) -> RawSeries:
        if isinstance(self._source, Path):
            return self._reader.read(self._source, replace(selection, column=header), self.zone)
        zone = parse_zone(selection.timezone, "timezone") if selection.timezone else self.zone
        try:
            if selection.has_moments:
                raw = moments_from_pandas(self._source[header], zone)
            else:
                raw = from_pandas(self._source[header], zone, selection.stamp or "start")
        except FaultsError as error:
            raise InputError(Problem(self.place, fault.what, fault.fix) for fault in error.faults) from None
        stated = _UNIT_IN_NAME.search(header)
        place = f'{self.place}, "{header}"'
        raw = replace(raw, unit=stated[1] if stated else None, column=header, place=place)
        return (as_intervals if selection.has_moments else with_register_warning)(raw, selection)


def _by_start(frame: pd.DataFrame) -> pd.DataFrame:
    """`pandas.read_csv` leaves the times of a schedule.csv as text, as their offsets may differ."""
    frame = frame.set_index("start") if "start" in frame else frame
    if all(isinstance(time, str) and _WITH_OFFSET.fullmatch(time) for time in frame.index):
        return frame.set_axis(pd.to_datetime(frame.index, format="ISO8601", utc=True, errors="coerce"))
    return frame


def _selection(reading: Reading) -> tuple[Selection, str | None]:
    """From the keys that a series has in a site file."""
    problems = [
        Problem("read", f"{key!r} is not known", f"use one of {', '.join(READING_KEYS)}")
        for key in reading
        if key not in READING_KEYS
    ]
    listed = {
        key: tuple(map(str, values if isinstance(values, list | tuple) else [values]))
        for key, values in reading.items()
    }
    # As with any flag that is given twice, the last value of a single setting counts.
    given: dict[str, Any] = {key: values[-1] for key, values in listed.items() if values}
    if (fill := given.pop("fill", None)) not in (None, *FILLS):
        problems.append(Problem("read", f"fill cannot be {fill!r}", f"use one of {', '.join(FILLS)}"))
    if "unit" in given and not is_unit(given["unit"]):
        problems.append(Problem("read", f"{given['unit']!r} is not a unit", "use e.g. kW, MW or kWh"))
    if "where" in given:
        conditions = [text.partition("=") for text in listed["where"]]
        given["where"] = tuple((column.strip(), value.strip()) for column, _, value in conditions)
        if not all(sign for _, sign, _ in conditions):
            problems.append(Problem("read", "where is not a condition", "write where=COLUMN=VALUE"))
    if "missing" in given:
        given["missing"] = listed["missing"]
    if problems:
        raise InputError(problems)
    selection = Selection(**given)
    selection.check("read")
    return selection, fill
