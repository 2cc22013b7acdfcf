"""The ways to write a series: a constant, a column of a file, a pandas series, or periods of the clock."""

from __future__ import annotations

import datetime as dt
import json
import numbers
import os
import re
from collections.abc import Iterator
from dataclasses import fields, replace
from datetime import tzinfo
from typing import Annotated, Any

import numpy as np
import pandas as pd

from cogenopt.inputs.datafiles.header_units import mentioned_unit
from cogenopt.inputs.datafiles.raw import Floats, RawSeries
from cogenopt.inputs.datafiles.reader import Selection
from cogenopt.inputs.datafiles.readings.meaning import as_intervals, with_register_warning
from cogenopt.inputs.datafiles.readings.profiles import repeating, undated_series
from cogenopt.inputs.datafiles.readings.registers import is_rate
from cogenopt.inputs.datafiles.selection import CHOICES
from cogenopt.inputs.datafiles.time.zones import zone_name
from cogenopt.inputs.findings import Fault, nearest, refusal
from cogenopt.inputs.quantities import kinds
from cogenopt.inputs.quantities.kinds import Kind
from cogenopt.inputs.quantities.units import UnitOfMeasure, agrees, is_unit, overruling_scale, parse_unit
from cogenopt.inputs.series.gaps import FILLS
from cogenopt.inputs.series.indexed import from_pandas, moments_from_pandas
from cogenopt.inputs.series.measured import Measured
from cogenopt.inputs.series.terms import Constant, Series
from cogenopt.inputs.series.time_of_use import TimeOfUseTable
from cogenopt.inputs.sitefile.schema.context import Context, described
from cogenopt.inputs.sitefile.schema.fields import (
    Reader,
    Shape,
    Text,
    Zone,
    one_of,
    read_alone,
    read_by,
    text,
)
from cogenopt.inputs.sitefile.schema.table import TomlTable, validated


def read_series(given: object, kind: Kind, context: Context) -> Series:
    identity = id(given)
    if isinstance(given, pd.Series):
        given = {"values": given}
    if isinstance(given, str) and re.search(r"(?i)\.(csv|tsv|txt|xls[xm]?|ods|json|xml|parquet)$", given):
        raise refusal(
            "a file needs a table",
            f"write {{ file = {json.dumps(given, ensure_ascii=False)} }}, with its column",
        )
    if not isinstance(given, dict):
        return Series(kind, (Constant(context.quantity(given, kind)),))
    # Only the sum of the terms has to be in range.
    context = replace(context, kind=kind.unbounded())
    leading = {nearest(key, ("file", "values", "default", "periods")) for key in given}
    if "file" not in given and leading & {"default", "periods"}:
        return Series(kind, (validated(TimeOfUseTable, given, context).term(),))
    shape: type[ColumnTable] = PandasTable if "values" in given else FileTable
    table = validated(shape, given, context)
    added = table.add.terms if table.add else ()
    context.sound[identity] = read = Series(kind, (table.term(context), *added))
    return read


def series(kind: Kind) -> Reader:
    return read_by(lambda given, context: read_series(given, kind, context), Shape("series", kind))


def _unit(given: object, context: Context) -> str:
    parse_unit(unit := text(given), context.currency)
    return unit


def _scale(given: object, context: Context) -> tuple[float, UnitOfMeasure]:
    value, unit = context.split(given, kinds.RATIO)
    return context.in_range(value, given, kinds.RATIO.unbounded()), unit


def _where(given: object) -> tuple[tuple[str, str], ...]:
    if isinstance(given, dict):
        if [] in given.values():
            raise refusal("a list of values is empty", "name a value, or remove the condition")
        return tuple((column, value) for column, values in given.items() for value in _where_values(values))
    conditions = [text(one).partition("=") for one in (given if isinstance(given, list) else [given])]
    if not all(sign for _, sign, _ in conditions):
        raise refusal(f"{described(given)} is not a condition", 'write where = { PriceArea = "DK1" }')
    return tuple((column.strip(), value.strip()) for column, _, value in conditions)


def _where_values(given: object) -> tuple[str, ...]:
    """An empty text chooses the rows that have none."""
    return tuple("" if one == "" else text(one) for one in (given if isinstance(given, list) else [given]))


def _texts(given: object) -> tuple[str, ...]:
    return tuple(map(text, given if isinstance(given, list) else [given]))


def _start(given: object) -> str:
    return given.isoformat() if isinstance(given, dt.date) else text(given)


def _path(given: object) -> str:
    return text(os.fspath(given) if isinstance(given, os.PathLike) else given)


_TEXTS = Shape("either", options=(str, list[str]))
_CONDITIONS = Shape("either", options=(dict[str, str | list[str]], str, list[str]))


FilePath = Annotated[str, read_alone(_path)]
Conditions = Annotated[tuple[tuple[str, str], ...], read_alone(_where, _CONDITIONS)]
Texts = Annotated[tuple[str, ...], read_alone(_texts, _TEXTS)]


class ColumnTable(TomlTable):
    unit: Annotated[str, read_by(_unit)] | None = None
    """Of the values, if the file does not state it."""
    scale: Annotated[tuple[float, UnitOfMeasure], read_by(_scale)] | None = None
    """A number or a quantity by which the values are multiplied."""
    add: (
        Annotated[
            Series, read_by(lambda given, context: read_series(given, context.kind, context), Shape("series"))
        ]
        | None
    ) = None
    """A series that is added to the scaled values."""
    timezone: Zone | None = None
    """The clock of the times, if it is neither stated there nor the site's."""
    stamp: Annotated[str, one_of("start", "end")] | None = None
    """Whether a time is the start or the end of its interval."""
    fill: Annotated[str, one_of(*FILLS)] | None = None
    """How gaps are filled."""
    profile: bool = False
    """Lays data from another year on the horizon, weekday to weekday."""
    reading: Annotated[str, one_of(*CHOICES["reading"])] | None = None
    """Whether a value belongs to its interval, is a running total, or holds until the next."""
    start: Annotated[str, read_alone(_start)] | None = None
    """When the first of a run of values without dates begins."""
    step: Text | None = None
    """How long each value without a date lasts, unless they make up a year."""
    repeat: Annotated[str, one_of(*CHOICES["repeat"])] | None = None
    """Makes the values a typical day or week."""

    def faults(self) -> Iterator[Fault]:
        if self.repeat and self.profile:
            yield Fault(("profile",), "has no effect with repeat", "remove one of the two")

    def selection(self) -> Selection:
        """The settings that say how the values are read."""
        settings: dict[str, Any] = {
            field.name: getattr(self, field.name, field.default) for field in fields(Selection)
        }
        settings["timezone"] = self.timezone and zone_name(self.timezone)
        return Selection(**settings)

    def raw(self, context: Context, zone: tzinfo) -> RawSeries:
        raise NotImplementedError

    def term(self, context: Context) -> Measured | Constant:
        if context.zone is None:
            # The site's zone is refused already, and without it no time can be read.
            return Constant(0.0)
        raw = self.raw(context, context.zone)
        if np.isnan(raw.values).all():
            raise refusal(f"{raw.place} holds no value", "choose another column")
        context.notes.extend(raw.notes)
        scale, scale_unit = self.scale or (1.0, parse_unit(""))
        written, unit = self._chosen_unit(raw, context)
        unit, kind = unit * scale_unit, context.kind
        factor = kind.factor(unit, context.currency, context.fuel)
        per_interval = factor is None and kind.unit == "kW"
        if per_interval:
            factor = kind.factor(unit * parse_unit("1/h"), context.currency, context.fuel)
        if factor is not None:
            self._check_reading(raw, written, is_flow=kind.unit == "kW", per_interval=per_interval)
            return Measured(
                source=raw,
                unit=written,
                factor=scale * factor,
                per_interval=per_interval,
                fill=self.fill,
                is_profile=self.profile or raw.repeat_ns is not None,
            )
        if not written or unit.is_money:
            example = kind.sample(context.currency).strip('"').partition(" ")[2]
            fix = f'add unit = "{example}", or whatever it is' if kind.unit else 'add unit = "1"'
            if mentioned := mentioned_unit(raw.column):
                fix = f"add unit, and scale if the header means a multiple of {mentioned}"
            raise refusal(f"{raw.place} does not state its unit in full", fix)
        subject = f"a column in {written}" + (
            "" if scale_unit.same_as(parse_unit("")) else " times this scale"
        )
        raise context.mismatch(subject, unit, kind, scalable=True)

    def _check_reading(self, raw: RawSeries, unit: str, *, is_flow: bool, per_interval: bool) -> None:
        if raw.register == "clear" and is_flow:
            what = f"{raw.place} is a meter's running total, to judge by its values, which almost never fall"
            raise refusal(what, 'set reading = "total" to take their differences, or "interval" if it is not')
        if self.reading == "total" and not per_interval:
            what = f"a running total counts energy, but {raw.place} is read in {unit or 'no unit'}"
            raise refusal(what, 'give the unit of the register, such as unit = "kWh"', "reading")
        if self.reading == "sample" and per_interval:
            what = f"an amount in {unit} cannot hold until the next row"
            raise refusal(what, 'use a column with a power, or reading = "total" for a register', "reading")
        if raw.repeat_ns and np.isnan(raw.values).any():
            raise refusal(f"{raw.place} lacks values", f"give one for each step of the {self.repeat}")

    def _chosen_unit(self, raw: RawSeries, context: Context) -> tuple[str, UnitOfMeasure]:
        if self.unit is None:
            if raw.unit and is_unit(raw.unit):
                return raw.unit, parse_unit(raw.unit, context.currency)
            # A temperature or an irradiance is a plain number, which only a scale can make use of.
            if raw.unit and not self.scale:
                fix = f"choose a column that holds {context.kind.name}, or set scale"
                raise refusal(f"{raw.place} is in {raw.unit}", fix)
            return raw.unit or "", parse_unit("")
        declared = parse_unit(self.unit, context.currency)
        if raw.unit and not agrees(raw.unit, declared):
            what = f"{self.unit} contradicts {raw.place}, which is in {raw.unit}"
            scale = overruling_scale(raw.unit, self.unit, context.currency)
            raise refusal(what, f"remove unit; if the file is wrong about it, set {scale} instead", "unit")
        if raw.unit and re.search("[NS]m3", raw.unit):  # The file says more than a plain m³ does.
            return raw.unit, parse_unit(raw.unit, context.currency)
        return self.unit, declared


class PandasTable(ColumnTable):
    values: Annotated[Any, read_alone(lambda given: given, Shape("either", options=(list[float],)))]
    """A pandas Series, or a list of numbers with start or repeat."""

    def raw(self, context: Context, zone: tzinfo) -> RawSeries:
        selection = self.selection()
        selection.check("")
        if self.start or (self.repeat and not isinstance(self.values, pd.Series)):
            raw = undated_series(_listed_values(self.values), selection, zone, "series", "values")
            return as_intervals(raw, selection)
        if self.step:
            raise refusal("has no effect without start", "add start, or remove step", "step")
        if self.timezone and getattr(getattr(self.values, "index", None), "tz", None):
            raise refusal("has no effect, since the index has a time zone", "remove it", "timezone")
        if selection.has_moments:
            return as_intervals(moments_from_pandas(self.values, self.timezone or zone), selection)
        raw = from_pandas(self.values, self.timezone or zone, self.stamp or "start")
        if not is_rate(self.unit) and self.unit:
            raw = with_register_warning(raw, selection)
        return repeating(replace(raw, zone=zone), self.repeat) if self.repeat else raw


def _listed_values(given: object) -> Floats:
    values = list(given) if isinstance(given, list | tuple | np.ndarray | pd.Series) else []
    if not values or not all(isinstance(one, numbers.Real) and not isinstance(one, bool) for one in values):
        raise refusal("is not a list of numbers", "write it like values = [40, 38.5, 41]", "values")
    return np.array([float(str(one)) for one in values])


class FileTable(ColumnTable):
    file: FilePath
    """Relative to the site file."""
    column: Text | None = None
    """Its name, or a beginning that fits one column."""
    where: Conditions = ()
    """For each named column, the value or values of the rows to read."""
    sheet: Text | None = None
    """The one sheet to read."""
    time_column: Text | None = None
    """The column with the time, among several."""
    date_order: Annotated[str, one_of("dmy", "mdy", "ymd")] | None = None
    """Where the dates can be read both ways."""
    decimal: Annotated[str, one_of(".", ",")] | None = None
    """The decimal mark, where the numbers can be read both ways."""
    encoding: Text | None = None
    """Of the file, such as "cp1250"."""
    missing: Texts = ()
    """Further cell texts that stand for no value."""

    def term(self, context: Context) -> Measured | Constant:
        if context.zone is None:
            context.files.find(self.file)
        return super().term(context)

    def raw(self, context: Context, zone: tzinfo) -> RawSeries:
        return context.files.read(self.file, self.selection(), zone)


PriceSeries = Annotated[Series, series(kinds.PRICE)]
PowerSeries = Annotated[Series, series(kinds.POWER)]
HeatSeries = Annotated[Series, series(kinds.HEAT)]
