"""Switch units off where they are on without output and nothing is gained by it, whichever solver said so."""

from __future__ import annotations

import numpy as np

from cogenopt.model.converter import Converter
from cogenopt.model.series import Mask, Schedule
from cogenopt.model.site import Site
from cogenopt.model.timeline import Timeline
from cogenopt.solvers.commitment import forced_steps
from cogenopt.solvers.tolerances import TRICKLE_KW


def without_idling(site: Site, schedule: Schedule) -> Schedule:
    """The schedule with the same flows and no higher cost, in which a unit idles only for a reason.

    The reasons are a must-run period, a minimum time, a limit on starts, and a start that would cost more.
    """
    changed = {}
    for unit in site.committed:
        on = unit.running(schedule)
        flows_kw = [schedule[unit.column(flow)] for flow in unit.characteristic.quantities]
        idle = on & (np.max(flows_kw, axis=0) <= TRICKLE_KW)
        if idle.any() and unit.rules.running_cost_per_hour >= 0:
            changed[unit.column("on")] = _switched_off(unit, site.timeline, on, idle).astype(float)
    return {**schedule, **changed} if changed else schedule


def _stretches(steps: Mask) -> list[tuple[int, int]]:
    """The first step of each unbroken stretch, and the one after its last."""
    edges = np.flatnonzero(np.diff(steps, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _switched_off(unit: Converter, timeline: Timeline, on: Mask, idle: Mask) -> Mask:
    """`on` less as much of each idle stretch as the rules allow, taken in time order.

    The ramp needs no check: an idle unit is at its lowest load, which is where a start ramps from.
    """
    rules, on = unit.rules, on.copy()
    up_steps, down_steps = timeline.steps_for(rules.min_up_hours), timeline.steps_for(rules.min_down_hours)
    must_be_on, _ = forced_steps(unit, timeline)
    day = timeline.periods("day")
    day = day - day[0]
    starts = np.bincount(day, on & rules.initial.switches(on))
    starts[0] += rules.initial.starts_today
    most_starts = np.inf if rules.max_starts_per_day is None else rules.max_starts_per_day

    for run_first, run_stop in _stretches(on):
        # The step in which the run started; None if that was before the horizon.
        started = None if run_first == 0 and rules.initial.on else run_first
        for first, stop in _stretches((idle & ~must_be_on)[run_first:run_stop]):
            first, stop = first + run_first, stop + run_first
            leads, ends = first == started, stop == run_stop
            if started is not None and not leads:
                first = max(first, started + up_steps)
            if not ends and run_stop < timeline.steps:
                stop = min(stop, run_stop - up_steps)
            if first >= stop:
                continue
            if not leads and not ends:
                saved = rules.running_cost_per_hour * (stop - first) * timeline.step_hours
                if stop - first < down_steps or rules.start_cost > saved:
                    continue
            if not ends:
                moved_within_day = leads and day[first] == day[stop]
                if starts[day[stop]] >= most_starts and not moved_within_day:
                    continue
                starts[day[stop]] += 1
                started = stop
            starts[day[first]] -= leads
            on[first:stop] = False
    return on
