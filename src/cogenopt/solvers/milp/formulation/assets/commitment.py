"""A CHP's rules over time: starts and stops, minimum times, starts a day, and the ramp."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cogenopt.model.assets import Chp
from cogenopt.model.timeline import Timeline
from cogenopt.solvers.commitment import forced_steps, ramp_can_bind
from cogenopt.solvers.milp.algebra.linear import Linear
from cogenopt.solvers.milp.algebra.program import BranchPriority, Builder

# A longer sum is carried from step to step in a variable, which keeps the matrix sparse.
_LONGEST_SUM = 32


@dataclass(frozen=True, eq=False)
class Commitment:
    """With the minimum times' rows, `start` and `stop` are whole wherever `on` is."""

    on: Linear
    start: Linear
    stop: Linear


def add_commitment(builder: Builder, timeline: Timeline, chp: Chp) -> Commitment:
    """on − on before = start − stop"""
    must_be_on, must_be_off = forced_steps(chp, timeline)
    on = builder.variables(~must_be_off, must_be_on, integer=True, turn=BranchPriority.FIRST)
    unit = Commitment(on, builder.variables(1.0), builder.variables(1.0))
    builder.equal(on - on.earlier(before=chp.initial.on), unit.start - unit.stop)
    builder.pay(on * (chp.running_cost_per_hour * timeline.step_hours) + unit.start * chp.start_cost)
    _add_minimum_times(builder, timeline, chp, unit)
    _add_starts_per_day(builder, timeline, chp, unit)
    return unit


def _add_minimum_times(builder: Builder, timeline: Timeline, chp: Chp, unit: Commitment) -> None:
    """Starts within the last `min_up` ≤ on; stops within the last `min_down` ≤ 1 − on."""
    builder.at_most(_recent(builder, unit.start, timeline.steps_for(chp.min_up_hours)), unit.on)
    builder.at_most(_recent(builder, unit.stop, timeline.steps_for(chp.min_down_hours)) + unit.on, 1.0)


def _recent(builder: Builder, events: Linear, steps: int) -> Linear:
    """The events in each step and the `steps − 1` before it."""
    steps = min(max(steps, 1), builder.steps)
    if steps <= _LONGEST_SUM:
        return Linear.total((events.earlier(ago) for ago in range(steps)), builder.steps)
    recent = builder.variables(1.0)
    builder.equal(recent, recent.earlier() + events - events.earlier(steps))
    return recent


def _add_starts_per_day(builder: Builder, timeline: Timeline, chp: Chp, unit: Commitment) -> None:
    if chp.max_starts_per_day is None:
        return
    days, day_of_step = np.unique(timeline.periods("day"), return_inverse=True)
    allowed = np.full(len(days), float(chp.max_starts_per_day))
    allowed[0] = max(chp.max_starts_per_day - chp.initial.starts_today, 0)
    builder.at_most(unit.start.summed(day_of_step, len(days)), allowed)


def add_ramps(builder: Builder, timeline: Timeline, chp: Chp, unit: Commitment, load_kw: Linear) -> None:
    """The load above the lowest, zero while off, moves by at most the ramp, except down at a stop."""
    if not ramp_can_bind(chp, timeline):
        return
    ramp_kw, lowest_kw = chp.ramp_kw_per_hour * timeline.step_hours, chp.curve.lowest_load_kw
    initial_kw = chp.initial.load_kw if chp.initial.on else lowest_kw
    bound = np.ones(builder.steps, dtype=bool)
    bound[0] = initial_kw is not None
    above_kw = load_kw - unit.on * lowest_kw
    before_kw = above_kw.earlier(before=0.0 if initial_kw is None else initial_kw - lowest_kw)
    # In the first step, what a stop sheds is known. It is negative for a load handed over below the curve.
    shed_kw = np.full(builder.steps, chp.curve.highest_load_kw - lowest_kw)
    shed_kw[0] = before_kw.constant[0]
    rise_kw = unit.on * ramp_kw - unit.stop * np.minimum(shed_kw, 0.0)
    builder.at_most((above_kw - before_kw)[bound], rise_kw[bound])
    fall_kw = (unit.on - unit.start) * ramp_kw + unit.stop * shed_kw
    builder.at_most((before_kw - above_kw)[bound], fall_kw[bound])
