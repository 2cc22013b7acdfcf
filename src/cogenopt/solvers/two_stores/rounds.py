"""Rounds of a backward and a forward pass, each finer than the last, within budgets of time and memory."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from cogenopt.errors import TimeLimitError
from cogenopt.model.asset import VariableCost
from cogenopt.model.notes import Progress
from cogenopt.model.series import Schedule, cut, joined
from cogenopt.model.site import Site
from cogenopt.solvers import milp
from cogenopt.solvers.dynamic.startup import announcing
from cogenopt.solvers.incumbent import Incumbent
from cogenopt.solvers.interface import NoScheduleError, Request
from cogenopt.solvers.milp.linear_programs import LinearPrograms
from cogenopt.solvers.pace import BACKWARD, FORWARD, must_hurry, paced
from cogenopt.solvers.two_stores.backward import MOST_POINTS
from cogenopt.solvers.two_stores.halves import in_halves
from cogenopt.solvers.two_stores.packing import PackedSite
from cogenopt.solvers.two_stores.passes import Backward, Block, Followed, Pulse, follow
from cogenopt.solvers.two_stores.scope import count_modes

# A round's size is its number of prices times the mean number of points of a function.
_LEAST_SIZE, _MOST_SIZE, _GROWTH = 48.0, 6000.0, 5.0
_MOST_ARCHIVED_POINTS = 48e6
"""At 8 bytes each, which leaves half a gigabyte to the rest. Beyond it, functions are worked out twice."""
_USUAL_WORK = 1.6e8
"""Steps times size times modes and states, without a time limit: some ten seconds of one core."""
_QUICK_WORK = _USUAL_WORK / 20
_COARSE_GAP = 0.005
"""From this gap on, the smallest round may be all that is needed."""
_ROUNDS_SHARE = 0.6
"""Of a time limit. The rest is for the linear programme that fits the flows, and what follows it."""

_PRICES_PER_POINT = (0.8, 0.2)
"""The first suits a battery on a market, the second a store whose content has only a few likely values."""
_FEWEST_PRICES = 6
_TRIALS, _TRIAL_HOURS = 6, 36.0
_FORECAST_SAMPLES = 50
"""On a horizon of fewer such trials, a pass soon makes a forecast of its own."""
_OVERLAP_HOURS = 96.0
"""Of the two halves. Stores that cycle within days have forgotten the end of a pass by then."""
_TOLERANCE_PER_GAP = 0.1
"""Times the gap asked for and `PackedSite.scale`: simplifying by less gains nothing that shows."""
_SIZE_PER_PATH, _LEAST_WIDTH, _MOST_WIDTH = 80, 4, 32
_ENDING_HOURS, _ENDING_GAP = 24.0, 0.01
"""A day is long enough to refill most stores, and too small a part of the cost to search for long."""
_CALMING_SHARE = 1e-4
"""Of the typical price: a cost on cycling that a linear programme can just tell from zero."""


class Resolution(NamedTuple):
    prices: int
    points: float

    @classmethod
    def of(cls, size: float, prices_per_point: float) -> Resolution:
        prices = max(round(math.sqrt(size * prices_per_point)), _FEWEST_PRICES)
        return cls(prices, min(size / prices, MOST_POINTS / 4))


def load_kernels(site: Site, progress: Progress) -> None:
    packed = PackedSite(site.window(0, 1), _FEWEST_PRICES)
    # The step need not have a solution: all that matters is that both kernels are called.
    packed.plant.usable[:] = False
    backward = Backward(packed, 1, 1.0, 1.0)
    with announcing(progress):
        with suppress(ArithmeticError):
            backward.back_to(0, lambda _: None)
        follow(packed, backward.in_time_order(backward.blocks), 1, 0.0, lambda _: None)


def best_of_rounds(
    site: Site, request: Request, aim: Literal["run", "sketch", "prove"], effort: float = 1.0
) -> Incumbent:
    """A step without a solution ends the search with nothing, and leaves it to the MILP to say why."""
    rounds = _Rounds(site, request, effort)
    with suppress(ArithmeticError, TimeLimitError):
        rounds.forecast()
        {"run": rounds.run, "sketch": rounds.sketch, "prove": rounds.prove}[aim]()
    return rounds.best


class _Rounds:
    def __init__(self, site: Site, request: Request, effort: float) -> None:
        self._site, self._request = site, request
        self._unlimited = request.deadline == math.inf
        self.best = Incumbent(site, request)
        steps, states = site.timeline.steps, 2 ** sum(bool(unit.rules.start_cost) for unit in site.committed)
        self._work_per_size = steps * (count_modes(site) + states)
        fitting = min(_MOST_ARCHIVED_POINTS / (steps * states), _MOST_SIZE)
        self._archives = fitting >= _LEAST_SIZE
        usual = _USUAL_WORK / self._work_per_size if self._unlimited else math.inf
        self._largest_size = max(effort * min(fitting, usual), _LEAST_SIZE)

    def forecast(self) -> None:
        """Say from a sample how soon a schedule can come at best, since packing a year already takes time."""
        timeline = self._site.timeline
        length = timeline.steps_for(_TRIAL_HOURS)
        if self._unlimited or timeline.steps < _FORECAST_SAMPLES * length:
            return
        resolution = Resolution.of(_LEAST_SIZE, _PRICES_PER_POINT[0])
        backward = self._backward(
            PackedSite(self._site.window(0, length), resolution.prices), resolution, length
        )
        began = time.thread_time()
        with suppress(ArithmeticError):
            backward.back_to(0, lambda _: None)
        # Each of two threads takes half of the horizon.
        self._request.forecast(time.monotonic() + (time.thread_time() - began) * timeline.steps / length / 2)
        self._request.check("Working out the cost to go")

    def run(self) -> None:
        due = time.monotonic() + _ROUNDS_SHARE * self._request.seconds_left
        last_size = seconds_per_size = typical_per_kwh = 0.0
        for wanted_size in self._sizes():
            began = time.monotonic()
            size = min(wanted_size, (due - began) / seconds_per_size) if last_size else wanted_size
            if self.best.closed or size < 1.5 * last_size:
                break
            resolution = self._resolution(size)
            packed = PackedSite(self._site, resolution.prices)
            self._round(packed, resolution)
            typical_per_kwh = packed.typical_per_kwh
            last_size, seconds_per_size = size, max(time.monotonic() - began, 1e-3) / size
        if self._unlimited and not self.best.closed:
            self._polish(typical_per_kwh)

    def _sizes(self) -> list[float]:
        """Rising. A small round that takes long is left out, unless time or a coarse gap may end all."""
        count = int(math.log(self._largest_size / _LEAST_SIZE, _GROWTH))
        smaller = [self._largest_size / _GROWTH**power for power in range(count, 0, -1)]
        if not self._unlimited:
            return [_LEAST_SIZE, *(size for size in (*smaller, self._largest_size) if size > 2 * _LEAST_SIZE)]
        if self._request.gap < _COARSE_GAP:
            smaller = [size for size in smaller if size * self._work_per_size <= _QUICK_WORK]
        return [*smaller, self._largest_size]

    def _resolution(self, size: float) -> Resolution:
        """On a long horizon, whichever split into prices and points bounds some sample days best."""
        choices = list(dict.fromkeys(Resolution.of(size, ratio) for ratio in _PRICES_PER_POINT))
        timeline = self._site.timeline
        length = timeline.steps_for(_TRIAL_HOURS)
        trials = min(_TRIALS, timeline.steps // (10 * length))
        if not trials or len(choices) == 1:
            return choices[0]
        firsts = [(2 * trial + 1) * timeline.steps // (2 * trials) for trial in range(trials)]
        samples = [self._site.window(first, first + length) for first in firsts]
        pulse = self._pulse("Choosing the resolution", len(choices) * trials * length, onward=BACKWARD)

        def bound_of_samples(resolution: Resolution) -> float:
            total = 0.0
            for sample in samples:
                backward = self._backward(PackedSite(sample, resolution.prices), resolution, length)
                with suppress(ArithmeticError):
                    backward.back_to(0, pulse)
                    total += backward.bound()
            return total

        return max(choices, key=bound_of_samples)

    def _backward(self, packed: PackedSite, resolution: Resolution, stop: int) -> Backward:
        tolerance = _TOLERANCE_PER_GAP * self.best.wanted_gap * packed.scale
        return Backward(packed, stop, tolerance, resolution.points, archives=self._archives)

    def sketch(self) -> None:
        resolution = self._resolution(_LEAST_SIZE)
        self._round(PackedSite(self._site, resolution.prices), resolution, is_sketch=True)

    def prove(self) -> None:
        self._archives, resolution = False, self._resolution(self._largest_size)
        self._cost_to_go(PackedSite(self._site, resolution.prices), resolution)

    def _cost_to_go(self, packed: PackedSite, resolution: Resolution) -> Callable[[], Iterator[Block]]:
        """Prove a bound by a backward pass. Returns a function that gives its blocks in time order."""
        steps, overlap = self._site.timeline.steps, self._site.timeline.steps_for(_OVERLAP_HOURS)
        pulse = self._pulse("Working out the cost to go", steps, onward=BACKWARD)
        new_pass = partial(self._backward, packed, resolution)
        if steps >= 10 * overlap:
            bound, kept = in_halves(new_pass, steps, overlap, pulse)
        else:
            backward = new_pass(steps)
            backward.back_to(0, pulse)
            bound, kept = backward.bound(), backward.blocks
        self.best.prove(bound)
        return lambda: new_pass(steps).in_time_order(kept)

    def _round(self, packed: PackedSite, resolution: Resolution, *, is_sketch: bool = False) -> None:
        timeline, size = self._site.timeline, resolution.prices * resolution.points
        steps, began = timeline.steps, time.monotonic()
        blocks = self._cost_to_go(packed, resolution)

        # Paths that differ by a start are worth following side by side; a wider margin adds little.
        margin = max(packed.plant.units["start_cost"].max(initial=0.0) / 2, packed.scale / 1000)
        width = min(max(int(size / _SIZE_PER_PATH), _LEAST_WIDTH), _MOST_WIDTH)
        in_a_hurry = is_sketch or must_hurry(self._request, self.best, time.monotonic() - began)
        pulse = self._pulse("Following the best moves", steps, onward=FORWARD)
        followed = follow(packed, blocks(), width, margin, pulse, in_a_hurry=in_a_hurry)
        is_stuck = followed.steps < steps - timeline.steps_for(_ENDING_HOURS)
        if is_stuck and self.best.schedule is None and not is_sketch:
            pulse = self._pulse("Looking for a way past dead ends", steps, onward=FORWARD)
            followed = follow(packed, blocks(), _MOST_WIDTH, packed.scale, pulse)
        self.best.offer(self._completed(followed))

    def _completed(self, followed: Followed) -> Schedule | None:
        """The schedule, with its ending from the MILP if it fails there.

        The cost to go counts on units that a minimum time or a ramp may keep from reaching the final levels.
        """
        site, steps = self._site, self._site.timeline.steps
        if followed.steps == steps:
            return followed.schedule
        ending = site.timeline.steps_for(_ENDING_HOURS)
        seam = min(followed.steps, steps - ending)
        if seam < max(steps - 2 * ending, 1):
            return None
        kept = cut(followed.schedule, 0, seam)
        rest = site.window(seam, steps).continuing(site.window(0, seam), kept)
        try:
            onward = milp.solve(rest, replace(self._request, gap=_ENDING_GAP)).schedule
        except NoScheduleError:
            return None
        return joined([kept, onward])

    def _polish(self, typical_per_kwh: float) -> None:
        """Fit the flows to the commitments exactly, which a few prices cannot."""
        if self.best.schedule is None:
            return
        per_kwh, calm = np.full(self._site.timeline.steps, _CALMING_SHARE * typical_per_kwh), []
        for store in self._site.stores:
            costs = {cost.quantity: cost.per_kwh for cost in store.variable_costs}
            costs["discharge_kw"] = costs.get("discharge_kw", 0.0) + per_kwh
            own = tuple(VariableCost(quantity=name, per_kwh=cost) for name, cost in costs.items())
            calm.append(replace(store, variable_costs=own))
        flows = LinearPrograms(self._site.with_assets(*calm)).polish(self.best.schedule, self._request)
        self.best.offer(None if flows is None else flows.schedule)

    def _pulse(self, task: str, steps: int, *, onward: float) -> Pulse:
        done, report = 0, paced(self.best.describe(task), self._request, self.best, onward=onward)

        def pulse(more: int) -> None:
            nonlocal done
            done += more
            report(min(done / steps, 1.0))

        return pulse
