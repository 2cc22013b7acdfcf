"""The backward and the forward pass over a horizon, in blocks short enough to stop between."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from cogenopt.model.series import Array, Schedule
from cogenopt.solvers.two_stores.backward import (
    MOST_POINTS,
    SHORT_POINT,
    Archive,
    Functions,
    Scratch,
    steps_back,
)
from cogenopt.solvers.two_stores.forward import Beam, History, steps_forward
from cogenopt.solvers.two_stores.packing import PackedSite
from cogenopt.solvers.two_stores.plant import EXACT, PRICED
from cogenopt.solvers.two_stores.simplex import Simplex

Pulse: TypeAlias = Callable[[int], None]
"""Told the number of steps just done. It may raise to end the pass."""

_BLOCK_WORK = 10_000
"""Modes times prices times steps in one block, which then takes some hundredths of a second."""
_MOST_BLOCK_STEPS = 24
_SLAB_POINTS = 2**22
"""Archives lie in slabs so large that the system gets their memory back when they are dropped."""
_GAIN_PER_STEP = 0.04
"""How fast the tolerance follows the number of points. Faster, it would swing with the hours of the day."""


class Block(NamedTuple):
    first: int
    stop: int
    archive: Archive


class Backward:
    """The value functions at the start of step `self.step`, and the archives of the steps after it.

    It begins at `stop` as if nothing cost anything from there, which is true at the end of the horizon.
    """

    def __init__(self, packed: PackedSite, stop: int, least_tolerance: float, points: float) -> None:
        """Functions are simplified by `least_tolerance`, or more to keep their mean size near `points`."""
        self._packed = packed
        self._plant = plant = packed.plant
        self._least_tolerance, self._points = least_tolerance, points
        self.tolerance, self.step, self.offset = least_tolerance, stop, 0.0
        self.blocks: list[Block] = []
        shape = packed.states, plant.prices.shape[1]
        self.values, self._earlier = Functions.sized(*shape), Functions.sized(*shape)
        exact, priced = plant.store_steps[stop]
        ends = self.values.points[:, :, :2]
        ends["x"] = exact["lowest_kwh"], exact["highest_kwh"]
        levels_kwh = np.where(plant.prices[stop] > 0, priced["lowest_kwh"], priced["highest_kwh"])
        ends["y"] = (plant.prices[stop] * levels_kwh)[:, None]
        self.values.sizes[:] = 2

    def back_to(self, first: int, pulse: Pulse) -> None:
        """Raises `ArithmeticError` if a step has no solution, or its linear programme fails."""
        plant, functions = self._plant, self.values.sizes.size
        length = max(min(_BLOCK_WORK // (len(plant.state) * plant.prices.shape[1]), _MOST_BLOCK_STEPS), 1)
        lp, scratch = Simplex.sized(*plant.gives.shape[1:]), Scratch.sized()
        points, most_points = np.empty(0, SHORT_POINT), length * functions * MOST_POINTS
        while self.step > first:
            if len(points) < most_points:
                points = np.empty(most_points + _SLAB_POINTS, SHORT_POINT)
            begin, stop = max(self.step - length, first), self.step
            starts = np.zeros((stop - begin) * functions + 1, np.int32)
            self.offset += steps_back(
                plant,
                begin,
                stop,
                self.tolerance,
                self.values,
                self._earlier,
                lp,
                scratch,
                Archive(points, starts),
            )
            self.blocks.append(Block(begin, stop, Archive(points, starts)))
            points = points[starts[-1] :]
            if not math.isfinite(self.offset):
                raise ArithmeticError
            self.step = begin
            crowding = starts[-1] / (len(starts) - 1) / self._points
            factor = crowding ** (_GAIN_PER_STEP * (stop - begin))
            self.tolerance = max(self.tolerance * factor, self._least_tolerance)
            pulse(stop - begin)

    def function(self, state: int, price: int) -> tuple[Array, Array]:
        """Its levels and its costs, the offset included."""
        points = self.values.points[state, price, : self.values.sizes[state, price]]
        return points["x"].copy(), points["y"] + self.offset

    def functions(self) -> list[tuple[Array, Array]]:
        return [self.function(state, price) for state, price in np.ndindex(self.values.sizes.shape)]

    def bound(self) -> float:
        """On the whole cost, once the pass has reached the first step."""
        packed = self._packed
        state = int(packed.initial_units()["on"] @ self._plant.units["state_bit"])
        exact_kwh, priced_kwh = (store.initial_kwh for store in packed.stores)
        return packed.fixed_cost + max(
            float(np.interp(exact_kwh, *self.function(state, price)) - per_kwh * priced_kwh)
            for price, per_kwh in enumerate(self._plant.prices[0])
        )


class Followed(NamedTuple):
    schedule: Schedule
    steps: int
    """For how many the schedule is valid. After them all paths run into dead ends."""


def follow(packed: PackedSite, blocks: list[Block], width: int, margin: float, pulse: Pulse) -> Followed:
    """The best schedule that a beam of `width` paths finds."""
    plant, rules = packed.plant, packed.rules(margin)
    beam, children = Beam.sized(width, plant), Beam.sized(width * len(plant.state), plant)
    beam.units[0] = packed.initial_units()
    beam.paths[0]["exact_kwh"] = packed.stores[EXACT].initial_kwh
    beam.paths[0]["priced_kwh"] = packed.stores[PRICED].initial_kwh
    steps, columns = plant.cost.shape
    parents, modes = np.zeros((2, steps, width), np.int64)
    flows, lp = np.zeros((steps, width, columns)), Simplex.sized(*plant.gives.shape[1:])
    count, done, places = 1, 0, np.zeros(steps, np.int64)
    for first, stop, archive in reversed(blocks):
        history = History(parents[first:stop], modes[first:stop], flows[first:stop])
        count = steps_forward(plant, rules, first, stop, archive, count, beam, children, lp, history)
        if not count:
            break
        done = stop
        pulse(stop - first)
    if count:
        places[-1] = beam.paths["cost"][:count].argmin()
    for step in range(done - 1, 0, -1):
        places[step - 1] = parents[step, places[step]]
    chosen = np.arange(steps), places
    return Followed(packed.schedule(modes[chosen], flows[chosen]), done)
