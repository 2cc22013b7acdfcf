"""The rules of a converter that is switched on and off."""

from __future__ import annotations

import math

import numpy as np

from cogenopt.accounting.audit.checks import Checks
from cogenopt.accounting.flows import running_before, starting
from cogenopt.model.converter import Converter
from cogenopt.model.series import Array, Mask, Schedule
from cogenopt.model.timeline import Timeline

# A solver's binaries are whole only to about this.
_SWITCH_TOLERANCE = 1e-5


def audit_switch(unit: Converter, schedule: Schedule, checks: Checks) -> None:
    """The unit is on or off, and has no flows while off."""
    on = unit.running(schedule)
    undecided = abs(schedule[unit.column("on")] - on) > _SWITCH_TOLERANCE
    checks.never("on", unit.name, "is neither on nor off", undecided)
    largest_kw = np.max([schedule[unit.column(flow)] for flow in unit.characteristic.quantities], axis=0)
    checks.no_excess("on", unit.name, "has flows while off", largest_kw * ~on)


def audit_over_time(unit: Converter, schedule: Schedule, checks: Checks) -> None:
    """Outages, must-run periods, minimum times, the ramp and the starts of a day."""
    name, rules, on, out = unit.name, unit.rules, unit.running(schedule), ~unit.can_run
    checks.never("outage", name, "runs during an outage", on & out)
    checks.never("must_run", name, "is off although it must run", rules.must_run & ~on)
    up_hours, down_hours = rules.min_up_hours, rules.min_down_hours
    too_short = _left_early(unit, on, checks.timeline, state=True, hours=up_hours, excused=out)
    checks.never("min_up", name, f"stops before it has run for {up_hours:g} h", too_short)
    too_soon = _left_early(unit, on, checks.timeline, state=False, hours=down_hours, excused=rules.must_run)
    checks.never("min_down", name, f"starts before it has been off for {down_hours:g} h", too_soon)
    _check_ramp(unit, on, unit.load_kw(schedule), checks)
    _check_starts_per_day(unit, on, checks)


def _left_early(
    unit: Converter, on: Mask, timeline: Timeline, *, state: bool, hours: float, excused: Mask
) -> Mask:
    """The steps in which the unit leaves `state` before it has held it for `hours`.

    A step in `excused` ends an obligation from before the horizon, but none that the schedule took on.
    """
    broken = np.zeros(on.size, dtype=bool)
    if hours <= 0:
        return broken
    switches = np.flatnonzero(on != running_before(unit, on))
    later = switches[1:]
    broken[later] = (on[later] != state) & (later - switches[:-1] < timeline.steps_for(hours))
    if switches.size and unit.rules.initial.on == state:
        first = switches[0]
        owed_steps = timeline.steps_for(hours - unit.rules.initial.hours)
        broken[first] = first < owed_steps and not excused[: first + 1].any()
    return broken


def _check_ramp(unit: Converter, on: Mask, load_kw: Array, checks: Checks) -> None:
    if math.isinf(unit.rules.ramp_kw_per_hour):
        return
    initial_kw = load_kw[0] if unit.rules.initial.load_kw is None else unit.rules.initial.load_kw
    change_kw = abs(load_kw - np.concatenate(([initial_kw], load_kw[:-1])))
    move_kw = np.where(running_before(unit, on), change_kw, load_kw - unit.characteristic.lowest_load_kw)
    excess_kw = (move_kw - unit.rules.ramp_kw_per_hour * checks.timeline.step_hours) * on
    checks.no_excess("ramp", unit.name, "changes its load faster than its ramp", excess_kw)


def _check_starts_per_day(unit: Converter, on: Mask, checks: Checks) -> None:
    if unit.rules.max_starts_per_day is None:
        return
    starts = starting(unit, on)
    so_far = np.zeros(on.size, dtype=np.int64)
    for day in checks.timeline.stretches("day"):
        so_far[day] = starts[day].cumsum() + (unit.rules.initial.starts_today if day.start == 0 else 0)
    what = f"starts beyond its limit of {unit.rules.max_starts_per_day} a day"
    checks.never("starts_per_day", unit.name, what, starts & (so_far > unit.rules.max_starts_per_day))
