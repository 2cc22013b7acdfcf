"""The commitment states of one month, with counters added where its paths break a rule."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cogenopt.model.series import Indices
from cogenopt.model.timeline import Timeline
from cogenopt.solvers.dynamic.plant import Layers, Plant
from cogenopt.solvers.dynamic.state_refinement import Breaches, Watch
from cogenopt.solvers.dynamic.states import ActiveCounters, reachable, running_at

_MOST_WIDENINGS = 2
"""They reach 6 and then 18 hours around each breach. After each, the month's passes are made again."""


def part_of(plant: Plant, steps: slice) -> Plant:
    """Its arrays are views of the whole plant's."""
    by_step = ("steps", "demands", "effects", "spans", "unit_steps")
    return plant._replace(**{name: getattr(plant, name)[steps] for name in by_step})


class MonthStates:
    """The month begins with no counter running, so its first states are those of a pass without counters."""

    def __init__(
        self,
        plant: Plant,
        groups_with_state: int,
        timeline: Timeline,
        steps: slice,
        pulse: Callable[[float], None],
    ) -> None:
        self._pulse, self._lead = pulse, min(steps.start, 1)
        # The step before the month leads to every number of running units that is possible there.
        self._plant = part_of(plant, slice(steps.start - self._lead, steps.stop))
        self.watch = Watch(part_of(plant, steps), groups_with_state, timeline.window(steps.start, steps.stop))
        self.layers = self._plain = self._list_states()
        self.widenings = 0

    @property
    def can_widen(self) -> bool:
        return self.widenings < _MOST_WIDENINGS

    def widen(self, breaches: Breaches) -> None:
        self.watch.widen(breaches)
        try:
            self.layers, self.widenings = self._list_states(), self.widenings + 1
        except OverflowError:
            self.widenings = _MOST_WIDENINGS

    def _list_states(self) -> Layers:
        lead = self._lead
        counters = ActiveCounters._make(np.pad(each, ((lead, 0), (0, 0))) for each in self.watch.counters())
        layers = reachable(self._plant, counters, self._pulse)
        bounds = layers.bounds[lead:] - layers.bounds[lead]
        return layers._replace(stage_numbers=layers.stage_numbers[lead:], bounds=bounds)

    def plain_nodes(self, step: int) -> Indices | slice:
        """For each node before a step of the month, the one without counters in which the same units run."""
        if step == 0 or self.layers is self._plain:
            return slice(None)
        nodes, digit = np.zeros(1, np.int64), 1
        for own, plain in zip(
            running_at(self.layers, step - 1), running_at(self._plain, step - 1), strict=True
        ):
            nodes, digit = (
                np.add.outer(digit * np.searchsorted(plain, own), nodes).ravel(),
                digit * len(plain),
            )
        return nodes
