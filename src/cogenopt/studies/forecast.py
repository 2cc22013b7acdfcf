"""`forecast`: a site's demands and prices over the coming hours, with how good such forecasts have been."""

from __future__ import annotations

import datetime as dt
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cogenopt.errors import InputError, Problem
from cogenopt.forecasting.accuracy import Trials
from cogenopt.forecasting.outlook import (
    Outlook,
    Prospect,
    knowledge_at,
    source_of,
    steps_from,
)
from cogenopt.forecasting.roles import Role, role_of
from cogenopt.inputs.findings import dotted
from cogenopt.inputs.quantities.moments import parse_moment, shown
from cogenopt.inputs.series.horizon import parse_step
from cogenopt.inputs.series.terms import Constant
from cogenopt.inputs.sitefile.site_source import SiteSource
from cogenopt.inputs.sitefile.unloaded import UnloadedSite
from cogenopt.model.notes import Cancel, Note, cancellable
from cogenopt.model.series import Array
from cogenopt.model.site import Site
from cogenopt.studies.core.rolling import duration_hours

_LONGEST_HOURS = 31 * 24
_ACCURACY = ("days", "mean_error", "error_share", "persistence_error", "data_until")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Forecast:
    """What `forecast` found."""

    table: pd.DataFrame
    """A row for each step, indexed by `start`: `end`, and each series with the two edges of its band."""
    accuracy: pd.DataFrame
    """A row for each learnt series, on the first day of its forecasts over the last `days`: `mean_error` and
    `persistence_error` in its own unit, `error_share` of its mean size, and `data_until`."""
    notes: list[dict[str, Any]]
    """Each has a `kind` and a `text`."""
    _input_files: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Forecast from {self.table.index[0]} to {self.table['end'].iloc[-1]}>"


def forecast(
    site: Site | str | os.PathLike[str] | Mapping[str, Any],
    *,
    at: str | dt.datetime | None = None,
    horizon: str = "48 h",
    step: str | None = None,
    progress: Callable[[str, float | None], None] | None = None,
    cancel: Cancel | None = None,
) -> Forecast:
    """Forecast each demand from its history, the calendar and the temperature, and the unpublished prices.

    For a time in the past, no later data are used but the temperature and the prices published by then.

    Args:
        site: A site file, a mapping as for `build_site`, or a loaded site, of which all data count and not
            only those of its horizon. The data may have gaps, and may end at `at` or before.
        at: The forecast starts with the step that holds this time. By default now.
        horizon: How far it reaches, such as "48 h"; at most 31 days.
        step: The length of a step, such as "1 h". By default the finest among the series.
        progress: Called with the task at hand and the share of it that is done, or None.
        cancel: An event that stops the work once it is set.

    Returns:
        The forecast. Powers are in kW and prices in the site's currency per MWh. Each band held 80 % of the
        outcomes of the last four weeks' forecasts.

    Raises:
        InputError: Bad input, or a demand has no data before `at`.
        CancelledError: `cancel` was set.

    Example:
        >>> import pandas as pd, cogenopt
        >>> hours = pd.date_range("2025-01-06", periods=7 * 24, freq="h", tz="UTC")
        >>> load = pd.Series(300.0 + 100 * (hours.hour >= 6), hours)
        >>> site = {"timezone": "UTC", "heat": {"demand": {"values": load, "unit": "kW"}, "buy": "5 ct/kWh"}}
        >>> found = cogenopt.forecast(site, at="2025-01-13", horizon="8 h")
        >>> found.table["heat_demand_kw"].round(-1).tolist()
        [300.0, 300.0, 300.0, 300.0, 300.0, 300.0, 400.0, 400.0]
    """
    progress = cancellable(progress, cancel)
    source = _source(site, None if step is None else parse_step(step, "step"))
    if (hours := duration_hours(horizon, "horizon")) > _LONGEST_HOURS:
        raise InputError(
            Problem("horizon", f"{horizon} is further than can be forecast", 'give at most "31 d"')
        )
    moment = pd.Timestamp.now(source.zone) if at is None else parse_moment(at, source.zone, "at")
    timeline = steps_from(source, moment, hours)
    outlook = Outlook(source, timeline, knowledge_at(source, moment, timeline.start))

    columns: dict[str, Any] = {"end": timeline.edges[1:]}
    accuracy, prospects, notes = {}, [], []
    for key, series in outlook.series.items():
        role, name = role_of(key)
        if not name or (role is not Role.DEMAND and all(isinstance(term, Constant) for term in series.terms)):
            continue
        progress(f"Forecasting {dotted(key)}", None)
        try:
            prospects.append(prospect := outlook.prospect(key))
        except InputError as error:
            if role is Role.DEMAND:
                raise
            notes.append(Note("warning", f"{dotted(key)} {error.problems[0].what}, so it is left out."))
            continue
        appraisal, factor = _appraised(outlook, prospect), 1000 if role is Role.PRICE else 1
        for edge, values in (("", prospect.values), ("_low", appraisal.low), ("_high", appraisal.high)):
            columns[_column(name, edge)] = values * factor
        if trials := appraisal.trials:
            error_size, persistence = trials.mean_error(trials.learned), trials.mean_error(trials.persistence)
            mean_size = trials.mean_error(np.zeros_like(trials.actual))
            share = error_size / mean_size if mean_size else np.nan
            accuracy[_column(name, "")] = (
                trials.days,
                error_size * factor,
                share,
                persistence * factor,
                prospect.known_until,
            )
        notes += _notes_on(outlook, prospect, appraisal)
    if not prospects:
        raise InputError(
            Problem(source.document.file_name or "site", "has nothing to forecast", "add a demand")
        )
    notes += [*outlook.notes, *outlook.weather_notes(prospects), *_hindsight_notes(outlook, prospects)]
    return Forecast(
        table=pd.DataFrame(columns, index=timeline.starts.rename("start")),
        accuracy=pd.DataFrame.from_dict(accuracy, orient="index", columns=list(_ACCURACY)).rename_axis(
            "series"
        ),
        notes=[note._asdict() for note in dict.fromkeys(notes)],
        _input_files=source.input_files,
    )


def _source(site: Any, step: pd.Timedelta | None) -> SiteSource:
    if not isinstance(site, Site):
        return UnloadedSite.of(site).source(step)
    origin = source_of(site)
    if step is None:
        return origin
    return UnloadedSite(origin.description, origin.document, origin.folder, origin.within).source(
        step, origin.columns
    )


def _column(name: str, edge: str) -> str:
    """Such as heat_demand_low_kw: the unit stays last."""
    for unit, written in (("_per_kwh", "_per_mwh"), ("_kw", "_kw")):
        if name.endswith(unit):
            return name.removesuffix(unit) + edge + written
    return name + edge


class _Appraisal(NamedTuple):
    low: Array
    high: Array
    trials: Trials | None
    """The first days of those of the part that is least certain; None if nothing is learnt."""


def _appraised(outlook: Outlook, prospect: Prospect) -> _Appraisal:
    low, high, first_days = prospect.values.copy(), prospect.values.copy(), []
    for part, values in zip(prospect.parts, prospect.forecasts, strict=True):
        if part.learner is not None:
            end = outlook.data_end(part)
            trials = Trials.of(part.learner, part.known[:end], max(outlook.timeline.steps - end, 1))
            is_forecast = np.isnan(part.known[outlook.lead_steps :])
            for edge, own in zip((low, high), trials.band(values, outlook.lead_steps - end), strict=True):
                edge += np.where(is_forecast, own - values, 0.0)
            first_days.append(trials.first_day())
    return _Appraisal(
        low, high, max(first_days, key=lambda each: each.mean_error(each.learned), default=None)
    )


def _notes_on(outlook: Outlook, prospect: Prospect, appraisal: _Appraisal) -> list[Note]:
    place, notes = dotted(prospect.key), []
    if appraisal.trials and not appraisal.trials.days:
        notes.append(Note("warning", f"{place} has too little history to say how good its forecast is."))
    if prospect.known_until is not None and outlook.horizon.start - prospect.known_until > pd.Timedelta(
        days=1
    ):
        notes.append(
            Note(
                "warning",
                f"The data of {place} end as early as {shown(prospect.known_until)}.",
            )
        )
    return notes


def _hindsight_notes(outlook: Outlook, prospects: list[Prospect]) -> list[Note]:
    if outlook.temperature_c is None or outlook.knowledge.is_past:
        return outlook.hindsight_notes(prospects)
    text = "The band and the accuracy are of days whose true temperature was known"
    return [Note("info", f"{text}. A weather forecast's own error adds to them.")]
