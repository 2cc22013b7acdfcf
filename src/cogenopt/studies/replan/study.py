"""The daily loop: from the measured state to the coming set points and their bid prices."""

from __future__ import annotations

import datetime as dt
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cogenopt.accounting.audit.checks import tolerance_kw
from cogenopt.errors import InfeasibleError, InputError, Problem
from cogenopt.forecasting.outlook import Outlook, knowledge_at, source_of, steps_from
from cogenopt.inputs.quantities.moments import parse_moment, shown
from cogenopt.inputs.series.horizon import parse_step
from cogenopt.inputs.sitefile.loading import load_site_source
from cogenopt.inputs.sitefile.site_source import SiteSource
from cogenopt.inputs.sitefile.unloaded import UnloadedSite
from cogenopt.inputs.state import measured_at, read_state, state_of, with_state
from cogenopt.model.notes import Cancel, Note, Progress, cancellable
from cogenopt.model.site import Site
from cogenopt.model.timeline import Timeline
from cogenopt.solvers.auto import choose
from cogenopt.solvers.interface import NoScheduleError
from cogenopt.solvers.objective import as_cash_problem
from cogenopt.studies.core.comparison import optimum_settings
from cogenopt.studies.core.fingerprint import fingerprint
from cogenopt.studies.core.rolling import (
    duration_hours,
    horizon_and_interval,
    next_plan_steps,
    proven_gap,
    with_paced_bonus,
)
from cogenopt.studies.core.solving import Settings, audit_to_result, require_site
from cogenopt.studies.replan.begun_step import Lateness, advanced, with_served_times
from cogenopt.studies.replan.bid_columns import bid_columns, bid_notes, plan_bids
from cogenopt.studies.replan.planner import Planner, SetPoints

PLAN_FORMAT = 1
_HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan:
    """What `replan` found."""

    set_points: pd.DataFrame
    """The columns of plan.csv, indexed by `start`."""
    next_state: dict[str, Any]
    """The state expected at the next call, in the form that `replan` reads."""
    summary: dict[str, Any]
    """The content of plan.json without the states and the set points."""
    _state: Any = None
    _state_file: Path | None = None
    _site_files: tuple[str, ...] = ()

    def _made_from(self, site: Site, state: Any, state_file: Path | None) -> Plan:
        """The plan with the state that plan.json repeats, and the files that writing it must spare."""
        state_file = state_file and state_file.absolute()
        return replace(self, _state=state, _state_file=state_file, _site_files=site.input_files)

    def __repr__(self) -> str:
        return f"<Plan {self.summary['name']!r} from {self.summary['start']} to {self.summary['end']}>"


@dataclass(frozen=True, kw_only=True)
class Task:
    """All that decides a plan: the site over the plan's steps and in its measured state, and the settings."""

    site: Site
    steps_to_next_call: int
    settings: Settings
    bid_seconds: float
    is_measured: bool = True
    """False if the state is the site's own, which no sensor can have misread."""
    measured_hours: float = 0.0
    """From the start of the first step to the measurement, if that is later."""
    called_hours: float = field(default=0.0, compare=False)
    """Likewise to the call. Not in the fingerprint: a repeated call keeps the plan being followed."""

    def __post_init__(self) -> None:
        if not self.bid_seconds >= 0:
            raise InputError(Problem("bid seconds", "must be zero or more", "give 0 to leave the bids out"))


def replan(
    site: Site,
    state: Mapping[str, Any] | str | os.PathLike[str] | None,
    *,
    at: str | dt.datetime | None = None,
    horizon: str = "24 h",
    min_horizon: str | None = None,
    every: str = "1 h",
    max_age: str = "30 min",
    forecast: str = "given",
    bid_seconds: float = 20.0,
    solver: str = "auto",
    gap: float = 1e-4,
    time_limit_seconds: float | None = 60.0,
    progress: Callable[[str, float | None], None] | None = None,
    cancel: Cancel | None = None,
) -> Plan:
    """Plan the coming hours from the plant's measured state, with a bid price for each step.

    Nothing is written; see `write_plan` and `update_plan`.

    Args:
        site: What `load_site` or `build_site` returned, with data that cover the plan.
        state: A state file or its content. None takes the site's own initial state.
        at: The time of the call. The plan starts with the step that holds it. By default now.
        horizon: How far the plan reaches, such as "24 h".
        min_horizon: The shortest plan to accept where the data end. By default the horizon.
        every: The time to the next call, for which the expected state is given.
        max_age: How long before the plan's start the state may have been measured.
        forecast: "given" takes the site's data as they are. "learned" forecasts the demand and whatever else
            they lack, as `forecast` does, so that they need not cover the plan.
        bid_seconds: Time for finding bid prices, in seconds; 0 leaves them out.
        solver: "auto", "pointwise", "dynamic" or "milp".
        gap: Stop once the cost is proven within this share of the lowest.
        time_limit_seconds: Stop then with the best plan found; None for no limit. Bids come on top.
        progress: Called with the task at hand and the share of it that is done, or None.
        cancel: An event, such as a `threading.Event`. Once it is set, the call ends with `CancelledError`.

    Returns:
        The plan, with its `set_points`, the `next_state` and a `summary`.

    Raises:
        InputError: Bad input. Each problem of the state carries its `key`.
        InfeasibleError: No plan can meet the demand.
        TimeLimitError: No plan was found in the time allowed.
        CancelledError: `cancel` was set.

    Example:
        An engine whose power costs 100 EUR/MWh has run for one of its two hours, at a loss:

        >>> import cogenopt
        >>> engine = {"points": [{"power": "100 kW", "heat": "120 kW", "fuel": "250 kW"}], "min_up": "2 h"}
        >>> site = cogenopt.build_site(
        ...     {"timezone": "UTC", "electricity": {"sell": "80 EUR/MWh"}, "heat": {"dump": True},
        ...      "gas": {"buy": "40 EUR/MWh"}, "chp": {"engine": engine}},
        ...     start="2025-01-06", end="2025-01-07", step="1 h",
        ... )
        >>> state = {"format": 1, "time": "2025-01-06 14:00", "chp": {"engine": {"on": True, "hours": 1}}}
        >>> plan = cogenopt.replan(site, state, at="2025-01-06 14:00", horizon="2 h")
        >>> plan.set_points["engine_on"].tolist()
        [1, 0]
        >>> plan.set_points["engine_bid_per_mwh"].round().tolist()
        [nan, 100.0]
    """
    require_site(site)
    timeline = site.timeline
    at = _moment(at, timeline)
    if _is_learned(forecast):
        site = _forecast_site(source_of(site), at, horizon, every)
        timeline = site.timeline
    steps = _plan_steps(timeline, (timeline.start, timeline.end), at, horizon, min_horizon, every)
    first = (steps.start - timeline.start) // timeline.step
    site = site.window(first, first + steps.steps)
    settings = optimum_settings(solver, "cash", gap, time_limit_seconds)
    place, state_file, content = "state", None, state
    if isinstance(state, str | os.PathLike):
        place, state_file, content = str(state), Path(state), read_state(Path(state))
    if state is None:
        content, task = state_of(site, steps.start), _task(site, None, at, every, settings, bid_seconds)
    else:
        task = task_for(site, content, place, every, max_age, settings, bid_seconds, at=at)
    return planned(task, cancellable(progress, cancel))._made_from(site, content, state_file)


def load_plan_site(
    path: Path,
    step: str | None,
    at: object,
    horizon: str,
    min_horizon: str | None,
    every: str,
    forecast: str = "given",
) -> Site:
    """The site over the plan's steps only, so that gaps in older data do not matter."""
    if _is_learned(forecast):
        source = UnloadedSite.of(path).source(None if step is None else parse_step(step, "step"))
        return _forecast_site(source, at, horizon, every)
    origin = load_site_source(path, step=step)
    span = origin.span()
    anchor = pd.Timestamp("2001-01-01", tz=origin.zone) if span is None else span[0]
    steps = _plan_steps(Timeline(anchor, origin.step, 0), span, at, horizon, min_horizon, every)
    return origin.between(steps.start, steps.end)


def _is_learned(forecast: str) -> bool:
    if forecast not in ("given", "learned"):
        raise InputError(Problem("forecast", f"{forecast!r} is not known", "choose given or learned"))
    return forecast == "learned"


def _forecast_site(source: SiteSource, at: object, horizon: str, every: str) -> Site:
    """The site over the plan's steps, with forecasts of what is not known at the time of the call."""
    moment = pd.Timestamp.now(source.zone) if at is None else parse_moment(at, source.zone, "at")
    steps = _plan_steps(steps_from(source, moment, 0.0), None, moment, horizon, None, every)
    return Outlook(source, steps, knowledge_at(source, moment, steps.start)).site()


def _plan_steps(
    grid: Timeline,
    span: tuple[pd.Timestamp, pd.Timestamp] | None,
    at: object,
    horizon: str,
    min_horizon: str | None,
    every: str,
) -> Timeline:
    horizon_hours, every_hours = horizon_and_interval(horizon, every)
    least_hours = horizon_hours if min_horizon is None else duration_hours(min_horizon, "min horizon")
    first = (_moment(at, grid) - grid.start) // grid.step
    to_next_call = int(next_plan_steps(grid, first, every_hours, 1)[0]) - first
    start, steps = grid.at(first), max(grid.steps_for(horizon_hours), to_next_call)
    if span is None:
        return Timeline(start, grid.step, steps)
    covered = f"the site's data cover {shown(span[0])} to {shown(span[1])}"
    if not span[0] <= start < span[1]:
        fix = 'update the data, add `forecast="learned"`, or plan from another time with `at`'
        raise InputError(Problem("data", f"the plan starts at {shown(start)}, but {covered}", fix))
    steps_left = (span[1] - start) // grid.step
    least_steps = max(grid.steps_for(min(least_hours, horizon_hours)), to_next_call)
    if steps_left < least_steps:
        what = (
            f"too short: the plan from {shown(start)} needs {least_steps * grid.step_hours:g} h, but "
            f"{covered}, which leaves {steps_left * grid.step_hours:g} h"
        )
        fix = 'update the data, add `forecast="learned"`, or accept a shorter plan with `min_horizon`'
        raise InputError(Problem("data", what, fix))
    return Timeline(start, grid.step, min(steps, steps_left))


def task_for(
    site: Site,
    state: Any,
    place: str,
    every: str,
    max_age: str,
    settings: Settings,
    bid_seconds: float,
    *,
    at: object = None,
) -> Task:
    """`at` is the time of the call, as it was given for the site's first step. None means now."""
    site = with_state(site, state, place, duration_hours(max_age, "max age"))
    return _task(site, measured_at(site, state), at, every, settings, bid_seconds)


def _task(
    site: Site, measured: pd.Timestamp | None, at: object, every: str, settings: Settings, bid_seconds: float
) -> Task:
    timeline = site.timeline
    measured_hours = 0.0 if measured is None else max((measured - timeline.start) / _HOUR, 0.0)
    called_hours = (_moment(at, timeline) - timeline.start) / _HOUR
    if not measured_hours < called_hours < timeline.step_hours:
        called_hours = measured_hours
    return Task(
        site=site,
        steps_to_next_call=int(next_plan_steps(timeline, 0, duration_hours(every, "every"), 1)[0]),
        settings=settings,
        bid_seconds=bid_seconds,
        is_measured=measured is not None,
        measured_hours=measured_hours,
        called_hours=called_hours,
    )


def _moment(at: object, timeline: Timeline) -> pd.Timestamp:
    zone = timeline.start.tz
    assert zone is not None
    return pd.Timestamp.now(zone) if at is None else parse_moment(at, zone, "at")


def planned(task: Task, progress: Progress) -> Plan:
    site, timeline = task.site, task.site.timeline
    found = _set_points(task, progress)
    solution, problem = found.stages[-1].solution, found.stages[-1].problem
    result = audit_to_result(
        with_served_times(found.site, task.called_hours), found.schedule, solution.solver
    )
    bids = plan_bids(found, task.bid_seconds, progress)
    basis, columns = bid_columns(site, bids)
    then = advanced(found.site, found.schedule, task.steps_to_next_call, found.called_hours)
    notes = [
        *result._all_notes,
        *solution.notes,
        *found.notes,
        *found.time_notes(),
        *_eased_levels(site, found),
        *bid_notes(bids, task.bid_seconds),
    ]
    summary = {
        "format": PLAN_FORMAT,
        "name": site.name,
        "currency": site.currency,
        "start": timeline.start.isoformat(),
        "end": timeline.end.isoformat(),
        "step_hours": timeline.step_hours,
        "cost": result.cost,
        "gap": proven_gap(problem, solution),
        "solver": solution.solver,
        "bid_basis": basis,
        "inputs": fingerprint(task),
        "notes": [note._asdict() for note in notes],
    }
    return Plan(
        set_points=result.schedule.assign(**columns),
        next_state=state_of(then, then.timeline.start),
        summary=summary,
    )


def _set_points(task: Task, progress: Progress) -> SetPoints:
    site = task.site
    # A solver that declines the site itself is the user's mistake, and must be said.
    choose(as_cash_problem(with_paced_bonus(site)), task.settings.solver, progress)
    planner = Planner(Lateness(task.measured_hours, task.called_hours), task.settings, progress)
    with suppress(NoScheduleError):
        return planner.plan(site)
    if task.is_measured:
        with suppress(NoScheduleError):
            return planner.plan_within_sensor_error(site)
    raise InfeasibleError(planner.why_no_plan(site))


def _eased_levels(site: Site, found: SetPoints) -> Iterator[Note]:
    for asked, kept in zip(site.stores, found.site.stores, strict=True):
        if kept.final_kwh < asked.final_kwh:
            text = f"The plan cannot end with {asked.final_kwh:g} kWh in {asked.name}"
            yield Note("warning", f"{text}; it ends with at least {kept.final_kwh:g} kWh.")
        below = found.schedule[asked.column("level_kwh")] < asked.minimum_kwh - tolerance_kw(site)
        if below.any():
            back = site.timeline.at(np.flatnonzero(below)[-1] + 2)
            when = "cannot get back within this plan" if below[-1] else f"is back for good by {shown(back)}"
            yield Note(
                "warning", f"{asked.name} is below its minimum of {asked.minimum_kwh:g} kWh and {when}."
            )
