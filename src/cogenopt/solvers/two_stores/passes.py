"""The backward and the forward pass over a horizon, in blocks short enough to stop between."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cogenopt.model.series import Array, Indices, Mask, Schedule
from cogenopt.solvers.two_stores.backward import (
    MOST_POINTS,
    SHORT_POINT,
    Archive,
    Functions,
    Scratch,
    steps_back,
)
from cogenopt.solvers.two_stores.beam import Beam
from cogenopt.solvers.two_stores.forward import History, steps_forward
from cogenopt.solvers.two_stores.packing import PackedSite
from cogenopt.solvers.two_stores.plant import EXACT, PRICED
from cogenopt.solvers.two_stores.simplex import Simplex

Pulse: TypeAlias = Callable[[int], None]
"""Told the number of steps just done. It may raise to end the pass."""

_BLOCK_WORK = 10_000
"""Modes times prices times steps in one block, which then takes some hundredths of a second."""
_MOST_BLOCK_STEPS = 24
_RETREAT_BLOCKS = 5
"""From a dead end. They are mostly a day of quarter-hours, which outlasts the usual minimum times."""
_CHECKPOINT_STEPS = 96
"""With the most modes, such a stretch takes a third of a second, and the checkpoints of a year 40 MB."""
_SLAB_POINTS = 2**22
"""Archives lie in slabs so large that the system gets their memory back when they are dropped."""
_GAIN_PER_STEP = 0.04
"""How fast the tolerance follows the number of points. Faster, it would swing with the hours of the day."""


class Block(NamedTuple):
    first: int
    stop: int
    archive: Archive


class Checkpoint(NamedTuple):
    """All that is needed to work out again the blocks of a stretch, at a small part of their memory."""

    first: int
    stop: int
    tolerance: float
    sizes: Indices
    points: NDArray[Any]


class Backward:
    """The value functions at the start of step `self.step`, and the archives of the steps after it.

    It begins at `stop` as if nothing cost anything from there, which is true at the end of the horizon.
    """

    def __init__(
        self, packed: PackedSite, stop: int, least_tolerance: float, points: float, *, archives: bool = True
    ) -> None:
        """Functions are simplified by `least_tolerance`, or more to keep their mean size near `points`.

        Unless it `archives`, it keeps checkpoints in place of blocks.
        """
        self._packed, self._archives = packed, archives
        self._plant = plant = packed.plant
        self._least_tolerance, self._points = least_tolerance, points
        self.tolerance, self.step, self.offset = least_tolerance, stop, 0.0
        self.blocks: list[Block | Checkpoint] = []
        """The latest first."""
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
        if self._archives:
            self._go_back(first, pulse, self.blocks.append)
        while self.step > first:
            begin, (points, sizes) = max(self.step - _CHECKPOINT_STEPS, first), self.values
            self.blocks.append(
                Checkpoint(begin, self.step, self.tolerance, sizes.copy(), points[_used(sizes)])
            )
            self._go_back(begin, pulse, lambda _: None)

    def in_time_order(self, kept: Sequence[Block | Checkpoint]) -> Iterator[Block]:
        """The blocks of passes like this one. Those of the next checkpoint are worked out on a thread."""
        if self._archives:
            yield from (each for each in reversed(kept) if isinstance(each, Block))
            return
        with ThreadPoolExecutor(1) as pool:
            jobs = (pool.submit(self._again, each) for each in reversed(kept) if isinstance(each, Checkpoint))
            # Looking one job ahead sets it going.
            for job, _ in pairwise(chain(jobs, [None])):
                assert job is not None
                yield from reversed(job.result())

    def _again(self, checkpoint: Checkpoint) -> list[Block]:
        self.step, self.tolerance = checkpoint.stop, checkpoint.tolerance
        self.values.sizes[:] = checkpoint.sizes
        self.values.points[_used(checkpoint.sizes)] = checkpoint.points
        blocks: list[Block] = []
        self._go_back(checkpoint.first, lambda _: None, blocks.append)
        return blocks

    def _go_back(self, first: int, pulse: Pulse, keep: Callable[[Block], None]) -> None:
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
            keep(Block(begin, stop, Archive(points, starts)))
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


def _used(sizes: Indices) -> Mask:
    """Which of the places for points hold one."""
    used: Mask = np.arange(MOST_POINTS) < sizes[..., None]
    return used


class Followed(NamedTuple):
    schedule: Schedule
    steps: int
    """For how many the schedule is valid. After them all paths run into dead ends."""


def follow(
    packed: PackedSite,
    blocks: Iterable[Block],
    width: int,
    margin: float,
    pulse: Pulse,
    *,
    in_a_hurry: bool = False,
) -> Followed:
    """The best schedule that a beam of `width` paths finds through the blocks, which are in time order.

    `in_a_hurry`, there is only one path, except on the stretch before a dead end, which is taken again.
    """
    plant, rules, ahead = packed.plant, packed.rules(margin), iter(blocks)
    beam, children = Beam.sized(width, plant), Beam.sized(width * len(plant.state), plant)
    beam.units[0] = packed.initial_units()
    beam.paths[0]["exact_kwh"] = packed.stores[EXACT].initial_kwh
    beam.paths[0]["priced_kwh"] = packed.stores[PRICED].initial_kwh
    steps, columns = plant.cost.shape
    parents, modes = np.zeros((2, steps, width), np.int64)
    flows, lp = np.zeros((steps, width, columns)), Simplex.sized(*plant.gives.shape[1:])
    count, done, places = 1, 0, np.zeros(steps, np.int64)
    wide_until = 0 if in_a_hurry else steps
    lately: deque[tuple[Block, int, NDArray[Any], NDArray[Any]]] = deque(maxlen=_RETREAT_BLOCKS)
    again: list[Block] = []
    while block := again.pop() if again else next(ahead, None):
        first, stop, archive = block
        lately.append((block, count, beam.paths.copy(), beam.units.copy()))
        used = beam if first < wide_until else beam._replace(paths=beam.paths[:1])
        history = History(parents[first:stop], modes[first:stop], flows[first:stop])
        count = min(count, len(used.paths))
        if count := steps_forward(plant, rules, first, stop, archive, count, used, children, lp, history):
            pulse(stop - first if stop > done else 0)
            done = max(done, stop)
        elif first >= wide_until:
            while lately:
                block, count, beam.paths[:], beam.units[:] = lately.pop()
                again.append(block)
            wide_until = stop
        else:
            done = first
            break
    if count:
        places[-1] = beam.paths["cost"][:count].argmin()
    for step in range(done - 1, 0, -1):
        places[step - 1] = parents[step, places[step]]
    chosen = np.arange(steps), places
    return Followed(packed.schedule(modes[chosen], flows[chosen]), done)
