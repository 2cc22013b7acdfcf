"""The cost to go of a horizon, in blocks: between them Python can show progress, stop or save memory."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cogenopt.model.series import Indices
from cogenopt.solvers.dynamic.archive import Archive, expand
from cogenopt.solvers.dynamic.backward import FunctionTable, new_function_table, new_scratch, step_back
from cogenopt.solvers.dynamic.dispatch import new_workspace
from cogenopt.solvers.dynamic.forward import Path, best_path, new_beam, step_forward
from cogenopt.solvers.dynamic.piecewise import PIECE, Pieces, evaluate
from cogenopt.solvers.dynamic.plant import MARGIN, Plant, Records
from cogenopt.solvers.dynamic.states import ActiveCounters, Layers

_BLOCK_MODES = 1 << 15
_BLOCK_PIECES = 1 << 18
_FUNCTION_PIECES = 1 << 10
_MOST_FUNCTION_PIECES = 1 << 16
KEPT_BYTES = 1200 * 2**20
"""Beyond this, blocks are dropped and worked out again in the forward pass."""


@dataclass
class _Block:
    first: int
    stop: int
    following: FunctionTable
    """The functions of layer `stop`."""
    pieces: int
    """The room on its shelf."""
    archive: tuple[Records, Indices] | None = None
    """Its compressed pieces and their spans."""


class Ends(NamedTuple):
    """For a part cut out of a longer horizon: the price of its store's content at each end."""

    entry_price: float | None = None
    """With a price, the part may start at any level, and pays for it."""
    exit_price: float = 0.0


CLOSED = Ends()


class ValueFunction:
    """Runs the backward pass when made. Raises `OverflowError` where the functions grow too intricate.

    `pulse` is called between blocks with the share of the pass that is done, and may raise to stop it.
    """

    def __init__(
        self,
        plant: Plant,
        layers: Layers,
        tolerance: float,
        pulse: Callable[[float], None],
        ends: Ends = CLOSED,
    ) -> None:
        self._plant, self._layers, self._tolerance = plant, layers, tolerance
        self._desk = new_workspace(plant)
        self._widest_layer = int(np.diff(layers.bounds).max())
        self._scratch = new_scratch(plant, self._widest_layer, _FUNCTION_PIECES)
        self._blocks: list[_Block] = []
        self._pool = np.empty(0, PIECE)
        self._shelved: tuple[_Block, FunctionTable] | None = None
        """The block that the pool holds as it was worked out."""
        self.bound = 0.0
        """No schedule costs less, in the plant's money. Infinite if there is none."""

        steps = stop = len(plant.steps)
        block_steps = max(_BLOCK_MODES // max(int(np.prod(plant.engines["segments"] + 1)), 8), 1)
        following, archive = self._at_the_end(ends.exit_price), Archive()
        while stop > 0:
            pulse(1 - stop / steps)
            pieces = max(min(_BLOCK_PIECES, _FUNCTION_PIECES * stop), 4 * len(following.pieces))
            block = _Block(max(stop - block_steps, 0), stop, following, pieces)
            shelf, dropped = self._fill(block)
            self.bound += dropped
            following, stop = self._first_layer(block, shelf), block.first
            if not len(following.pieces):
                self.bound = math.inf
                return
            if block.first > 0 and archive.bytes < KEPT_BYTES:
                block.archive = archive.keep(shelf.pieces[: shelf.spans[:, 1].max()]), shelf.spans
            self._blocks.append(block)
        self.bound += _at_the_start(following.pieces, plant.tank.initial, ends.entry_price)

    def follow(self, rules: ActiveCounters, width: int, pulse: Callable[[float], None]) -> Path | None:
        """The forward pass, with a beam of this many paths that obey `rules` and the ramps."""
        plant, layers = self._plant, self._layers
        beam, workspace = new_beam(plant, layers, rules, width), new_workspace(plant)
        for block in reversed(self._blocks):
            pulse(block.first / len(plant.steps))
            shelf = self._shelf_of(block)
            step_forward(
                plant, layers, block.first, block.stop, shelf, beam, workspace, self._scratch.buffers[0]
            )
        return best_path(beam)

    def _shelf_of(self, block: _Block) -> FunctionTable:
        if self._shelved is not None and self._shelved[0] is block:
            return self._shelved[1]
        if block.archive is None:
            return self._fill(block)[0]
        self._shelved, (rows, spans) = None, block.archive
        expand(rows, self._pool)
        return FunctionTable(self._pool, spans)

    def _at_the_end(self, exit_price: float) -> FunctionTable:
        """Nothing is left to pay in any state, as long as the store is full enough."""
        tank, bounds = self._plant.tank, self._layers.bounds
        shelf = new_function_table(bounds[-1] - bounds[-2], 1)
        left, right = max(tank.final, tank.minimum) - MARGIN, tank.capacity + MARGIN
        shelf.pieces[0] = left, right, -exit_price * left, -exit_price
        shelf.spans[:] = 0, int(left < right)
        return shelf

    def _fill(self, block: _Block) -> tuple[FunctionTable, float]:
        """Work out a block, moving its `first` up to where its shelf became full."""
        bounds, following = self._layers.bounds, block.following
        while True:
            if len(self._pool) < block.pieces:
                self._pool = np.empty(block.pieces, PIECE)
            nodes = bounds[block.stop + 1] - bounds[block.first]
            shelf = FunctionTable(self._pool[: block.pieces], np.empty((nodes, 2), np.int64))
            used = len(following.pieces)
            shelf.pieces[:used] = following.pieces
            shelf.spans[bounds[block.stop] - bounds[block.first] :] = following.spans
            try:
                reached, dropped = step_back(
                    self._plant,
                    self._layers,
                    block.first,
                    block.stop,
                    self._tolerance,
                    shelf,
                    used,
                    self._desk,
                    self._scratch,
                )
            except OverflowError:
                room = 4 * self._scratch.buffers.shape[1]
                if room > _MOST_FUNCTION_PIECES:
                    raise
                self._scratch = new_scratch(self._plant, self._widest_layer, room)
                continue
            if reached < block.stop:
                spans = shelf.spans[bounds[reached] - bounds[block.first] :]
                # A copy lets go of the rows that were not reached.
                block.first, shelf = reached, FunctionTable(shelf.pieces, spans.copy())
                self._shelved = block, shelf
                return shelf, dropped
            block.pieces *= 4

    def _first_layer(self, block: _Block, shelf: FunctionTable) -> FunctionTable:
        bounds = self._layers.bounds
        spans = shelf.spans[: bounds[block.first + 1] - bounds[block.first]]
        return FunctionTable(shelf.pieces[spans[0, 0] : spans[-1, 1]].copy(), spans - spans[0, 0])


def _at_the_start(to_go: Pieces, initial: float, entry_price: float | None) -> float:
    if entry_price is None:
        return evaluate(to_go, initial)
    at_left = to_go["value"] + entry_price * to_go["left"]
    at_right = at_left + (to_go["slope"] + entry_price) * (to_go["right"] - to_go["left"])
    return float(min(at_left.min(), at_right.min()))
