"""The ways to write a series: a constant, a column of a file, a pandas series, or periods of the clock."""

from __future__ import annotations

import json
import os
import re
from dataclasses import fields, replace
from datetime import tzinfo
from typing import Annotated, Any

import numpy as np
import pandas as pd

from cogenopt.inputs.datafiles.raw import RawSeries
from cogenopt.inputs.datafiles.reader import Selection
from cogenopt.inputs.datafiles.time.zones import zone_name
from cogenopt.inputs.findings import nearest, refusal
from cogenopt.inputs.quantities import kinds
from cogenopt.inputs.quantities.kinds import Kind
from cogenopt.inputs.quantities.units import Unit, agrees, is_unit, overruling_scale, parse_unit
from cogenopt.inputs.series.gaps import FILLS
from cogenopt.inputs.series.indexed import from_pandas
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
from cogenopt.inputs.sitefile.schema.table import Table, validated


def read_series(given: object, kind: Kind, context: Context) -> Series:
    identity = id(given)
    if isinstance(given, pd.Series):
        given = {"values": given}
    if isinstance(given, str) and re.search(r"(?i)\.(csv|tsv|txt|xls[xm]?|ods|json|xml)$", given):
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


def _scale(given: object, context: Context) -> tuple[float, Unit]:
    value, unit = context.split(given, kinds.RATIO)
    return context.in_range(value, given, kinds.RATIO.unbounded()), unit


def _where(given: object) -> tuple[tuple[str, str], ...]:
    if isinstance(given, dict):
        return tuple((column, text(value)) for column, value in given.items())
    conditions = [text(one).partition("=") for one in (given if isinstance(given, list) else [given])]
    if not all(sign for _, sign, _ in conditions):
        raise refusal(f"{described(given)} is not a condition", 'write where = { PriceArea = "DK1" }')
    return tuple((column.strip(), value.strip()) for column, _, value in conditions)


def _texts(given: object) -> tuple[str, ...]:
    return tuple(map(text, given if isinstance(given, list) else [given]))


def _path(given: object) -> str:
    return text(os.fspath(given) if isinstance(given, os.PathLike) else given)


class ColumnTable(Table):
    unit: Annotated[str, read_by(_unit)] | None = None
    scale: Annotated[tuple[float, Unit], read_by(_scale)] | None = None
    add: (
        Annotated[Series, read_by(lambda given, context: read_series(given, context.kind, context))] | None
    ) = None
    timezone: Zone | None = None
    stamp: Annotated[str, one_of("start", "end")] | None = None
    fill: Annotated[str, one_of(*FILLS)] | None = None
    profile: bool = False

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
        factor = kind.factor(unit, context.currency, context.gas)
        per_interval = factor is None and kind.unit == "kW"
        if per_interval:
            factor = kind.factor(unit * parse_unit("1/h"), context.currency, context.gas)
        if factor is not None:
            return Measured(
                source=raw,
                unit=written,
                factor=scale * factor,
                per_interval=per_interval,
                fill=self.fill,
                is_profile=self.profile,
            )
        if not written or unit.is_money:
            example = kind.sample(context.currency).strip('"').partition(" ")[2]
            fix = f'add unit = "{example}", or whatever it is' if kind.unit else 'add unit = "1"'
            raise refusal(f"{raw.place} does not state its unit in full", fix)
        subject = f"a column in {written}" + (
            "" if scale_unit.same_as(parse_unit("")) else " times this scale"
        )
        raise context.mismatch(subject, unit, kind, scalable=True)

    def _chosen_unit(self, raw: RawSeries, context: Context) -> tuple[str, Unit]:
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
        return self.unit, declared


class PandasTable(ColumnTable):
    values: Any

    def raw(self, context: Context, zone: tzinfo) -> RawSeries:
        if self.timezone and getattr(getattr(self.values, "index", None), "tz", None):
            raise refusal("has no effect, since the index has a time zone", "remove it", "timezone")
        return from_pandas(self.values, self.timezone or zone, self.stamp or "start")


class FileTable(ColumnTable):
    file: Annotated[str, read_alone(_path)]
    column: Text | None = None
    where: Annotated[tuple[tuple[str, str], ...], read_alone(_where)] = ()
    sheet: Text | None = None
    time_column: Text | None = None
    date_order: Annotated[str, one_of("dmy", "mdy", "ymd")] | None = None
    decimal: Annotated[str, one_of(".", ",")] | None = None
    encoding: Text | None = None
    missing: Annotated[tuple[str, ...], read_alone(_texts)] = ()

    def term(self, context: Context) -> Measured | Constant:
        if context.zone is None:
            context.files.find(self.file)
        return super().term(context)

    def raw(self, context: Context, zone: tzinfo) -> RawSeries:
        settings = {field.name: getattr(self, field.name) for field in fields(Selection)}
        settings |= {"timezone": self.timezone and zone_name(self.timezone), "unit": None}
        return context.files.read(self.file, Selection(**settings), zone)


PriceSeries = Annotated[Series, series(kinds.PRICE)]
PowerSeries = Annotated[Series, series(kinds.POWER)]
HeatSeries = Annotated[Series, series(kinds.HEAT)]
