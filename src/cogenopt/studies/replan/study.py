"""The daily loop: from the measured state to the coming set points and their bid prices."""

from __future__ import annotations

import datetime as dt
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cogenopt.errors import InfeasibleError, InputError, Problem
from cogenopt.inputs.quantities.moments import parse_moment, shown
from cogenopt.inputs.sitefile.loading import load_site_source
from cogenopt.inputs.state import read_state, state_of, with_state
from cogenopt.model.notes import Note, Progress, silent
from cogenopt.model.series import Array, cut
from cogenopt.model.site import Site
from cogenopt.model.timeline import Timeline
from cogenopt.solvers.interface import NoScheduleError
from cogenopt.studies.core.comparison import optimum_settings
from cogenopt.studies.core.fingerprint import fingerprint
from cogenopt.studies.core.rolling import (
    duration_hours,
    horizon_and_interval,
    next_plan_steps,
    proven_gap,
    rolling_plan,
    why_no_plan,
    with_paced_bonus,
)
from cogenopt.studies.core.solving import Settings, audit_to_result, require_site
from cogenopt.studies.replan.bids import ALWAYS, NEVER, break_even_shifts, with_tighter_gap

PLAN_FORMAT = 1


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
    bid_seconds: float = 20.0,
    solver: str = "auto",
    gap: float = 1e-4,
    time_limit_seconds: float | None = 60.0,
    progress: Callable[[str, float | None], None] | None = None,
) -> Plan:
    """Plan from the step that holds `at` (default: now), given the plant's measured state. Writes nothing.

    `state` is a state file or its content, measured at most `max_age` before the plan starts; None takes
    the site's own initial state. The plan reaches `horizon` ahead, or to the end of the site's data if that
    leaves `min_horizon`. `every` is the time to the next call. The search for bid prices stops after
    `bid_seconds`. The other arguments are those of `optimize`.

    Raises `InputError`, `InfeasibleError` or `TimeLimitError`.
    """
    require_site(site)
    timeline = site.timeline
    steps = _plan_steps(timeline, (timeline.start, timeline.end), at, horizon, min_horizon, every)
    first = (steps.start - timeline.start) // timeline.step
    site = site.window(first, first + steps.steps)
    settings = optimum_settings(solver, "cash", gap, time_limit_seconds)
    place, state_file = "state", None
    if state is None:
        state = state_of(site, steps.start)
    elif not isinstance(state, Mapping):
        place, state_file, state = str(state), Path(state), read_state(Path(state))
    plan = planned(task_for(site, state, place, every, max_age, settings, bid_seconds), progress or silent)
    return plan._made_from(site, state, state_file)


def load_plan_site(
    path: Path, step: str | None, at: object, horizon: str, min_horizon: str | None, every: str
) -> Site:
    """The site over the plan's steps only, so that gaps in older data do not matter."""
    origin = load_site_source(path, step=step)
    span = origin.span()
    anchor = pd.Timestamp("2001-01-01", tz=origin.zone) if span is None else span[0]
    steps = _plan_steps(Timeline(anchor, origin.step, 0), span, at, horizon, min_horizon, every)
    return origin.between(steps.start, steps.end)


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
    zone = grid.start.tz
    assert zone is not None
    moment = pd.Timestamp.now(zone) if at is None else parse_moment(at, zone, "at")
    first = (moment - grid.start) // grid.step
    to_next_call = int(next_plan_steps(grid, first, every_hours, 1)[0]) - first
    start, steps = grid.at(first), max(grid.steps_for(horizon_hours), to_next_call)
    if span is None:
        return Timeline(start, grid.step, steps)
    covered = f"the site's data cover {shown(span[0])} to {shown(span[1])}"
    if not span[0] <= start < span[1]:
        fix = "bring the data files up to date, or plan from another time with --at"
        raise InputError(Problem("data", f"the plan starts at {shown(start)}, but {covered}", fix))
    steps_left = (span[1] - start) // grid.step
    least_steps = max(grid.steps_for(min(least_hours, horizon_hours)), to_next_call)
    if steps_left < least_steps:
        what = (
            f"too short: the plan from {shown(start)} needs {least_steps * grid.step_hours:g} h, but "
            f"{covered}, which leaves {steps_left * grid.step_hours:g} h"
        )
        fix = "bring the data files up to date, or accept a shorter plan with --min-horizon"
        raise InputError(Problem("data", what, fix))
    return Timeline(start, grid.step, min(steps, steps_left))


def task_for(
    site: Site, state: Any, place: str, every: str, max_age: str, settings: Settings, bid_seconds: float
) -> Task:
    return Task(
        site=with_state(site, state, place, duration_hours(max_age, "max age")),
        steps_to_next_call=int(next_plan_steps(site.timeline, 0, duration_hours(every, "every"), 1)[0]),
        settings=settings,
        bid_seconds=bid_seconds,
    )


def planned(task: Task, progress: Progress) -> Plan:
    site, timeline = task.site, task.site.timeline
    progress("Planning", None)
    paced = with_paced_bonus(site)
    settings = with_tighter_gap(task.settings, paced)
    try:
        problem, solution = rolling_plan(paced, settings, progress)
    except NoScheduleError:
        raise InfeasibleError(why_no_plan(paced, settings)) from None
    # Priced with the bonus that is really left, not with the share that the plan was shown.
    result = audit_to_result(site.with_assets(*problem.stores), solution.schedule, solution.solver)
    shifts = break_even_shifts(problem, solution.schedule, settings, task.bid_seconds, progress)
    basis, bids = _bid_columns(site, shifts)
    done = site.window(0, task.steps_to_next_call)
    then = done.continuing(done, cut(solution.schedule, 0, task.steps_to_next_call))
    notes = [*site.notes, *solution.notes, *_eased_levels(site, problem), *_missing_bids(task, shifts)]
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
        set_points=result.schedule.assign(**bids),
        next_state=state_of(then, done.timeline.end),
        summary=summary,
    )


def _bid_columns(site: Site, shifts: Mapping[str, Array]) -> tuple[str, dict[str, Any]]:
    network = site.electricity
    sells = bool((network.sell_limit_kw > 0).any())
    price_per_kwh = network.sell_per_kwh if sells else network.buy_per_kwh
    columns: dict[str, Any] = {"price_per_mwh": price_per_kwh * 1000}
    for name, shift in shifts.items():
        cases = [shift == ALWAYS, shift == NEVER, np.isnan(shift)]
        columns[f"{name}_runs"] = np.select(cases, ["always", "never", "unknown"], "above bid")
        columns[f"{name}_bid_per_mwh"] = np.where(
            np.isfinite(shift), (price_per_kwh + shift) * 1000, math.nan
        )
    return "sell" if sells else "buy", columns


def _eased_levels(site: Site, problem: Site) -> list[Note]:
    notes = []
    for asked, kept in zip(site.stores, problem.stores, strict=True):
        if kept.final_kwh < asked.final_kwh:
            text = f"The plan cannot end with {asked.final_kwh:g} kWh in {asked.name}"
            notes.append(Note("warning", f"{text}; it ends with at least {kept.final_kwh:g} kWh."))
        if kept.minimum_kwh < asked.minimum_kwh:
            text = f"{asked.name} is below its minimum of {asked.minimum_kwh:g} kWh"
            notes.append(Note("warning", f"{text} and cannot get back within one step."))
    return notes


def _missing_bids(task: Task, shifts: Mapping[str, Array]) -> list[Note]:
    missing = sum(int(np.isnan(shift).sum()) for shift in shifts.values())
    if not missing or not task.bid_seconds:
        return []
    text = (
        f"{missing} of {len(shifts) * task.site.timeline.steps} bid prices were not found in "
        f"{task.bid_seconds:g} s and are left empty. --bid-seconds allows more time."
    )
    return [Note("warning", text)]
