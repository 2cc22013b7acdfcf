"""The engines' commitment states, and which of them can be reached before each step.

A state packs, for each engine: whether it is on, for how many more steps it has to stay so, and its starts
today. Counters are kept only for switches in *watched* steps. With none watched an engine has two states;
with all watched the rules hold exactly; anything between is a relaxation.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cogenopt.model.series import Indices
from cogenopt.solvers.dynamic.compiling import entry, inlined, kernel
from cogenopt.solvers.dynamic.plant import Plant
from cogenopt.solvers.dynamic.scope import MOST_LOCKED_STEPS, MOST_STARTS

ActiveCounters: TypeAlias = NDArray[np.uint8]
"""By step and engine, a sum of the two flags below."""
MINIMUM_TIMES, DAILY_STARTS = 1, 2

_LOCK_SHIFT = 1
_STARTS_SHIFT = _LOCK_SHIFT + MOST_LOCKED_STEPS.bit_length()
_ENGINE_BITS = _STARTS_SHIFT + MOST_STARTS.bit_length()
_MOST_STATES = 20_000_000


class Layers(NamedTuple):
    """The states before step t are `states[bounds[t]:bounds[t + 1]]`, sorted. A node is an index in them."""

    states: Indices
    bounds: Indices
    watch: ActiveCounters


def initial_state(on: Sequence[bool], starts_today: Sequence[int]) -> int:
    return sum(
        (int(is_on) | min(starts, MOST_STARTS) << _STARTS_SHIFT) << index * _ENGINE_BITS
        for index, (is_on, starts) in enumerate(zip(on, starts_today, strict=True))
    )


@inlined
def running_in(state: int, engines: int) -> int:
    """A bit for each engine that was on in the step which led to this state."""
    running = 0
    for index in range(engines):
        running |= (state >> index * _ENGINE_BITS & 1) << index
    return running


@inlined
def start_costs(plant: Plant, state: int, running: int) -> float:
    started, cost = running & ~running_in(state, len(plant.engines)), 0.0
    for index in range(len(plant.engines)):
        cost += plant.engines[index].start_cost * (started >> index & 1)
    return cost


@kernel
def next_state(plant: Plant, watch: ActiveCounters, step: int, state: int, running: int) -> int:
    """The state after a step in which these engines run, or −1 if the rules forbid that."""
    result = 0
    for index in range(len(plant.engines)):
        engine, today, own = (
            plant.engines[index],
            plant.engine_steps[step, index],
            state >> index * _ENGINE_BITS,
        )
        on, locked = running >> index & 1, own >> _LOCK_SHIFT & MOST_LOCKED_STEPS
        starts = 0 if plant.steps[step].new_day else own >> _STARTS_SHIFT & MOST_STARTS
        if today.must_be_off if on else today.must_be_on:
            return -1
        if on != own & 1:
            if locked > 0:
                return -1
            if watch[step, index] & MINIMUM_TIMES:
                locked = engine.up_steps if on else engine.down_steps
            if on and engine.max_starts >= 0 and watch[step, index] & DAILY_STARTS:
                starts += 1
                if starts > engine.max_starts:
                    return -1
        result |= (on | max(locked - 1, 0) << _LOCK_SHIFT | starts << _STARTS_SHIFT) << index * _ENGINE_BITS
    return result


@inlined
def _position(states: Indices, low: int, high: int, state: int) -> int:
    while low < high:
        middle = (low + high) // 2
        if states[middle] < state:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def next_node(plant: Plant, layers: Layers, step: int, node: int, running: int) -> int:
    """`next_state` in terms of nodes."""
    state = next_state(plant, layers.watch, step, layers.states[node], running)
    return (
        -1 if state < 0 else _position(layers.states, layers.bounds[step + 1], layers.bounds[step + 2], state)
    )


@entry
def fill_layers(plant: Plant, layers: Layers) -> None:
    states, bounds = layers.states, layers.bounds
    for step in range(len(plant.steps)):
        first = stop = bounds[step + 1]
        for node in range(bounds[step], first):
            for running in range(1 << len(plant.engines)):
                state = next_state(plant, layers.watch, step, states[node], running)
                place = _position(states, first, stop, state)
                if state < 0 or (place < stop and states[place] == state):
                    continue
                if stop == len(states):
                    raise OverflowError
                for later in range(stop, place, -1):
                    states[later] = states[later - 1]
                states[place] = state
                stop += 1
        bounds[step + 2] = stop


def reachable(plant: Plant, watch: ActiveCounters, initial: int) -> Layers:
    """Raises `OverflowError` where the states are too many to be worth solving."""
    room = (len(plant.steps) + 1) * 2 << len(plant.engines)
    while True:
        layers = Layers(np.empty(room, np.int64), np.zeros(len(plant.steps) + 2, np.int64), watch)
        layers.states[0], layers.bounds[1] = initial, 1
        try:
            fill_layers(plant, layers)
        except OverflowError:
            if room >= _MOST_STATES:
                raise
            room = min(8 * room, _MOST_STATES)
        else:
            return layers
