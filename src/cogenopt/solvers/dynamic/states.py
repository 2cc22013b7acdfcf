"""The commitment states that can be reached before each step, and the moves between them.

The state of a group of like units is how many run, for how many more steps some of them have to stay on or
off, and the starts of the day. Those counters are kept only for switches in *watched* steps. With none
watched, n units have n + 1 states; with all watched the rules hold exactly; anything between is a relaxation.

Groups do not bind each other, so each has its own layers of states. A *node* numbers one state of every
group, with the first group as the lowest digit.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cogenopt.model.series import Indices, Mask
from cogenopt.solvers.dynamic.plant import CHOICE, MINIMUM, STAGE, Layers, Plant, as_records

# More would take seconds to list, and many minutes to solve.
_MOST_GROUP_STATES, _MOST_NODES_A_LAYER, _MOST_NODES = 5000, 20_000, 50_000_000


class ActiveCounters(NamedTuple):
    """By step and group that has a state, what is remembered of a switch in that step."""

    up_steps: Indices
    """For how long a unit that starts stays on: anything from zero up to its minimum time."""
    down_steps: Indices
    daily_starts: Mask


class _State(NamedTuple):
    running: int
    held_on: tuple[int, ...] = ()
    """For each unit that may not stop yet, the steps until it may, in rising order."""
    held_off: tuple[int, ...] = ()
    starts: int = 0


class _Rules(NamedTuple):
    """What binds a group in one step."""

    least: int
    most: int
    up_steps: int
    down_steps: int
    counts_starts: int
    new_day: int


class _Minimum(NamedTuple):
    first: int
    second: int
    starts: int


class _Choice(NamedTuple):
    function: int
    starts: int


_NO_CHOICE = _Choice(-1, 0)


def _after(state: _State, running: int, rules: _Rules, max_starts: int) -> _State | None:
    """The state after a step in which so many units run; None if the rules forbid that."""
    started, stopped = max(running - state.running, 0), max(state.running - running, 0)
    # Units that are held since before the horizon are in `least` and `most`, and have no counter.
    if running < rules.least + len(state.held_on) * (stopped > 0):
        return None
    if running > rules.most - len(state.held_off) * (started > 0):
        return None
    starts = (0 if rules.new_day else state.starts) + started * rules.counts_starts
    if started and rules.counts_starts and starts > max_starts:
        return None
    held_on = [left - 1 for left in state.held_on + (rules.up_steps,) * started if left > 1]
    held_off = [left - 1 for left in state.held_off + (rules.down_steps,) * stopped if left > 1]
    return _State(running, tuple(sorted(held_on)), tuple(sorted(held_off)), starts)


def _plan_minima(
    layer: Sequence[_State], targets: list[int], size: int, states_after: int
) -> tuple[list[_Minimum], list[_Choice]]:
    """Minima of two functions that give each state its best move, sharing what they can.

    The stops of one state extend those of the state with a unit less, and its starts are often one start
    more than the choice of the state with a unit more. So n units need about 2n minima, and not n².
    """
    numbers: dict[_Minimum, int] = {}
    planned: dict[_State, tuple[_Choice, dict[int, int]]] = {}

    def lower(one: _Choice, other: _Choice) -> _Choice:
        if one.function < 0:
            return other
        minimum = _Minimum(one.function, other.function, other.starts - one.starts)
        return _Choice(numbers.setdefault(minimum, states_after + len(numbers)), one.starts)

    for place, state in reversed(list(enumerate(layer))):
        own = enumerate(targets[place * (size + 1) : (place + 1) * (size + 1)])
        starts = {target: max(running - state.running, 0) for running, target in own if target >= 0}
        options = [_Choice(*move) for move in starts.items()]
        above, its_starts = planned.get(state._replace(running=state.running + 1), (_NO_CHOICE, {}))
        by_way_of_above = {target: n + 1 for target, n in its_starts.items() if starts.get(target) != 0}
        if len(by_way_of_above) > 1 and by_way_of_above == {target: n for target, n in starts.items() if n}:
            options = [each for each in options if not each.starts]
            options.append(above._replace(starts=above.starts + 1))
        planned[state] = reduce(lower, options, _NO_CHOICE), starts
    return list(numbers), [planned[state][0] for state in layer]


class _Stages:
    """The moves from one layer of a group to the next. Each such stage is worked out only once."""

    def __init__(self, pulse: Callable[[float], None]) -> None:
        self._pulse = pulse
        self.rows: list[dict[str, int]] = []
        self.targets: list[int] = []
        self.minima: list[_Minimum] = []
        self.choices: list[_Choice] = []
        self.running: list[int] = []

    def of_group(self, size: int, max_starts: int, initial: _State, rules_by_step: Indices) -> Indices:
        """The stage of each step."""
        layers: list[tuple[_State, ...]] = [(initial,)]
        numbers, firsts = {layers[0]: 0}, [self._list_running(layers[0])]
        known: dict[tuple[int, _Rules], tuple[int, int]] = {}

        def stage_from(layer: int, rules: _Rules) -> tuple[int, int]:
            self._pulse(0.0)
            moves = [_after(state, n, rules, max_starts) for state in layers[layer] for n in range(size + 1)]
            reached = tuple(sorted({state for state in moves if state is not None}))
            if len(reached) > _MOST_GROUP_STATES:
                raise OverflowError
            if (following := numbers.setdefault(reached, len(layers))) == len(layers):
                layers.append(reached)
                firsts.append(self._list_running(reached))
            places: dict[_State | None, int] = {state: place for place, state in enumerate(reached)}
            targets = [places.get(state, -1) for state in moves]
            minima, choices = _plan_minima(layers[layer], targets, size, len(reached))
            self.rows.append(
                {
                    "before": len(layers[layer]),
                    "after": len(reached),
                    "first_after": firsts[following],
                    "first_target": len(self.targets),
                    "first_minimum": len(self.minima),
                    "minima": len(minima),
                    "first_choice": len(self.choices),
                }
            )
            self.targets += targets
            self.minima += minima
            self.choices += choices
            return len(self.rows) - 1, following

        steps, layer = len(rules_by_step), 0
        stages = np.empty(steps, np.int64)
        changes = np.flatnonzero((rules_by_step[1:] != rules_by_step[:-1]).any(axis=1)) + 1
        for first, stop in pairwise([0, *changes.tolist(), steps]):
            rules = _Rules(*rules_by_step[first].tolist())
            for step in range(first, stop):
                if (key := (layer, rules)) not in known:
                    known[key] = stage_from(*key)
                before, (stages[step], layer) = layer, known[key]
                if layer == before:
                    stages[step:stop] = stages[step]
                    break
        return stages

    def _list_running(self, layer: tuple[_State, ...]) -> int:
        self.running += [state.running for state in layer]
        return len(self.running) - len(layer)


def reachable(plant: Plant, counters: ActiveCounters, pulse: Callable[[float], None]) -> Layers:
    """Raises `OverflowError` where the states are too many to be worth solving."""
    stages, by_group = _Stages(pulse), np.empty(counters.up_steps.shape, np.int64)
    for index, group in enumerate(plant.groups[: len(by_group.T)]):
        units = slice(group["first_unit"], group["first_unit"] + group["size"])
        rules: dict[str, Indices | Mask] = {
            "least": plant.unit_steps["must_be_on"][:, units].sum(axis=1),
            "most": (~plant.unit_steps["must_be_off"][:, units]).sum(axis=1),
            "up_steps": counters.up_steps[:, index],
            "down_steps": counters.down_steps[:, index],
            "counts_starts": counters.daily_starts[:, index],
            "new_day": plant.steps["new_day"] & (group["max_starts"] >= 0),
        }
        before = plant.initial[units]
        initial = _State(int(before["on"].sum()), starts=int(before["starts"].sum()))
        by_step = np.column_stack([rules[name] for name in _Rules._fields]).astype(np.int64)
        by_group[:, index] = stages.of_group(int(group["size"]), int(group["max_starts"]), initial, by_step)
    records = as_records(stages.rows, STAGE)
    nodes = records["after"][by_group].prod(axis=1, dtype=float)
    if nodes.max() > _MOST_NODES_A_LAYER or nodes.sum() > _MOST_NODES:
        raise OverflowError
    bounds = np.concatenate(([0, 1], 1 + nodes.cumsum())).astype(np.int64)
    return Layers(
        stage_numbers=by_group,
        stages=records,
        targets=np.array(stages.targets, np.int64),
        minima=as_records((each._asdict() for each in stages.minima), MINIMUM),
        choices=as_records((each._asdict() for each in stages.choices), CHOICE),
        running=np.array(stages.running, np.int64),
        bounds=bounds,
    )


def running_at(layers: Layers, step: int) -> Sequence[Sequence[int]]:
    """For each group with a state, how many units run in each of its states after this step."""
    stages = layers.stages[layers.stage_numbers[step]]
    return [layers.running[each["first_after"] :][: each["after"]].tolist() for each in stages]
