"""The backward pass: for each commitment state, the cost to go as a function of the store's level."""

from typing import NamedTuple

import numpy as np

from cogenopt.model.series import Array, Indices
from cogenopt.solvers.dynamic.compiling import ZERO, entry, pasted
from cogenopt.solvers.dynamic.dispatch import DispatchWorkspace, mode_cost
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
from cogenopt.solvers.dynamic.plant import MARGIN, Layers, Plant, Records, record

_VIEW = record("rise", "start stop")
"""The function `pool[start:stop] + rise`. Views save copying wherever a state has only one move."""
_UNPRICED = -1
_MOST_POOL_PIECES = 1 << 23
"""A quarter of a gigabyte."""


class FunctionTable(NamedTuple):
    """Many functions in one array: number n is `pieces[spans[n, 0]:spans[n, 1]]`."""

    pieces: Pieces
    spans: Indices


class Scratch(NamedTuple):
    """Working space for one step."""

    buffers: Pieces
    """Three rows, each with room for one function."""
    pool: Pieces
    step_costs: Records
    """A view for each configuration."""
    views: Records
    """Two rows, each with a view for every node."""
    functions: Records
    """A view for each function of a stage; see `MINIMUM`."""


def new_function_table(functions: int, pieces: int) -> FunctionTable:
    return FunctionTable(np.empty(pieces, PIECE), np.empty((functions, 2), np.int64))


def new_scratch(plant: Plant, layers: Layers, pieces: int) -> Scratch:
    """With room for functions of so many pieces. Few have a quarter as many."""
    sizes = np.maximum(layers.stages["before"], layers.stages["after"])
    nodes, groups = int(sizes[layers.stage_numbers].prod(axis=1).max()), layers.stage_numbers.shape[1]
    configurations = len(plant.modes.firsts) - 1
    return Scratch(
        np.empty((3, pieces), PIECE),
        np.empty(
            min(pieces * (2 + (configurations + nodes * (2 * groups + 1)) // 4), _MOST_POOL_PIECES), PIECE
        ),
        np.empty(configurations, _VIEW),
        np.empty((2, nodes), _VIEW),
        np.empty((layers.stages["after"] + layers.stages["minima"]).max(initial=0), _VIEW),
    )


@pasted
def _price_step(
    plant: Plant, step: int, configuration: int, workspace: DispatchWorkspace, buffers: Pieces, out: Pieces
) -> int:
    """The lower envelope of a configuration's modes."""
    best, spare, own = buffers[0], buffers[1], buffers[2]
    inverted, count = plant.steps[step].inverted, 0
    for mode in range(plant.modes.firsts[configuration], plant.modes.firsts[configuration + 1]):
        for way in range(inverted + 1):
            if way & ~inverted == 0:
                found = mode_cost(plant, step, mode, way, workspace, own)
                count = lower_envelope(best[:count], own[:found], 0.0, spare)
                best, spare = spare, best
    return copy_raised(best[:count], 0.0, out)


@pasted
def _pass_through(to_go: Pieces, step_cost: Pieces, buffers: Pieces, out: Pieces) -> int:
    """The convolution of a cost to go with the cost of the step before, which need not be convex."""
    best, spare, candidate = buffers[0], buffers[1], buffers[2]
    count = start = ZERO
    while start < len(step_cost):
        stop = convex_run_end(step_cost, start)
        # The last result is written where it is to stay.
        into = out if stop == len(step_cost) else spare
        found = convolve(to_go, step_cost[start:stop], into if start == 0 else candidate)
        count = found if start == 0 else lower_envelope(best[:count], candidate[:found], 0.0, into)
        best, spare, start = spare, best, stop
    return count


@pasted
def _configuration(plant: Plant, layers: Layers, step: int, node: int) -> int:
    """That which leads to a node, numbered within the layer after the step."""
    configuration, digit = 0, 1
    for index in range(layers.stage_numbers.shape[1]):
        stage = layers.stages[layers.stage_numbers[step, index]]
        configuration += digit * layers.running[stage.first_after + node % stage.after]
        node, digit = node // stage.after, digit * (plant.groups[index].size + 1)
    return configuration


@pasted
def _take_minima(minima: Records, start_cost: float, functions: Records, pool: Pieces, taken: int) -> int:
    """Fill in the last of `functions` by a stage's minima. Returns how much of the pool is then taken."""
    for index in range(len(minima)):
        minimum, new = minima[index], functions[len(functions) - len(minima) + index]
        one, other = functions[minimum.first], functions[minimum.second]
        rise = other.rise + start_cost * minimum.starts - one.rise
        new.start, new.rise = taken, one.rise
        taken += lower_envelope(
            pool[one.start : one.stop], pool[other.start : other.stop], rise, pool[taken:]
        )
        new.stop = taken
    return taken


@entry
def step_back(
    plant: Plant,
    layers: Layers,
    first: int,
    stop: int,
    tolerances: Array,
    table: FunctionTable,
    used: int,
    workspace: DispatchWorkspace,
    scratch: Scratch,
) -> tuple[int, float]:
    """Fill `table`, which holds layer `stop` in its first `used` pieces, back to layer `first` or until full.

    Its functions are numbered from the first node of layer `first`. Returns the last layer filled, and the
    sum that was taken off its values to keep them small.
    """
    base, dropped, pool, tank = layers.bounds[first], 0.0, scratch.pool, plant.tank
    for step in range(stop - 1, first - 1, -1):
        # For each node of the next layer: the cost of a step that leads there, and of all that follows.
        views, earlier = scratch.views[0], scratch.views[1]
        for configuration in range(len(scratch.step_costs)):
            scratch.step_costs[configuration].start = _UNPRICED
        nodes, drop, taken = layers.bounds[step + 2] - layers.bounds[step + 1], np.inf, 0
        for node in range(nodes):
            span = table.spans[layers.bounds[step + 1] - base + node]
            to_go, view = table.pieces[span[0] : span[1]], views[node]
            view.start, view.stop, view.rise = 0, 0, 0.0
            if len(to_go) == 0:
                continue
            drop, configuration = min(drop, to_go[0].value), _configuration(plant, layers, step, node)
            cost = scratch.step_costs[configuration]
            if cost.start == _UNPRICED:
                cost.start = taken
                taken += _price_step(plant, step, configuration, workspace, scratch.buffers, pool[taken:])
                cost.stop = taken
            count = _pass_through(to_go, pool[cost.start : cost.stop], scratch.buffers, pool[taken:])
            low, high = plant.steps[step].lowest_level - MARGIN, tank.capacity + MARGIN
            view.start = taken
            taken += restrict(pool[taken : taken + count], tank.retention, low, high)
            view.stop = taken

        # Start costs add up over the groups, so each group's move can be chosen in turn.
        inner = 1
        for index in range(layers.stage_numbers.shape[1] if nodes else 0):
            group, stage = plant.groups[index], layers.stages[layers.stage_numbers[step, index]]
            outer = nodes // (inner * stage.after)
            minima = layers.minima[stage.first_minimum : stage.first_minimum + stage.minima]
            functions = scratch.functions[: stage.after + stage.minima]
            for others in range(outer * inner):
                low_digits, high_digits = others % inner, others // inner
                for state in range(stage.after):
                    old, new = (
                        views[(high_digits * stage.after + state) * inner + low_digits],
                        functions[state],
                    )
                    new.start, new.stop, new.rise = old.start, old.stop, old.rise
                taken = _take_minima(minima, group.start_cost, functions, pool, taken)
                for state in range(stage.before):
                    choice = layers.choices[stage.first_choice + state]
                    old = functions[max(choice.function, 0)]
                    new = earlier[(high_digits * stage.before + state) * inner + low_digits]
                    new.start, new.stop = old.start, old.stop if choice.function >= 0 else old.start
                    new.rise = old.rise + group.start_cost * choice.starts
            inner *= stage.before
            nodes, views, earlier = outer * inner, earlier, views

        drop = drop if drop < np.inf else 0.0
        for node in range(layers.bounds[step + 1] - layers.bounds[step]):
            span, view = table.spans[layers.bounds[step] - base + node], views[node]
            function = pool[view.start : view.stop] if nodes else pool[:0]
            if used + len(function) > len(table.pieces):
                return step + 1, dropped
            span[0] = used
            used += simplify(function, tolerances[step], view.rise - drop, table.pieces[used:])
            span[1] = used
        dropped += drop
    return first, dropped
