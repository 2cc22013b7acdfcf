"""A committed unit's rules over time: starts and stops, minimum times, starts a day, and the ramp."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cogenopt.model.converter import Converter
from cogenopt.model.features import ramp_can_bind
from cogenopt.model.timeline import Timeline
from cogenopt.solvers.commitment import forced_steps
from cogenopt.solvers.milp.algebra.linear import Linear
from cogenopt.solvers.milp.algebra.program import BranchPriority, Builder

# A longer sum is carried from step to step in a variable, which keeps the matrix sparse.
_LONGEST_SUM = 32


@dataclass(frozen=True, eq=False)
class Switch:
    """With the minimum times' rows, `start` and `stop` are whole wherever `on` is."""

    on: Linear
    start: Linear
    stop: Linear


def switch_is_free(unit: Converter, timeline: Timeline) -> bool:
    """Whether being on costs nothing, and no rule ties one step to another."""
    rules = unit.rules
    return not (
        rules.start_cost
        or rules.running_cost_per_hour
        or rules.max_starts_per_day is not None
        or timeline.steps_for(max(rules.min_up_hours, rules.min_down_hours)) > 1
        or ramp_can_bind(unit, timeline)
        or (rules.must_run & ~unit.can_run).any()
    )


def add_commitment(builder: Builder, timeline: Timeline, unit: Converter) -> Switch:
    """on − on before = start − stop"""
    must_be_on, must_be_off = forced_steps(unit, timeline)
    on = builder.variables(~must_be_off, must_be_on, integer=True, priority=BranchPriority.FIRST)
    switch = Switch(on, builder.variables(1.0), builder.variables(1.0))
    builder.equal(on - on.earlier(before=unit.rules.initial.on), switch.start - switch.stop)
    builder.pay(
        on * (unit.rules.running_cost_per_hour * timeline.step_hours) + switch.start * unit.rules.start_cost
    )
    _add_minimum_times(builder, timeline, unit, switch)
    _add_starts_per_day(builder, timeline, unit, switch)
    return switch


def _add_minimum_times(builder: Builder, timeline: Timeline, unit: Converter, switch: Switch) -> None:
    """Starts within the last `min_up` ≤ on; stops within the last `min_down` ≤ 1 − on."""
    builder.at_most(_recent(builder, switch.start, timeline.steps_for(unit.rules.min_up_hours)), switch.on)
    builder.at_most(
        _recent(builder, switch.stop, timeline.steps_for(unit.rules.min_down_hours)) + switch.on, 1.0
    )


def _recent(builder: Builder, events: Linear, steps: int) -> Linear:
    """The events in each step and the `steps − 1` before it."""
    steps = min(max(steps, 1), builder.steps)
    if steps <= _LONGEST_SUM:
        return Linear.total((events.earlier(ago) for ago in range(steps)), builder.steps)
    recent = builder.variables(1.0)
    builder.equal(recent, recent.earlier() + events - events.earlier(steps))
    return recent


def _add_starts_per_day(builder: Builder, timeline: Timeline, unit: Converter, switch: Switch) -> None:
    if unit.rules.max_starts_per_day is None:
        return
    days, day_of_step = np.unique(timeline.periods("day"), return_inverse=True)
    allowed = np.full(len(days), float(unit.rules.max_starts_per_day))
    allowed[0] = max(unit.rules.max_starts_per_day - unit.rules.initial.starts_today, 0)
    builder.at_most(switch.start.summed(day_of_step, len(days)), allowed)


def add_ramps(builder: Builder, timeline: Timeline, unit: Converter, switch: Switch, load_kw: Linear) -> None:
    """The load above the lowest, zero while off, moves by at most the ramp, except down at a stop."""
    if not ramp_can_bind(unit, timeline):
        return
    ramp_kw, lowest_kw = unit.rules.ramp_kw_per_hour * timeline.step_hours, unit.characteristic.lowest_load_kw
    initial_kw = unit.rules.initial.load_kw if unit.rules.initial.on else lowest_kw
    bound = np.ones(builder.steps, dtype=bool)
    bound[0] = initial_kw is not None
    above_kw = load_kw - switch.on * lowest_kw
    before_kw = above_kw.earlier(before=0.0 if initial_kw is None else initial_kw - lowest_kw)
    # In the first step, what a stop sheds is known. It is negative for a load handed over below the curve.
    shed_kw = np.full(builder.steps, unit.characteristic.highest_load_kw - lowest_kw)
    shed_kw[0] = before_kw.constant[0]
    rise_kw = switch.on * ramp_kw - switch.stop * np.minimum(shed_kw, 0.0)
    builder.at_most((above_kw - before_kw)[bound], rise_kw[bound])
    fall_kw = (switch.on - switch.start) * ramp_kw + switch.stop * shed_kw
    builder.at_most((before_kw - above_kw)[bound], fall_kw[bound])
