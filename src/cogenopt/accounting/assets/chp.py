"""The rules of a CHP, and what it costs beyond its fuel."""

from __future__ import annotations

import math

import numpy as np

from cogenopt.accounting.audit.checks import Checks
from cogenopt.accounting.audit.operating_point import distance_kw
from cogenopt.accounting.flows import running, running_before, starting
from cogenopt.accounting.periods import stretches
from cogenopt.accounting.records import Line
from cogenopt.model.assets import Chp
from cogenopt.model.series import Array, Mask, Schedule
from cogenopt.model.timeline import Timeline

_SWITCH_TOLERANCE = 1e-5


def audit(chp: Chp, schedule: Schedule, checks: Checks) -> None:
    name, on = chp.name, running(chp, schedule)
    power_kw, heat_kw, fuel_kw = (schedule[chp.column(flow)] for flow in ("power_kw", "heat_kw", "fuel_kw"))
    load_kw = chp.curve.load_of(power_kw, heat_kw)

    checks.never(
        "on", name, "is neither on nor off", abs(schedule[chp.column("on")] - on) > _SWITCH_TOLERANCE
    )
    checks.no_excess(
        "on", name, "has flows while off", np.maximum(np.maximum(power_kw, heat_kw), fuel_kw) * ~on
    )
    error_kw = np.zeros(on.size)
    error_kw[on] = distance_kw(chp.curve, power_kw[on], heat_kw[on], fuel_kw[on])
    checks.no_excess("curve", name, "is off its curve", error_kw)

    can_run = chp.can_run
    checks.never("outage", name, "runs during an outage", on & ~can_run)
    derated = on & can_run & (chp.availability < 1)
    checks.no_excess("derating", name, "is above its derated load", (load_kw - chp.load_limit_kw) * derated)
    checks.never("must_run", name, "is off although it must run", chp.must_run & ~on)

    too_short = _left_early(chp, on, True, chp.min_up_hours, ~can_run, checks.timeline)
    checks.never("min_up", name, f"stops before it has run for {chp.min_up_hours:g} h", too_short)
    too_soon = _left_early(chp, on, False, chp.min_down_hours, chp.must_run, checks.timeline)
    checks.never("min_down", name, f"starts before it has been off for {chp.min_down_hours:g} h", too_soon)
    _check_ramp(chp, on, load_kw, checks)
    _check_starts_per_day(chp, on, checks)


def costs(chp: Chp, schedule: Schedule, timeline: Timeline) -> list[Line]:
    on, lines = running(chp, schedule), []
    if chp.running_cost_per_hour:
        hours = on * timeline.step_hours
        lines.append(Line("running", chp.name, float(hours.sum()), "h", hours * chp.running_cost_per_hour))
    if chp.start_cost:
        starts = starting(chp, on).astype(float)
        lines.append(Line("starts", chp.name, float(starts.sum()), "starts", starts * chp.start_cost))
    return lines


def _left_early(chp: Chp, on: Mask, state: bool, hours: float, excused: Mask, timeline: Timeline) -> Mask:
    """The steps in which the unit leaves `state` before it has held it for `hours`.

    A step in `excused` ends an obligation from before the horizon, but none that the schedule took on.
    """
    broken = np.zeros(on.size, dtype=bool)
    if hours <= 0:
        return broken
    switches = np.flatnonzero(on != running_before(chp, on))
    later = switches[1:]
    broken[later] = (on[later] != state) & (later - switches[:-1] < timeline.steps_for(hours))
    if switches.size and chp.initial.on == state:
        first = switches[0]
        owed_steps = timeline.steps_for(hours - chp.initial.hours)
        broken[first] = first < owed_steps and not excused[: first + 1].any()
    return broken


def _check_ramp(chp: Chp, on: Mask, load_kw: Array, checks: Checks) -> None:
    if math.isinf(chp.ramp_kw_per_hour):
        return
    initial_kw = load_kw[0] if chp.initial.load_kw is None else chp.initial.load_kw
    change_kw = abs(load_kw - np.concatenate(([initial_kw], load_kw[:-1])))
    move_kw = np.where(running_before(chp, on), change_kw, load_kw - chp.curve.lowest_load_kw)
    excess_kw = (move_kw - chp.ramp_kw_per_hour * checks.timeline.step_hours) * on
    checks.no_excess("ramp", chp.name, "changes its load faster than its ramp", excess_kw)


def _check_starts_per_day(chp: Chp, on: Mask, checks: Checks) -> None:
    if chp.max_starts_per_day is None:
        return
    starts = starting(chp, on)
    so_far = np.zeros(on.size, dtype=np.int64)
    for day in stretches(checks.timeline, "day"):
        so_far[day] = starts[day].cumsum() + (chp.initial.starts_today if day.start == 0 else 0)
    what = f"starts beyond its limit of {chp.max_starts_per_day} a day"
    checks.never("starts_per_day", chp.name, what, starts & (so_far > chp.max_starts_per_day))
