"""The backward pass: for each commitment state, the cost to go as a function of the store's level."""

from typing import NamedTuple

import numpy as np

from cogenopt.model.series import Indices
from cogenopt.solvers.dynamic.compiling import entry, inlined, kernel
from cogenopt.solvers.dynamic.dispatch import DispatchWorkspace, mode_cost, mode_count
from cogenopt.solvers.dynamic.piecewise import (
    PIECE,
    Pieces,
    convex_run_end,
    convolve,
    copy_raised,
    lower_envelope,
    restrict,
    simplify,
)
from cogenopt.solvers.dynamic.plant import MARGIN, Plant
from cogenopt.solvers.dynamic.states import Layers, next_node, running_in, start_costs


class FunctionTable(NamedTuple):
    """Many functions in one array: number n is `pieces[spans[n, 0]:spans[n, 1]]`."""

    pieces: Pieces
    spans: Indices


class Scratch(NamedTuple):
    buffers: Pieces
    """Three rows, each with room for one function."""
    step_costs: FunctionTable
    """By the engines that run."""
    through: FunctionTable
    """By node of the next layer: the cost of a step that leads there, and of all that follows."""


def new_function_table(functions: int, pieces: int) -> FunctionTable:
    return FunctionTable(np.empty(pieces, PIECE), np.empty((functions, 2), np.int64))


def new_scratch(plant: Plant, widest_layer: int, pieces: int) -> Scratch:
    return Scratch(
        np.empty((3, pieces), PIECE),
        new_function_table(1 << len(plant.engines), pieces),
        new_function_table(widest_layer, pieces * min(widest_layer, 64)),
    )


@inlined
def _shelve(shelf: FunctionTable, number: int, used: int, function: Pieces, rise: float) -> int:
    stop = used + copy_raised(function, rise, shelf.pieces[used:])
    shelf.spans[number, 0], shelf.spans[number, 1] = used, stop
    return stop


@kernel
def _price_step(
    plant: Plant, layers: Layers, step: int, workspace: DispatchWorkspace, scratch: Scratch
) -> None:
    """For each set of engines that may run, the lower envelope of its modes."""
    shelf, (best, spare, mode_pieces) = scratch.step_costs, _rows(scratch)
    possible = used = 0
    for node in range(layers.bounds[step + 1], layers.bounds[step + 2]):
        possible |= 1 << running_in(layers.states[node], len(plant.engines))
    for running in range(len(shelf.spans)):
        count = 0
        for mode in range(mode_count(plant, step, running) if possible >> running & 1 else 0):
            found = mode_cost(plant, step, running, mode, workspace, mode_pieces)
            count = lower_envelope(best[:count], mode_pieces[:found], 0.0, spare)
            best, spare = spare, best
        used = _shelve(shelf, running, used, best[:count], 0.0)


@inlined
def _rows(scratch: Scratch) -> tuple[Pieces, Pieces, Pieces]:
    return scratch.buffers[0], scratch.buffers[1], scratch.buffers[2]


@kernel
def _pass_through(
    plant: Plant, layers: Layers, step: int, table: FunctionTable, base: int, drop: float, scratch: Scratch
) -> None:
    """Convolve each function of the next layer with the cost of the step that leads to it."""
    tank, costs, (best, spare, candidate) = plant.tank, scratch.step_costs, _rows(scratch)
    lowest_level = tank.minimum if step > 0 else 0.0
    first, used = layers.bounds[step + 1], 0
    for node in range(first, layers.bounds[step + 2]):
        running = running_in(layers.states[node], len(plant.engines))
        step_cost = costs.pieces[costs.spans[running, 0] : costs.spans[running, 1]]
        to_go = table.pieces[table.spans[node - base, 0] : table.spans[node - base, 1]]
        count = start = 0
        while start < len(step_cost):
            stop = convex_run_end(step_cost, start)
            found = convolve(to_go, step_cost[start:stop], candidate)
            if start == 0:
                count, best, candidate = found, candidate, best
            else:
                count = lower_envelope(best[:count], candidate[:found], 0.0, spare)
                best, spare = spare, best
            start = stop
        count = restrict(best[:count], tank.retention, lowest_level - MARGIN, tank.capacity + MARGIN)
        used = _shelve(scratch.through, node - first, used, best[:count], -drop)


@kernel
def _choose(plant: Plant, layers: Layers, step: int, node: int, tolerance: float, scratch: Scratch) -> int:
    """A node's cost to go, in the last buffer: the best of its moves, simplified from below."""
    through, (merged, spare, out) = scratch.through, _rows(scratch)
    best, best_rise = merged[:0], 0.0
    for running in range(1 << len(plant.engines)):
        target = next_node(plant, layers, step, node, running) - layers.bounds[step + 1]
        if target < 0:
            continue
        move = through.pieces[through.spans[target, 0] : through.spans[target, 1]]
        rise = start_costs(plant, layers.states[node], running)
        if len(best) == 0:
            best, best_rise = move, rise
        else:
            best = merged[: lower_envelope(best, move, rise - best_rise, merged)]
            merged, spare = spare, merged
    count = simplify(best, tolerance, out)
    return count if best_rise == 0 else copy_raised(out[:count], best_rise, out)


@entry
def step_back(
    plant: Plant,
    layers: Layers,
    first: int,
    stop: int,
    tolerance: float,
    table: FunctionTable,
    used: int,
    workspace: DispatchWorkspace,
    scratch: Scratch,
) -> tuple[int, float]:
    """Fill `table`, which holds layer `stop`, back to layer `first` or until it is full.

    Its functions are numbered from the first node of layer `first`. Returns the last layer filled, and the
    sum that was taken off its values to keep them small.
    """
    base, dropped = layers.bounds[first], 0.0
    for step in range(stop - 1, first - 1, -1):
        drop = np.inf
        for number in range(layers.bounds[step + 1] - base, layers.bounds[step + 2] - base):
            if table.spans[number, 1] > table.spans[number, 0]:
                drop = min(drop, table.pieces[table.spans[number, 0]].value)
        drop = drop if drop < np.inf else 0.0
        _price_step(plant, layers, step, workspace, scratch)
        _pass_through(plant, layers, step, table, base, drop, scratch)
        for node in range(layers.bounds[step], layers.bounds[step + 1]):
            count = _choose(plant, layers, step, node, tolerance, scratch)
            if used + count > len(table.pieces):
                return step + 1, dropped
            used = _shelve(table, node - base, used, scratch.buffers[2][:count], 0.0)
        dropped += drop
    return first, dropped
