"""The table `[forecast]`."""

from __future__ import annotations

import datetime as dt
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
import pandas as pd

from cogenopt.inputs.findings import refusal
from cogenopt.inputs.public_holidays import Holidays, is_region
from cogenopt.inputs.quantities import kinds
from cogenopt.inputs.quantities.units import temperature_scale
from cogenopt.inputs.series.measured import Measured
from cogenopt.inputs.series.tables import read_series
from cogenopt.inputs.series.terms import Series
from cogenopt.inputs.sitefile.schema.context import Context, described
from cogenopt.inputs.sitefile.schema.fields import Shape, read_alone, read_by, text
from cogenopt.inputs.sitefile.schema.table import TomlTable
from cogenopt.model.series import Array

_TEMPERATURE = replace(kinds.RATIO.unbounded(), name="a temperature")
# What a scale reads at 0 °C, and its degrees in a kelvin.
_SCALES = {"°C": (0.0, 1.0), "°F": (32.0, 1.8), "K": (273.15, 1.0)}
# Nowhere with a heat network is the median outside this range; Fahrenheit taken for Celsius is.
_USUAL_CELSIUS = (-45.0, 40.0)
_POSSIBLE_CELSIUS = (-70.0, 60.0)


@dataclass(frozen=True, eq=False)
class Temperature:
    """Not itself a `Series`, so that it has no say in a site's step and horizon."""

    series: Series
    unit: str

    def in_celsius(self, values: Array) -> Array:
        """Of the series' values. One that no air has, such as −999, is a gap."""
        at_freezing, per_kelvin = _SCALES[self.unit]
        celsius = (values - at_freezing) / per_kelvin
        return np.where((celsius < _POSSIBLE_CELSIUS[0]) | (celsius > _POSSIBLE_CELSIUS[1]), np.nan, celsius)


def _scale_of(unit: str) -> str:
    if scale := temperature_scale(unit):
        return scale
    raise refusal(
        f"{unit} is not a unit of temperature", 'choose a column in °C, or write unit = "°F"', "unit"
    )


def _temperature(given: object, context: Context) -> Temperature:
    table = {"values": given} if isinstance(given, pd.Series) else given
    if not isinstance(table, dict) or not table.keys() & {"file", "values"}:
        fix = 'write temperature = { file = "weather.csv", column = "temperature_2m" }'
        raise refusal(f"{described(given)} is not a column of data", fix)
    stated = _scale_of(text(table["unit"])) if "unit" in table else None
    # With a scale, a column counts as plain numbers.
    series = read_series(
        {"scale": 1} | {key: table[key] for key in table if key != "unit"}, _TEMPERATURE, context
    )
    if not isinstance(column := series.terms[0], Measured):
        return Temperature(series, "°C")
    in_file = _scale_of(column.source.unit) if column.source.unit else None
    if stated and in_file and stated != in_file:
        raise refusal(f"{stated} contradicts {column.label}, which is in {in_file}", "remove unit", "unit")
    temperature = Temperature(series, stated or in_file or "°C")
    median = float(np.median(column.known.values))
    if (
        "add" not in table
        and not _USUAL_CELSIUS[0] < temperature.in_celsius(np.array(median)) < _USUAL_CELSIUS[1]
    ):
        what = f"{column.label} is typically {median:g} {temperature.unit}, which is no outdoor temperature"
        raise refusal(what, 'check the column, or state its unit: unit = "°F" or "K"')
    return temperature


def _holidays(given: object) -> Holidays:
    regions, days = [], []
    for entry in given if isinstance(given, list) else [given]:
        with suppress(ValueError):
            days.append(dt.date.fromisoformat(str(entry)))
            continue
        if not is_region(code := str(entry).strip().upper()):
            what = f"{described(entry)} is neither a date nor a country or region with known holidays"
            raise refusal(what, 'write "DK", "DE-SH", a list such as ["DE-BY", 2026-12-24], or [] for none')
        regions.append(code)
    return Holidays(tuple(regions), tuple(days))


def _time_of_day(given: object) -> dt.time:
    try:
        return (
            given if isinstance(given, dt.time) else dt.datetime.strptime(str(given).strip(), "%H:%M").time()
        )
    except ValueError:
        raise refusal(f"{described(given)} is not a time of day", 'write it like "13:00"') from None


class ForecastTable(TomlTable):
    """What forecasts draw on beside each series' own history."""

    temperature: Annotated[Temperature, read_by(_temperature, Shape("series", _TEMPERATURE))] | None = None
    """The outdoor temperature, past and forecast: a column of data, by default in °C."""
    holidays: Annotated[Holidays, read_alone(_holidays)] | None = None
    """A country or region such as DE-SH, or a list with dates. Default: the time zone's country."""
    published: Annotated[dt.time, read_alone(_time_of_day)] = dt.time(13)
    """When the next day's electricity prices are out, on the site's clock."""

    def holidays_in(self, zone: dt.tzinfo) -> Holidays:
        return Holidays.of_zone(zone) if self.holidays is None else self.holidays
