"""The forward pass: from the initial level, take the moves that the cost to go shows to be best.

Where the cost to go knows every rule, one path is enough. Where it ignores a ramp or a counter, a beam of
several paths that obey them is carried along, ranked by cost so far plus cost to go.
"""

from typing import Any, NamedTuple

import numpy as np

from cogenopt.model.series import Array, Indices
from cogenopt.solvers.dynamic.backward import FunctionTable
from cogenopt.solvers.dynamic.compiling import entry, inlined, kernel
from cogenopt.solvers.dynamic.dispatch import (
    DispatchWorkspace,
    directions,
    mode_cost,
    mode_count,
    recover_dispatch,
)
from cogenopt.solvers.dynamic.piecewise import Pieces, best_split
from cogenopt.solvers.dynamic.plant import Plant, Records, record
from cogenopt.solvers.dynamic.states import (
    ActiveCounters,
    Layers,
    next_node,
    next_state,
    running_in,
    start_costs,
)

_MOVE = record("level drawn cost rank", "parent node state running mode")


class Beam(NamedTuple):
    """Row t + 1 holds the ends of the paths after step t; row zero holds the start."""

    moves: Records
    counts: Indices
    settings: Array
    """By row, path and slot: the engines' loads, then the levers."""
    segments: Indices
    """By row, path and engine."""
    rules: ActiveCounters
    """The counters that the paths obey."""


class Path(NamedTuple):
    moves: Records
    settings: Array
    segments: Indices


def new_beam(plant: Plant, layers: Layers, rules: ActiveCounters, width: int) -> Beam:
    rows, engines = len(plant.steps) + 1, len(plant.engines)
    beam = Beam(
        np.zeros((rows, width), _MOVE),
        np.zeros(rows, np.int64),
        np.zeros((rows, width, engines + plant.levers.shape[1])),
        np.zeros((rows, width, engines), np.int64),
        rules,
    )
    beam.counts[0] = 1
    beam.moves["level"][0], beam.moves["state"][0] = plant.tank.initial, layers.states[0]
    beam.settings[0, :, :engines] = plant.engines["initial_load"]
    return beam


def best_path(beam: Beam) -> Path | None:
    """None if every path ran into a dead end."""
    if beam.counts[-1] == 0:
        return None
    if beam.moves.shape[1] == 1:
        return Path(beam.moves[1:, 0], beam.settings[1:, 0], beam.segments[1:, 0])
    rows = np.arange(1, len(beam.counts))
    parents = beam.moves["parent"]
    chosen = [int(beam.moves["cost"][-1, : beam.counts[-1]].argmin())]
    for row in range(len(rows), 1, -1):
        chosen.append(parents[row, chosen[-1]])
    where = rows, np.array(chosen[::-1])
    return Path(beam.moves[where], beam.settings[where], beam.segments[where])


@inlined
def _limit_loads(plant: Plant, state: int, loads: Array, workspace: DispatchWorkspace) -> None:
    was_running = running_in(state, len(plant.engines))
    for index in range(len(plant.engines)):
        engine = plant.engines[index]
        low, high = 0.0, np.inf
        if not was_running >> index & 1:
            high = engine.lowest_load + engine.ramp
        elif not np.isnan(loads[index]):
            low, high = loads[index] - engine.ramp, loads[index] + engine.ramp
        workspace.lowest_loads[index], workspace.highest_loads[index] = low, high


@inlined
def _rival(moves: Records, count: int, state: int, mode: int, ways: int) -> int:
    """The place that a new move competes for: its like's, else a free one, else the worst one's."""
    worst = 0
    for index in range(count):
        if moves[index].state == state and moves[index].mode // ways == mode // ways:
            return index
        if moves[index].rank > moves[worst].rank:
            worst = index
    return count if count < len(moves) else worst


@kernel
def _extend(
    plant: Plant,
    step: int,
    beam: Beam,
    parent: int,
    running: int,
    node: int,
    to_go: Pieces,
    workspace: DispatchWorkspace,
    buffer: Pieces,
) -> None:
    """Offer the beam the best move of each mode in which these engines run."""
    before: Any = beam.moves[step, parent]
    state = next_state(plant, beam.rules, step, before.state, running)
    if state < 0 or len(to_go) == 0:
        return
    so_far = before.cost + start_costs(plant, before.state, running)
    moves = beam.moves[step + 1]
    for mode in range(mode_count(plant, step, running)):
        found = mode_cost(plant, step, running, mode, workspace, buffer)
        total, level, drawn, cost = best_split(to_go, buffer[:found], before.level * plant.tank.retention)
        if total == np.inf:
            continue
        place = _rival(moves, beam.counts[step + 1], state, mode, directions(plant, step))
        move = moves[place]
        if place == beam.counts[step + 1]:
            beam.counts[step + 1] += 1
        elif so_far + total >= move.rank:
            continue
        move.level, move.drawn, move.cost, move.rank = level, drawn, so_far + cost, so_far + total
        move.parent, move.node, move.state, move.running, move.mode = parent, node, state, running, mode


@entry
def step_forward(
    plant: Plant,
    layers: Layers,
    first: int,
    stop: int,
    table: FunctionTable,
    beam: Beam,
    workspace: DispatchWorkspace,
    buffer: Pieces,
) -> None:
    """Lengthen the beam over the steps from `first` to `stop`, whose layers `table` holds."""
    for step in range(first, stop):
        for parent in range(beam.counts[step]):
            before = beam.moves[step, parent]
            _limit_loads(plant, before.state, beam.settings[step, parent], workspace)
            for running in range(1 << len(plant.engines)):
                node = next_node(plant, layers, step, before.node, running)
                if node >= 0:
                    span = table.spans[node - layers.bounds[first]]
                    _extend(
                        plant,
                        step,
                        beam,
                        parent,
                        running,
                        node,
                        table.pieces[span[0] : span[1]],
                        workspace,
                        buffer,
                    )
        for place in range(beam.counts[step + 1]):
            move = beam.moves[step + 1, place]
            _limit_loads(
                plant, beam.moves[step, move.parent].state, beam.settings[step, move.parent], workspace
            )
            recover_dispatch(
                plant, step, move.running, move.mode, move.drawn, workspace, beam.settings[step + 1, place]
            )
            for index in range(len(plant.engines)):
                beam.segments[step + 1, place, index] = workspace.slots[index].segment
