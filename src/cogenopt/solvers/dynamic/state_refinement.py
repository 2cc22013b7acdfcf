"""Find where a path breaks a counter that was not watched, and watch it there."""

from typing import NamedTuple

import numpy as np

from cogenopt.model.series import Indices, Mask
from cogenopt.model.timeline import Timeline
from cogenopt.solvers.dynamic.forward import Path
from cogenopt.solvers.dynamic.plant import Plant
from cogenopt.solvers.dynamic.states import ActiveCounters

_FIRST_REACH_HOURS = 6.0
"""Around a breach. The next best schedule tends to make the same one at a nearby price peak."""
_REACH_GROWTH = 3
_COARSE_STATES = 8
"""A long minimum time is first cut short to end on a grid of so many parts: it keeps 7/8 of its length."""


class Breaches(NamedTuple):
    """By step and group that has a state."""

    undone_too_soon: Mask
    start_too_many: Mask


class Watch:
    """By step and group that has a state, the switches whose counters the cost to go knows."""

    def __init__(self, plant: Plant, groups_with_state: int, timeline: Timeline) -> None:
        self._plant, self._groups = plant, plant.groups[:groups_with_state]
        self._coarse, self._exact, self._daily = np.zeros((3, timeline.steps, groups_with_state), bool)
        self._days = np.cumsum(plant.steps["new_day"])
        # The states of a group multiply with each step that is watched, so there the watch starts narrow.
        alone = timeline.steps_for(_FIRST_REACH_HOURS)
        self._reach_steps = [alone if group["size"] == 1 else 1 for group in self._groups]

    def counters(self) -> ActiveCounters:
        return ActiveCounters(self._held_steps("up_steps"), self._held_steps("down_steps"), self._daily)

    def _held_steps(self, field: str) -> Indices:
        minimum, steps = self._groups[field], np.arange(len(self._days))[:, None]
        if not self._coarse.any():
            return np.zeros(self._coarse.shape, np.int64)
        shortened = minimum - (steps + minimum) % np.maximum(minimum // _COARSE_STATES, 1)
        return np.where(self._exact, minimum, shortened * self._coarse)

    def breaches(self, path: Path) -> Breaches | None:
        """None if the path obeys every counter."""
        too_soon, too_many = np.zeros((2, *self._coarse.shape), bool)
        for index, group in enumerate(self._groups):
            for unit in range(group["first_unit"], group["first_unit"] + group["size"]):
                on = path.units["on"][:, unit]
                switches = np.flatnonzero(np.diff(on, prepend=self._plant.initial["on"][unit]))
                minimum_steps = np.where(on[switches[:-1]], group["up_steps"], group["down_steps"])
                too_soon[switches[:-1][np.diff(switches) < minimum_steps], index] = True
                if group["max_starts"] >= 0:
                    starts = switches[on[switches]]
                    too_many[starts[path.units["starts"][starts, unit] > group["max_starts"]], index] = True
        return Breaches(too_soon, too_many) if too_soon.any() or too_many.any() else None

    def widen(self, breaches: Breaches) -> None:
        """Watch these breaches with their surroundings; exactly, where the coarse counter let one pass."""
        too_soon, too_many = breaches
        for index, reach_steps in enumerate(self._reach_steps):
            self._exact[:, index] |= _near(too_soon[:, index] & self._coarse[:, index], reach_steps)
            self._coarse[:, index] |= _near(too_soon[:, index], reach_steps)
            # Starts are only limited if all of a day's are counted.
            self._daily[:, index] |= np.isin(self._days, self._days[_near(too_many[:, index], reach_steps)])
            if too_soon[:, index].any() or too_many[:, index].any():
                self._reach_steps[index] *= _REACH_GROWTH


def _near(marked: Mask, reach_steps: int) -> Mask:
    steps, so_far = np.arange(marked.size), np.concatenate([[0], np.cumsum(marked)])
    early, late = np.maximum(steps - reach_steps, 0), np.minimum(steps + reach_steps + 1, marked.size)
    near: Mask = so_far[late] > so_far[early]
    return near
