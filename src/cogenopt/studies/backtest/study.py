"""Replay history: plan with what was known then, and price what really happened."""

from __future__ import annotations

import datetime as dt
import os
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TypeAlias

import pandas as pd

from cogenopt.errors import InfeasibleError, InputError, Problem, TimeLimitError
from cogenopt.forecasting.foresight import Forecaster, Foresight, fixed_forecasts, forecast_series
from cogenopt.forecasting.learned import LearnedForecasts
from cogenopt.forecasting.metering import steps_metered_by_name
from cogenopt.inputs.forecast_file import read_forecast
from cogenopt.model.notes import Cancel, Note, Progress, cancellable
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.auto import choose
from cogenopt.solvers.interface import relative_gap
from cogenopt.solvers.objective import as_cash_problem
from cogenopt.studies.backtest.replay import Replay
from cogenopt.studies.core.comparison import (
    BEST_FOUND,
    advantage,
    comparison_table,
    optimum_label,
    optimum_settings,
    rule_or_reason,
)
from cogenopt.studies.core.input_files import with_input_file
from cogenopt.studies.core.result import Result
from cogenopt.studies.core.rolling import horizon_and_interval
from cogenopt.studies.core.solving import (
    Settings,
    audit_to_result,
    require_site,
    solve_or_explain,
    with_baseline,
)

Forecast: TypeAlias = str | os.PathLike[str] | pd.DataFrame

# A day before the backtest, and if possible the hour that a change of the clocks adds.
_LEAD_HOURS = (25, 24)
# Levels that differ by less are the same but for a solver's rounding.
_SAME_KWH = 1e-3
_UNPROVEN = f"{BEST_FOUND} in hindsight"


def backtest(
    site: Site,
    *,
    horizon: str = "48 h",
    every: str = "24 h",
    forecast: Forecast = "persistence",
    published: str = "13:00",
    solver: str = "auto",
    gap: float = 1e-4,
    time_limit_seconds: float | None = None,
    progress: Callable[[str, float | None], None] | None = None,
    cancel: Cancel | None = None,
) -> Result:
    """Replay history on plans that see only what was known when each was made, and price what happened.

    Args:
        site: What `load_site` or `build_site` returned. Its series are what really happened.
        horizon: How far each plan reaches, as a duration with its unit.
        every: The time from one plan to the next. Whole days keep to the site's clock.
        forecast: Of demand and weather: `"perfect"`, `"persistence"`, `"learned"` as by `forecast`, or a
            file or DataFrame with columns such as `heat_demand_kw`, in kW.
        published: The time of day from which a plan sees the next day's electricity prices.
        solver: The method for the plans and the hindsight optimum, as for `optimize`, but not `"paper"`.
        gap: How far each of these may be from its proven bound, as a share of its cost.
        time_limit_seconds: For each solve; None for no limit.
        progress: Called with what is being done, and the share of it that is done if that is known.
        cancel: An event, such as a `threading.Event`, that stops the study once it is set.

    Returns:
        The operation that came about, audited. Its `bound` is that of the hindsight optimum, and
        `tables["comparison"]` sets it beside that optimum and heat-led operation. `summary["advantage"]` says
        how much more heat-led operation costs, and in which ledger items.

    Raises:
        InputError: A setting or the forecast is not valid.
        InfeasibleError: The real demand cannot be met, or not from where the plans have led the plant.
        TimeLimitError: No schedule was found in the time allowed.
        CancelledError: `cancel` was set.

    Example:
        The boiler's heat is the cheaper, at 4 EUR an hour.

        >>> import cogenopt
        >>> engine = {"points": [{"power": "100 kW", "heat": "100 kW", "fuel": "250 kW"}]}
        >>> site = cogenopt.build_site(
        ...     {
        ...         "timezone": "UTC",
        ...         "electricity": {"sell": "0.02 EUR/kWh"},
        ...         "heat": {"demand": "100 kW"},
        ...         "gas": {"buy": "0.04 EUR/kWh"},
        ...         "chp": {"engine": engine},
        ...         "boiler": {"backup": {"capacity": "200 kW", "efficiency": 1}},
        ...     },
        ...     start="2025-01-06", end="2025-01-08", step="1 h",
        ... )
        >>> result = cogenopt.backtest(site, horizon="48 h", every="24 h")
        >>> result.summary["backtest"]["plans"], round(result.cost)
        (2, 192)
    """
    require_site(site)
    progress = cancellable(progress, cancel)
    settings = optimum_settings(solver, "cash", gap, time_limit_seconds)
    horizon_hours, every_hours = horizon_and_interval(horizon, every)
    publication = _time_of_day(published)
    forecasts, kind, notes = _forecasts(site, forecast)
    unmetered_steps = -min((int(steps[0]) for steps in steps_metered_by_name(site).values()), default=0)
    history, lead_steps = _with_day_before(site, unmetered_steps)
    if lead_steps <= unmetered_steps and len(forecasts) < len(forecast_series(site)):
        notes.append(
            Note("info", "No day of data precedes the backtest, so its first value stands in for one.")
        )

    began = time.perf_counter()
    choose(as_cash_problem(site), solver, progress)
    ready = time.perf_counter()
    forecaster: Forecaster = fixed_forecasts(forecasts)
    if kind == "learned":
        forecaster = learned = LearnedForecasts(site, publication)
        notes += learned.notes()
    foresight = Foresight(history, lead_steps, forecaster, publication)
    replay = Replay(site, foresight, horizon_hours, every_hours, settings)
    try:
        operated = replay.run(progress)
    except InfeasibleError as error:
        # If even hindsight cannot serve the site, its explanation is the one that helps.
        solve_or_explain(site, settings, progress)
        advice = "With hindsight the site can be served, so try a longer horizon or a better forecast."
        raise InfeasibleError(f"{error} {advice}") from None
    solve_seconds = time.perf_counter() - ready

    site, level_notes = _ending_as(site, operated)
    solvers = ", ".join(sorted({stretch.solver for stretch in replay.stretches if stretch.solver}))
    result = with_baseline(audit_to_result(site, operated, solvers or "rules"), settings, progress)
    hindsight = _in_hindsight(result, settings, progress)
    progress("Running the plant heat-led", None)
    rules = {"heat-led": rule_or_reason(result.site, "heat-led", progress)}
    rows = {"backtest": result, _label(hindsight, settings): hindsight, **rules}
    table = comparison_table(rows, hindsight, result.cost_without_chp)
    details = {
        "plans": len(replay.stretches),
        "horizon_hours": horizon_hours,
        "every_hours": every_hours,
        "forecast": kind,
        "published": f"{publication:%H:%M}",
        "hindsight_cost": hindsight.cost,
    }
    notes = [
        _verdict(result, hindsight, _label(hindsight, settings), details),
        *notes,
        *replay.notes(),
        *level_notes,
        *result._notes,
    ]
    return replace(
        result,
        site=with_input_file(result.site, forecast),
        bound=None if hindsight.bound is None else min(hindsight.bound, result.cost),
        solve_seconds=solve_seconds,
        startup_seconds=ready - began,
        tables={"comparison": table},
        _notes=(*notes, *(Note(note.kind, f"In hindsight: {note.text}") for note in hindsight._notes)),
        _details={"backtest": details, "advantage": advantage(result, rules)},
    )


def _time_of_day(text: str) -> dt.time:
    try:
        return dt.datetime.strptime(text.strip(), "%H:%M").time()
    except ValueError:
        raise InputError(
            Problem("published", f"{text!r} is not a time of day", "write it like 13:00")
        ) from None


def _forecasts(site: Site, forecast: Forecast) -> tuple[dict[str, Array], str, list[Note]]:
    """The forecasts that are the same for every plan, the forecast's name, and what to tell the user."""
    actual = forecast_series(site)
    if isinstance(forecast, str) and forecast in ("perfect", "persistence", "learned"):
        return actual if forecast == "perfect" else {}, forecast, []
    given, notes = read_forecast(forecast, actual, site.timeline)
    if lacking := [
        name for name, values in actual.items() if name not in given and values.min() < values.max()
    ]:
        notes.append(Note("warning", f"The forecast has no {', '.join(lacking)}, so persistence stands in."))
    return given, "given", notes


def _with_day_before(site: Site, unmetered_steps: int) -> tuple[Site, int]:
    """The site from a day earlier if its data allow, and the number of steps added.

    If possible, that day precedes the `unmetered_steps` before the backtest, which its first plan cannot see.
    """
    timeline = site.timeline
    day_steps = [timeline.steps_for(hours) for hours in _LEAD_HOURS if site.origin]
    for steps in dict.fromkeys([*(unmetered_steps + each for each in day_steps), *day_steps]):
        with suppress(InputError):
            assert site.origin is not None
            return site.origin.between(timeline.at(-steps), timeline.end), steps
    return site, 0


def _ending_as(site: Site, operated: Schedule) -> tuple[Site, list[Note]]:
    """The site with final levels no higher than the backtest left, so that comparisons are fair."""
    lower, notes = [], []
    for store in site.stores:
        level_kwh = max(float(operated[store.column("level_kwh")][-1]), 0.0)
        if level_kwh < store.final_kwh - _SAME_KWH:
            lower.append(replace(store, final_kwh=level_kwh))
            text = f"{store.name} ends at {level_kwh:,.0f} kWh, not {store.final_kwh:,.0f} kWh"
            notes.append(Note("info", f"{text}. The hindsight optimum may end as low."))
    return site.with_assets(*lower) if lower else site, notes


def _in_hindsight(operated: Result, settings: Settings, progress: Progress) -> Result:
    """The best schedule known, which is the backtest's own if the search finds no cheaper one."""

    def relabelled(task: str, share_done: float | None) -> None:
        progress("Finding the hindsight optimum", share_done)

    try:
        return solve_or_explain(operated.site, settings, relabelled, known=operated._flows)
    except TimeLimitError:
        text = "No schedule was found in the time allowed, so the backtest's own stands in."
        return replace(operated, _notes=(Note("warning", text),))


def _label(hindsight: Result, settings: Settings) -> str:
    return "hindsight optimum" if optimum_label(hindsight, settings) == "optimal" else _UNPROVEN


def _verdict(result: Result, hindsight: Result, label: str, details: dict[str, object]) -> Note:
    extra = result.cost - hindsight.cost
    share = -relative_gap(hindsight.cost, result.cost)
    outcome = f"{extra:z,.2f} {result.site.currency} ({share * 100:z.2f} %) above the {label}"
    if label == _UNPROVEN and round(extra, 2) == 0:
        outcome = "no cheaper schedule was found in hindsight, though one may exist"
    return Note(
        "info",
        f"Backtest of {details['plans']} plans with {details['forecast']} forecasts of demand and weather, "
        f"and electricity prices known from {details['published']} the day before: {outcome}.",
    )
