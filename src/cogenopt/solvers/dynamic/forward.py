"""The forward pass: from the initial level, take the moves that the cost to go shows to be best.

Where the cost to go knows every rule, one path is enough. Where it ignores a ramp or a counter, a beam of
several paths that obey them is carried along, ranked by cost so far plus cost to go. Among moves of equal
cost it prefers fewer switches, then less waste, then less use of the store.
"""

from typing import Any, NamedTuple

import numpy as np

from cogenopt.model.series import Array, Indices
from cogenopt.solvers.dynamic.backward import FunctionTable
from cogenopt.solvers.dynamic.compiling import entry, inlined, pasted
from cogenopt.solvers.dynamic.dispatch import (
    DIRECTIONS,
    DispatchWorkspace,
    count_variables,
    mode_cost,
    recover_dispatch,
)
from cogenopt.solvers.dynamic.piecewise import Pieces, best_split
from cogenopt.solvers.dynamic.plant import OFF, UNIT, Layers, Plant, Records, record
from cogenopt.solvers.dynamic.simplex import POINT_WIDTH

_MOVE = record("level drawn cost rank", "parent node key mode way")
"""`node` is numbered within its layer. `key` is a hash of the units' states."""
_TIES_PER_SWITCH = 8.0
"""More than waste and the use of the store can add up to in a step, so that switches count first."""
_HASH_FACTOR = 1_000_003


class Beam(NamedTuple):
    """Row t + 1 holds the ends of the paths after step t; row zero holds the start."""

    moves: Records
    counts: Indices
    variables: Array
    """By row, path and variable of the step."""
    units: Records
    """By row, path and unit."""
    obeys_counters: bool
    """If false, the paths keep only to the counters that the layers have."""


class Path(NamedTuple):
    moves: Records
    variables: Array
    units: Records


def new_beam(plant: Plant, width: int, *, obeys_counters: bool) -> Beam:
    rows = len(plant.steps) + 1
    beam = Beam(
        np.zeros((rows, width), _MOVE),
        np.zeros(rows, np.int64),
        np.zeros((rows, width, count_variables(plant))),
        np.zeros((rows, width, len(plant.initial)), UNIT),
        obeys_counters,
    )
    beam.counts[0], beam.moves["level"][0], beam.units[0] = 1, plant.tank.initial, plant.initial
    return beam


def best_path(beam: Beam) -> Path | None:
    """None if every path ran into a dead end."""
    if beam.counts[-1] == 0:
        return None
    if beam.moves.shape[1] == 1:
        return Path(beam.moves[1:, 0], beam.variables[1:, 0], beam.units[1:, 0])
    rows = np.arange(1, len(beam.counts))
    parents = beam.moves["parent"]
    chosen = [int(beam.moves["cost"][-1, : beam.counts[-1]].argmin())]
    for row in range(len(rows), 1, -1):
        chosen.append(parents[row, chosen[-1]])
    where = rows, np.array(chosen[::-1])
    return Path(beam.moves[where], beam.variables[where], beam.units[where])


@pasted
def _next_node(plant: Plant, layers: Layers, step: int, node: int, mode: int) -> int:
    """Where a mode leads from a node, or −1 if the rules forbid it."""
    following, digit = 0, 1
    for index in range(layers.stage_numbers.shape[1]):
        stage = layers.stages[layers.stage_numbers[step, index]]
        first = stage.first_target + node % stage.before * (plant.groups[index].size + 1)
        target = layers.targets[first + plant.modes.counts[mode, index]]
        if target < 0:
            return -1
        following, digit, node = following + digit * target, digit * stage.after, node // stage.before
    return following


@inlined
def _switch(
    groups: Records,
    today: Records,
    step: int,
    new_day: bool,
    counts: Indices,
    before: Records,
    after: Records,
) -> tuple[float, int, int, bool]:
    """Start or stop units until each group has its count, those first that have waited longest.

    Fills `after`. Returns the start costs, the switches, a hash of the states, and whether the counters hold.
    """
    cost, switches, key, is_allowed = 0.0, 0, 0, True
    for index in range(len(groups)):
        group, lacking = groups[index], counts[index]
        first, stop = group.first_unit, group.first_unit + group.size
        for unit in range(first, stop):
            old, new = before[unit], after[unit]
            new.on, new.free_from, new.starts = old.on, old.free_from, 0 if new_day else old.starts
            lacking -= old.on
        starting = lacking > 0
        for _ in range(abs(lacking)):
            chosen = -1
            for unit in range(first, stop):
                is_held = today[unit].must_be_off if starting else today[unit].must_be_on
                is_first = chosen < 0 or after[unit].free_from < after[chosen].free_from
                if after[unit].on != starting and not is_held and is_first:
                    chosen = unit
            if chosen < 0:
                return np.inf, 0, 0, False
            new = after[chosen]
            is_allowed &= new.free_from <= step
            new.on, new.free_from = starting, step + (group.up_steps if starting else group.down_steps)
            if starting and group.max_starts >= 0:
                new.starts += 1
                is_allowed &= new.starts <= group.max_starts
            cost, switches = cost + group.start_cost * starting, switches + 1
        own_key = 0
        for unit in range(first, stop):
            new = after[unit]
            state = (max(new.free_from - step - 1, 0) * 64 + new.starts) * 2 + new.on
            own_key += state * state * state
        key = key * _HASH_FACTOR + own_key
    return cost, switches, key, is_allowed


@inlined
def _limit_loads(
    groups: Records, cells: Records, mode: Indices, before: Records, workspace: DispatchWorkspace
) -> tuple[bool, bool]:
    """Set the loads that the ramps allow on a mode's cells. Returns if there are any, and if they changed."""
    is_reachable, has_changed = True, False
    for index in range(len(groups)):
        # A unit with a ramp is alone in its group.
        group, number = groups[index], groups[index].first_unit
        if group.ramp == np.inf or mode[number] == OFF:
            continue
        unit, low, high = before[number], cells[mode[number]].low, cells[mode[number]].high
        if not unit.on:
            high = min(high, group.lowest_load + group.ramp)
        elif not np.isnan(unit.load):
            low, high = max(low, unit.load - group.ramp), min(high, unit.load + group.ramp)
        is_reachable &= low <= high + POINT_WIDTH
        has_changed |= low != workspace.lowest_loads[number] or high != workspace.highest_loads[number]
        workspace.lowest_loads[number], workspace.highest_loads[number] = low, high
    return is_reachable, has_changed


@pasted
def _place_to_contest(moves: Records, count: int, key: int, mode: int) -> int:
    """The place in the beam that a new move may take if it ranks better than the move there.

    Only the best move of each state and mode is kept. Otherwise it is a free place, or that of the worst.
    """
    worst = 0
    for index in range(count):
        if moves[index].key == key and moves[index].mode == mode:
            return index
        if moves[index].rank > moves[worst].rank:
            worst = index
    return count if count < len(moves) else worst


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
    groups, cells, counts, tie = plant.groups, plant.modes.cells, plant.modes.counts, workspace.tie
    for step in range(first, stop):
        now, today, moves, kept = plant.steps[step], plant.unit_steps[step], beam.moves[step + 1], 0
        for mode, way in np.ndindex(len(counts), now.inverted + 1):
            found = -1
            for parent in range(0 if way & ~now.inverted else beam.counts[step]):
                before: Any = beam.moves[step, parent]
                node = _next_node(plant, layers, step, before.node, mode)
                if node < 0:
                    continue
                units = beam.units[step, parent]
                is_reachable, has_changed = _limit_loads(groups, plant.cells, cells[mode], units, workspace)
                found = -1 if has_changed else found
                if not is_reachable or found == 0:
                    continue
                start_cost, switches, key, is_allowed = _switch(
                    groups, today, step, now.new_day, counts[mode], units, beam.units[step + 1, 0]
                )
                if beam.obeys_counters and not is_allowed:
                    continue
                if found < 0:
                    found = mode_cost(plant, step, mode, way, workspace, buffer)
                span = table.spans[layers.bounds[step + 1] - layers.bounds[first] + node]
                total, level, drawn, cost = best_split(
                    table.pieces[span[0] : span[1]], buffer[:found], before.level * plant.tank.retention, tie
                )
                rank = before.cost + start_cost + total + tie * (abs(drawn) + _TIES_PER_SWITCH * switches)
                place = _place_to_contest(moves, kept, key, mode)
                move = moves[place]
                if rank < (np.inf if place == kept else move.rank):
                    kept += place == kept
                    move.level, move.drawn, move.rank = level, drawn, rank
                    move.cost = before.cost + start_cost + cost
                    move.parent, move.node, move.key, move.mode, move.way = parent, node, key, mode, way
        beam.counts[step + 1] = kept
        for place in range(kept):
            move, variables, after = (
                moves[place],
                beam.variables[step + 1, place],
                beam.units[step + 1, place],
            )
            units = beam.units[step, move.parent]
            _switch(groups, today, step, now.new_day, counts[move.mode], units, after)
            _limit_loads(groups, plant.cells, cells[move.mode], units, workspace)
            recover_dispatch(plant, step, move.mode, move.way, move.drawn, workspace, variables)
            for unit in range(len(after)):
                after[unit].load = variables[len(plant.flows) + DIRECTIONS * unit]
