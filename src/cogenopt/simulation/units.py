"""A switched unit as its controller sees it from step to step: what it did, and what it may do next."""

from __future__ import annotations

import math
from bisect import bisect_left
from itertools import chain
from typing import NamedTuple

import numpy as np

from cogenopt.model.characteristics import Ratio
from cogenopt.model.converter import Converter
from cogenopt.model.features import ramp_can_bind
from cogenopt.model.series import Array, Mask, Schedule
from cogenopt.model.site import Site
from cogenopt.simulation.points import FUEL, HEAT, ONLY, SLACK_KW, LinearLimit, Output, Shape, weighted_kw
from cogenopt.solvers.commitment import forced_steps
from cogenopt.solvers.fuel import fuel_for


class Term(NamedTuple):
    """A unit gives a carrier its output on `axis` times the step's factor, which is negative if it takes."""

    carrier: int
    """Its place in `Site.balances`."""
    axis: int
    factors: list[float]


class Unit:
    """`open` a step to learn what is allowed, then `close` it with what was done; None is off."""

    def __init__(self, converter: Converter, site: Site, planned: Schedule | None = None) -> None:
        timeline, shape = site.timeline, converter.characteristic
        self.converter, self.name = converter, converter.name
        self.rules = rules = converter.rules
        self.terms: list[Term] = []
        self.carriers: list[int | None] = [None, None, None]
        """For each axis of its output, the balance that it enters as it is."""
        self._connect(site)
        self.shape = Shape(shape, exact_fuel=self.carriers[FUEL] is not None)
        self.lowest_kw, self.highest_kw = shape.lowest_load_kw, shape.highest_load_kw
        self.ramps = ramp_can_bind(converter, timeline)
        self.ramp_kw = rules.ramp_kw_per_hour * timeline.step_hours
        self.up_steps = max(timeline.steps_for(rules.min_up_hours), 1)
        self.down_steps = max(timeline.steps_for(rules.min_down_hours), 1)

        must_be_on, must_be_off = forced_steps(converter, timeline)
        self.must_be_on: list[bool] = must_be_on.tolist()
        self.must_be_off: list[bool] = must_be_off.tolist()
        self.can_start = _clear_of(must_be_off, self.up_steps)
        self.can_stop = _clear_of(must_be_on, self.down_steps)
        planned_load_kw = None if planned is None else converter.load_kw(planned)
        self.limit_kw: list[float] = self._limits_kw(must_be_off, planned_load_kw).tolist()
        self.throttled = [False] * timeline.steps
        self.first_of_day: list[int] = []
        if rules.max_starts_per_day is not None:
            days = timeline.periods("day")
            self.first_of_day = np.searchsorted(days, days).tolist()

        self.outputs: list[Output | None] = [None] * timeline.steps
        self.starts: list[int] = []
        self.stops: list[int] = []
        self.trips: set[int] = set()
        """The stops that the controller did not ask for."""
        self.may_run = self.may_rest = False
        self.load_limits: tuple[LinearLimit, ...] = ()
        self.rewind(0)

    def _connect(self, site: Site) -> None:
        places = {carrier.name: place for place, carrier in enumerate(site.balances)}
        shape = self.converter.characteristic
        for port in (port for port in self.converter.ports if port.carrier in places):
            if isinstance(shape, Ratio):
                axis, factor, is_axis = HEAT, shape.per_load[port.quantity], port.quantity == shape.load
            else:
                axis, factor, is_axis = shape.quantities.index(port.quantity), 1.0, True
            self.terms.append(
                Term(places[port.carrier], axis, _by_step(port.sign * factor, site.timeline.steps))
            )
            if is_axis:
                self.carriers[axis] = places[port.carrier]

    def _limits_kw(self, must_be_off: Mask, planned_load_kw: Array | None) -> Array:
        """The highest load of each step. A slow unit comes down in time for a derating."""
        limit_kw: Array = np.maximum(self.converter.load_limit_kw, self.lowest_kw)
        if not self.ramps:
            return limit_kw
        climb_kw = self.ramp_kw * np.arange(limit_kw.size)
        ahead_kw = np.where(must_be_off, np.inf, limit_kw) + climb_kw
        in_time_kw = np.minimum.accumulate(ahead_kw[::-1])[::-1] - climb_kw
        # A plan may stop instead.
        floor_kw = 0.0 if planned_load_kw is None else planned_load_kw
        return limit_kw.clip(max=np.maximum(in_time_kw, floor_kw))

    def rewind(self, step: int) -> None:
        """Stand as just before `step`."""
        for switches in (self.starts, self.stops):
            while switches and switches[-1] >= step:
                self.trips.discard(switches.pop())
        before = self.outputs[step - 1] if step else None
        self.on = before is not None if step else self.rules.initial.on
        self.load_kw = self.rules.initial.load_kw if before is None else weighted_kw(self.shape.load, before)
        switches, steps = (self.starts, self.up_steps) if self.on else (self.stops, self.down_steps)
        self.held_until = switches[-1] + steps if switches else 0

    def open(self, step: int) -> None:
        if self.on:
            self.may_rest = step >= self.held_until and self.can_stop[step]
            self.may_run = not self.must_be_off[step]
        else:
            self.may_rest = not self.must_be_on[step]
            self.may_run = step >= self.held_until and self.can_start[step]
            if self.first_of_day and self._out_of_starts(step):
                self.may_run = False
        if self.ramps or self.limit_kw[step] < self.highest_kw:
            self._narrow(self.limit_kw[step])
        else:
            self.load_limits = ()

    def _out_of_starts(self, step: int) -> bool:
        first = self.first_of_day[step]
        today = len(self.starts) - bisect_left(self.starts, first)
        return today + (0 if first else self.rules.initial.starts_today) >= (
            self.rules.max_starts_per_day or 0
        )

    def _narrow(self, high_kw: float) -> None:
        low_kw = self.lowest_kw
        if not self.on:
            high_kw = min(high_kw, low_kw + self.ramp_kw)
        elif self.load_kw is not None:
            low_kw, high_kw = self.load_kw - self.ramp_kw, min(high_kw, self.load_kw + self.ramp_kw)
        if high_kw < low_kw < high_kw + SLACK_KW:
            low_kw = high_kw
        self.load_limits = ((self.shape.load, low_kw, high_kw),)
        if self.may_run and low_kw > self.lowest_kw:
            self.may_run = low_kw <= high_kw and (self.shape.has_every_load or self.least_heat() is not None)

    def hindrance(self, step: int) -> str:
        """Why it may not run in the opened step."""
        if self.must_be_off[step]:
            return "it is out of service"
        if self.on:
            return "its ramp does not reach a load that is allowed"
        if self.first_of_day and self._out_of_starts(step):
            return "it has no start left for the day"
        return "it could not keep its minimum times"

    def least_heat(self) -> Output | None:
        return self.shape.closest(self.load_limits, ONLY[HEAT], 0.0, 0.0)

    def most(self, axis: int) -> Output | None:
        """The point of the opened step with the highest output on an axis."""
        return self.shape.closest(self.load_limits, ONLY[axis], self.shape.most_kw[axis], 0.0)

    def close(self, step: int, output: Output | None) -> None:
        self.outputs[step] = output
        if output is None:
            if self.on:
                self.on, self.held_until = False, step + self.down_steps
                self.stops.append(step)
            return
        if not self.on:
            self.on, self.held_until = True, step + self.up_steps
            self.starts.append(step)
        if self.ramps:
            self.load_kw = weighted_kw(self.shape.load, output)

    @property
    def tripped(self) -> bool:
        """Whether it stands still because the site could not balance it."""
        return not self.on and bool(self.stops) and self.stops[-1] in self.trips

    def avoid_being_held_on(self, step: int) -> int | None:
        """Run lower before `step`, or else forgo the last start. Gives the step to go on from, if any."""
        if not self.on or self.may_rest:
            return None
        slowing_steps = math.ceil(self.highest_kw / max(self.ramp_kw, SLACK_KW)) if self.ramps else 0
        earliest = max(self.starts[-1] if self.starts else 0, step - max(self.up_steps, slowing_steps))
        first = step
        while first > earliest and self.throttled[first - 1]:
            first -= 1
        can_run_lower = self.shape.least_kw != self.shape.most_kw
        if first > earliest and can_run_lower:
            first = max(earliest, first - max(step - first, 1))
            self.throttled[first:step] = [True] * (step - first)
            return first
        if step < self.held_until:
            self.can_start[self.starts[-1]] = False
            return self.starts[-1]
        return None

    def avoid_being_held_off(self, step: int) -> int | None:
        """Forgo the last stop. Gives the step to go on from, if any."""
        if self.on or self.may_run or self.must_be_off[step] or not self.stops:
            return None
        self.can_stop[self.stops[-1]] = False
        return self.stops[-1]

    def flows(self) -> Schedule:
        on = np.array([output is not None for output in self.outputs])
        outputs = np.fromiter(chain.from_iterable(filter(None, self.outputs)), float).reshape(-1, 3)
        by_axis_kw = np.zeros((3, on.size))
        by_axis_kw[:, on] = outputs.T
        shape, (power_kw, heat_kw, fuel_kw) = self.converter.characteristic, by_axis_kw
        if isinstance(shape, Ratio):
            flows_kw = shape.flows_kw(heat_kw)
        else:
            if self.carriers[FUEL] is None:
                # Where pieces of a region overlap, take the best. A balance has counted on the one found.
                fuel_kw = fuel_for(shape, power_kw, heat_kw) * on
            flows_kw = dict(zip(shape.quantities, (power_kw, heat_kw, fuel_kw), strict=True))
        return {self.converter.column(name): values for name, values in {"on": on * 1.0, **flows_kw}.items()}


def _by_step(factor: Array | float, steps: int) -> list[float]:
    return factor.tolist() if isinstance(factor, np.ndarray) else [factor] * steps


def _clear_of(marked: Mask, steps: int) -> list[bool]:
    """For each step, whether none of the `steps` that begin with it is marked."""
    if not marked.any():
        return [True] * marked.size
    so_far = np.concatenate(([0], marked.cumsum()))
    ends = np.minimum(np.arange(marked.size) + steps, marked.size)
    clear: list[bool] = (so_far[ends] == so_far[:-1]).tolist()
    return clear
