"""A site's series beyond what is known of them: the bridge from its data files to the learner."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cogenopt.errors import InputError, Problem
from cogenopt.forecasting.calendars import Calendar
from cogenopt.forecasting.learner import MEMORY_DAYS, Learner, repeated_day
from cogenopt.forecasting.metering import steps_metered
from cogenopt.forecasting.roles import Role, role_of
from cogenopt.inputs.datafiles.raw import DAY_NS, RawSeries
from cogenopt.inputs.findings import Key, dotted
from cogenopt.inputs.quantities.moments import shown
from cogenopt.inputs.series.alignment import align
from cogenopt.inputs.series.horizon import AllowedSteps
from cogenopt.inputs.series.measured import Measured
from cogenopt.inputs.series.terms import Series, Term
from cogenopt.inputs.sitefile.schema.table import TomlTable
from cogenopt.inputs.sitefile.site_source import SiteSource
from cogenopt.model.notes import Note
from cogenopt.model.series import Array
from cogenopt.model.site import Site
from cogenopt.model.timeline import Timeline

# Data that ended longer ago say nothing of the plant as it is, and would make the timeline long.
_OLDEST_DATA_DAYS = 2 * 365
LONGEST_HISTORY_NS = (_OLDEST_DATA_DAYS + MEMORY_DAYS) * DAY_NS
"""No forecast looks further back."""
# From summer to winter a heat demand grows about tenfold. More is a wrong unit.
_MOST_GROWTH = 30.0
# A script may name the hour that has begun, or the coming day, and still mean the present.
_EARLIEST_PRESENT, _LATEST_PRESENT = pd.Timedelta(hours=-1), pd.Timedelta(hours=24)


@dataclass(frozen=True, kw_only=True)
class Knowledge:
    """What a forecast may use."""

    until: Mapping[Role, pd.Timestamp]
    """Later values in the data files are left out. A role that is not listed keeps all."""
    measured: Mapping[str, RawSeries] = field(default_factory=dict)
    """Demand in kW that replaces the site's own, by such names as `heat_demand_kw`."""
    is_past: bool = False
    """Whether the temperature in the files is the one that came, and not a forecast."""


class Part(NamedTuple):
    """What is forecast as one: a demand or a supply, or one column of data among the terms of a price."""

    known: Array
    """Over the history and the horizon, with NaN where it is not known."""
    learner: Learner | None
    """None if its last day is repeated."""


class Prospect(NamedTuple):
    """A series over the horizon."""

    key: Key
    name: str
    role: Role
    parts: list[Part]
    """Empty if it holds no dated data, as a constant or a tariff."""
    forecasts: list[Array]
    """Of each part, with its known values in their places."""
    values: Array
    known_until: pd.Timestamp | None
    """Where the first forecast begins, or the data end. None without parts."""


def prices_published_until(moment: pd.Timestamp, published: dt.time) -> pd.Timestamp:
    """The end of the last day whose electricity prices are out at this moment."""
    day = moment.date() + dt.timedelta(days=2 if moment.time() >= published else 1)
    return pd.Timestamp(day).tz_localize(moment.tz, ambiguous=True, nonexistent="shift_forward")


def knowledge_at(source: SiteSource, moment: pd.Timestamp, start: pd.Timestamp) -> Knowledge:
    """What was known at `moment`, which lies in the step from `start`.

    What the files hold for the future can only be published prices and weather forecasts, and is used. A
    forecast for another time must not see the weather and the prices that came.
    """
    ahead = moment - pd.Timestamp.now("UTC")
    if _EARLIEST_PRESENT <= ahead <= _LATEST_PRESENT:
        return Knowledge(until={Role.DEMAND: start})
    published = prices_published_until(moment, source.table.forecast.published)
    until = {Role.DEMAND: start, Role.WEATHER: start, Role.PRICE: published}
    return Knowledge(until=until, is_past=ahead < _EARLIEST_PRESENT)


def source_of(site: Site) -> SiteSource:
    """All the data of a loaded site, also beyond its horizon. Raises `InputError`."""
    if not isinstance(site.origin, SiteSource):
        what = "has lost the data that it was made from"
        raise InputError(Problem("site", what, "pass what cogenopt.load_site or cogenopt.build_site returns"))
    return site.origin


def steps_from(source: SiteSource, moment: pd.Timestamp, hours: float) -> Timeline:
    """The site's steps over so many hours, from the one that holds `moment`."""
    midnight = pd.Timestamp("2001-01-01", tz=source.zone)
    span = source.span()
    grid = Timeline(span[0] if span else midnight, source.step, 0)
    return Timeline(grid.at((moment - grid.start) // grid.step), grid.step, grid.steps_for(hours))


class Outlook:
    """The series of a site over a `horizon` that its data need not cover."""

    def __init__(self, source: SiteSource, horizon: Timeline, knowledge: Knowledge) -> None:
        self.source, self.horizon, self.knowledge = source, horizon, knowledge
        self.series = {key: part for key, part in source.table.walk() if isinstance(part, Series)}
        self.notes: list[Note] = []
        self.lead_steps = self._lead_steps()
        self.timeline = horizon.window(-self.lead_steps, horizon.steps)
        """The history and then the horizon."""
        self._forecasts: dict[tuple[Role, bytes], Array] = {}

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar.of(self.timeline, self.source.table.forecast.holidays_in(self.source.zone))

    @cached_property
    def temperature_c(self) -> Array | None:
        temperature = self.source.table.forecast.temperature
        return None if temperature is None else temperature.in_celsius(self.known_values(temperature.series))

    @cached_property
    def prospects(self) -> list[Prospect]:
        """Raises `InputError` if a series has no data to go by."""
        return [self.prospect(key) for key in self.series]

    def site(self) -> Site:
        """The site over the horizon, with forecasts for all that is not known. Raises `InputError`."""
        values = {each.key: each.values for each in self.prospects if each.parts}
        edges_ns = self.horizon.start.value + self.horizon.step.value * np.arange(self.horizon.steps + 1)

        def completed(key: Key, series: Series) -> Series:
            if key not in values:
                return series
            raw = RawSeries(edges_ns[:-1], edges_ns[1:], values[key], None, dotted(key), dotted(key))
            return replace(series, terms=(Measured(source=raw, unit="", factor=1.0),))

        grid = AllowedSteps(self.source.zone, self.horizon.step.value)
        source = replace(self.source, table=_with_series(self.source.table, (), completed), grid=grid)
        site = source.between(self.horizon.start, self.horizon.end)
        on_weather = [*self.weather_notes(self.prospects), *self.hindsight_notes(self.prospects)]
        notes = dict.fromkeys([*site.notes, *self.notes, *on_weather])
        return replace(site, notes=tuple(notes), origin=None)

    def prospect(self, key: Key) -> Prospect:
        series, (role, name) = self.series[key], role_of(key)
        parts, exact_terms = self.parts(key)
        forecasts = [self._completed(part, key, role) for part in parts]
        values = Series(series.kind, exact_terms).on(self.horizon, lambda text: None) + sum(forecasts)
        if role is not Role.OTHER and parts:
            is_forecast = np.any([np.isnan(part.known[self.lead_steps :]) for part in parts], axis=0)
            values = np.where(is_forecast, values.clip(series.kind.lowest, series.kind.highest), values)
        ends = [self.timeline.at(self.data_end(part)) for part in parts]
        return Prospect(key, name, role, parts, forecasts, values, min(ends, default=None))

    def parts(self, key: Key) -> tuple[list[Part], tuple[Term, ...]]:
        """The series' parts that may need a forecast, and its terms that never do."""
        series, (role, name) = self.series[key], role_of(key)
        dated = [term for term in series.terms if _is_dated(term)]
        if not dated and name not in self.knowledge.measured:
            return [], series.terms
        if role in (Role.DEMAND, Role.WEATHER):
            known = self.known_values(series)
            if (until := self.knowledge.until.get(role)) is not None:
                known[max(steps_metered(series, self.timeline, np.array([until.value]))[0], 0) :] = np.nan
            known = self._hidden(self._with_measured(known, name), role)
            if role is Role.DEMAND:
                known = self._without_negative(known, key)
            return [Part(known, Learner(self.calendar, self.temperature_c))], ()
        learner = Learner(self.calendar, is_amount=False) if role is Role.PRICE else None
        parts = [
            Part(
                self._hidden(self._known_term(term, fills=learner is None), role),
                learner and learner.afresh(),
            )
            for term in dated
        ]
        return parts, tuple(term for term in series.terms if not _is_dated(term))

    def known_values(self, series: Series) -> Array:
        """Over the history and the horizon, with NaN where any of its data are missing."""
        return np.asarray(np.sum([self._known_term(term, fills=False) for term in series.terms], axis=0))

    def data_end(self, part: Part) -> int:
        """The step after the last known one that precedes the horizon's first gap; 0 if there is none."""
        gaps = np.flatnonzero(np.isnan(part.known[self.lead_steps :]))
        known = np.flatnonzero(~np.isnan(part.known[: self.lead_steps + gaps[0] if gaps.size else None]))
        return int(known[-1]) + 1 if known.size else 0

    def _completed(self, part: Part, key: Key, role: Role) -> Array:
        ahead, end = part.known[self.lead_steps :], self.data_end(part)
        if end == self.timeline.steps:
            return ahead
        if not end:
            what = f"has no data in the two years before {shown(self.horizon.start)} to forecast from"
            raise InputError(Problem(self.source.document.place(key), what, "add data, or start later", key))
        # Buying and selling prices usually share their column.
        if (identity := (role, part.known.tobytes())) not in self._forecasts:
            past, steps = part.known[:end], self.timeline.steps - end
            self._forecasts[identity] = (
                part.learner.predict(past, steps)
                if part.learner
                else repeated_day(past, steps, self.calendar.steps_in(24))
            )
        forecast = np.concatenate([part.known[:end], self._forecasts[identity]])[self.lead_steps :]
        return np.where(np.isnan(ahead), forecast, ahead)

    def _known_term(self, term: Term, *, fills: bool) -> Array:
        """A `fill` may draw on later data, so it is honoured only where nothing is learnt."""
        timeline = self.timeline
        if not isinstance(term, Measured) or not _is_dated(term):
            return term.on(timeline, lambda text: None)
        values = align(term.known, timeline)
        for start_ns, end_ns, _ in term.source.faults:
            first_ns, step_ns = timeline.start.value, timeline.step.value
            values[max((start_ns - first_ns) // step_ns, 0) : max(-((first_ns - end_ns) // step_ns), 0)] = (
                np.nan
            )
        if fills and term.fill and (known := np.flatnonzero(~np.isnan(values))).size:
            first = max(int(known[0]), min(self.lead_steps, int(known[-1])) - self.calendar.steps_in(24))
            stop = int(known[-1]) + 1
            values[first:stop] = term.on(timeline.window(first, stop), lambda text: None)
        return values

    def _hidden(self, values: Array, role: Role) -> Array:
        if (until := self.knowledge.until.get(role)) is not None:
            values[max((until - self.timeline.start) // self.timeline.step, 0) :] = np.nan
        return values

    def _with_measured(self, values: Array, name: str) -> Array:
        if name not in self.knowledge.measured:
            return values
        measured = align(self.knowledge.measured[name], self.timeline)
        highest = np.nanmax(values, initial=0.0)
        if highest > 0 and (is_wild := measured > _MOST_GROWTH * highest).any():
            text = (
                f"{is_wild.sum()} measurements of {name} are over {_MOST_GROWTH:g} times the site's highest"
            )
            self.notes.append(Note("warning", f"{text}, and are left out. They must be in kW."))
            measured[is_wild] = np.nan
        return np.where(np.isnan(measured), values, measured)

    def _without_negative(self, values: Array, key: Key) -> Array:
        if (is_negative := values < 0).any():
            first = shown(self.timeline.at(int(is_negative.argmax())))
            text = f"{dotted(key)}: {is_negative.sum()} negative values, first at {first}, count as gaps."
            self.notes.append(Note("warning", text))
        return np.where(is_negative, np.nan, values)

    def _lead_steps(self) -> int:
        """Enough for a year of every series' data before the horizon."""
        start_ns, step_ns = self.horizon.start.value, self.horizon.step.value
        columns = [raw for series in self.series.values() for raw in _dated_columns(series)]
        firsts_ns = [
            max(int(raw.starts_ns[0]), min(int(raw.ends_ns[-1]), start_ns) - MEMORY_DAYS * DAY_NS)
            for raw in (*columns, *self.knowledge.measured.values())
        ]
        lead_ns = min(start_ns - min(firsts_ns, default=start_ns), LONGEST_HISTORY_NS)
        return max(-(-lead_ns // step_ns), 0)

    def hindsight_notes(self, prospects: list[Prospect]) -> list[Note]:
        """Says so if any of these forecasts drew on the temperature that came."""
        parts = [part for each in prospects for part in each.parts]
        if self.knowledge.is_past and any(
            part.learner and part.learner.uses_temperature(part.known) for part in parts
        ):
            return [Note("info", "This time is past, so the true temperature stood in for its forecast.")]
        return []

    def weather_notes(self, prospects: list[Prospect]) -> list[Note]:
        """Warnings where the temperature does not serve the demands' forecasts."""
        if (temperature_c := self.temperature_c) is None:
            return []
        learnt = [(each.key, part) for each in prospects if each.role is Role.DEMAND for part in each.parts]
        if unserved := [
            dotted(key)
            for key, part in learnt
            if part.learner and not part.learner.uses_temperature(part.known)
        ]:
            text = f"forecast.temperature does not cover the last days of {', '.join(unserved)}"
            return [Note("warning", f"{text}, so it is not used.")]
        if learnt and (lacking := np.isnan(temperature_c[self.lead_steps :])).any():
            first = shown(self.horizon.at(int(lacking.argmax())))
            return [
                Note("warning", f"forecast.temperature has no value from {first}; its last day is repeated.")
            ]
        return []


def _is_dated(term: Term) -> bool:
    return isinstance(term, Measured) and not term.is_profile


def _dated_columns(series: Series) -> list[RawSeries]:
    return [term.known for term in series.terms if isinstance(term, Measured) and _is_dated(term)]


def _with_series(part: Any, key: Key, change: Callable[[Key, Series], Series]) -> Any:
    """A copy of a table with `change` applied to every series that `TomlTable.walk` finds in it."""
    if isinstance(part, Series):
        return change(key, part)
    if isinstance(part, dict):
        return {name: _with_series(inner, (*key, name), change) for name, inner in part.items()}
    if isinstance(part, list):
        return [_with_series(inner, (*key, index), change) for index, inner in enumerate(part)]
    if not isinstance(part, TomlTable):
        return part
    given = {field: name for name, field in part.known_keys().items() if field in part.model_fields_set}
    return part.model_copy(
        update={
            field: _with_series(getattr(part, field), (*key, name), change) for field, name in given.items()
        }
    )
