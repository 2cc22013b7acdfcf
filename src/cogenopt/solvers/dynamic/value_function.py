"""The cost to go of a horizon, in blocks: between them Python can show progress, stop or save memory."""

from __future__ import annotations

import math
import time
from bisect import bisect_right
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cogenopt.model.series import Array, Indices
from cogenopt.solvers.dynamic.archive import Archive, expand
from cogenopt.solvers.dynamic.backward import FunctionTable, new_function_table, new_scratch, step_back
from cogenopt.solvers.dynamic.dispatch import new_workspace
from cogenopt.solvers.dynamic.forward import Beam, Path, best_path, step_forward
from cogenopt.solvers.dynamic.piecewise import PIECE, evaluate
from cogenopt.solvers.dynamic.plant import MARGIN, Layers, Plant, Records

# A block takes some hundredths of a second, and its table fits the processor's outer cache.
_BLOCK_MODES = 1 << 15
_BLOCK_PIECES = 1 << 18
_LAYERS_A_BLOCK = 8
"""At the least, since each block repeats one layer of the next."""
_LARGEST_BLOCK_PIECES = 3 << 20
"""A third of a second, so that a time limit still holds."""
_FUNCTION_PIECES = 1 << 10
_MOST_FUNCTION_PIECES = 1 << 16
YEAR_STEPS = 35_136
KEPT_BYTES_A_YEAR, _MOST_KEPT_BYTES = 400 * 2**20, 1200 * 2**20
"""Beyond this, blocks are dropped and worked out again in the forward pass. A year then needs under 1 GB."""
_MOST_ADJUSTMENT = 1.3
"""From block to block. Functions take some steps to answer, so larger changes would overshoot."""
_MOST_RISE_IN_A_HURRY = 4.0
"""For a pass that is several times too slow: it gets from the finest to the widest within six blocks."""
_FIRST_RETREAT_STEPS, _FIRST_RELUCTANCE, _MOST_RETREATS = 8, 1e-3, 7
"""At the same dead end, each retreat is twice as long and four times as reluctant, until no saving counts."""
WIDE_EVERY_STEPS, _WIDE_PER_NARROW = 16, 40
"""On five on/off engines with a large tank, this halved the pieces at the same gap."""
_SHORTEST_SECONDS = 1e-6
_NOTHING = new_function_table(0, 0)


@dataclass
class _Block:
    first: int
    stop: int
    following: FunctionTable
    """The functions of layer `stop`, unless they are in the archive."""
    pieces: int
    """The room in its table."""
    archive: tuple[Records, Indices] | None = None
    """Its compressed pieces and their spans."""


class Accuracy(NamedTuple):
    """How far each function may be lowered to simplify it, in the plant's money.

    To keep a pass within its `pieces`, every few steps get a wider tolerance, up to the widest. On/off units
    leave many small teeth that take long to grow back, so this saves more than a rise in every step.
    """

    tolerance: float
    widest_tolerance: float = 0.0
    pieces: float = math.inf
    deadline: float = math.inf
    """On the clock of `time.monotonic`. The pass aims to end by then, in the same way."""
    widest_in_a_hurry: float = 0.0
    crowded_nodes: float = math.inf
    """In a layer with more nodes than this, `tolerance` grows in proportion to their number."""

    def adjusted(self, wide_tolerance: float, overspending: float, overrunning: float) -> float:
        """For the next block, after one that took these multiples of its share of pieces and of time."""

        def scaled(multiple: float, most: float, widest: float) -> float:
            return min(wide_tolerance * min(max(multiple, 1 / _MOST_ADJUSTMENT), most), widest)

        in_work = scaled(overspending, _MOST_ADJUSTMENT, self.widest_tolerance)
        most = max(_MOST_ADJUSTMENT, min(overrunning / 2, _MOST_RISE_IN_A_HURRY))
        in_time = scaled(overrunning, most, self.widest_in_a_hurry) if self.deadline < math.inf else 0.0
        return max(in_work, in_time, self.tolerance)

    def by_step(self, wide_tolerance: float, layers: Layers, first: int, stop: int) -> Array:
        narrow_tolerance = max(self.tolerance, wide_tolerance / _WIDE_PER_NARROW)
        usual = np.where(np.arange(first, stop) % WIDE_EVERY_STEPS, narrow_tolerance, wide_tolerance)
        crowding = np.diff(layers.bounds[first : stop + 1]) / self.crowded_nodes
        tolerances: Array = np.maximum(usual, self.tolerance * crowding)
        return tolerances


class ValueFunction:
    """Runs the backward pass when made. Raises `OverflowError` where the functions grow too intricate.

    `pulse` is called between blocks with the share of the pass that is done, and may raise to stop it.
    `terminal` is the cost to go of the last layer, in place of the store's final level.
    """

    def __init__(
        self,
        plant: Plant,
        layers: Layers,
        accuracy: Accuracy,
        pulse: Callable[[float], None],
        kept_steps: Collection[int] = (),
        terminal: FunctionTable | None = None,
    ) -> None:
        self._plant, self.layers = plant, layers
        self._workspace = new_workspace(plant)
        self._scratch = new_scratch(plant, layers, _FUNCTION_PIECES)
        self._tolerances = np.empty(len(plant.steps))
        self.was_coarsened = False
        """Whether the tolerance had to rise."""
        self._blocks: list[_Block] = []
        self._pool = np.empty(0, PIECE)
        self._in_pool: tuple[_Block, FunctionTable] | None = None
        """The block that the pool holds as it was worked out."""
        self.bound = 0.0
        """No schedule costs less, in the plant's money. Infinite if there is none."""
        self.pieces = 0
        """Of all functions, which measures the work done."""
        self.kept: dict[int, tuple[FunctionTable, float]] = {}
        """For each of `kept_steps`, the functions before it and the sum that was taken off them."""

        steps = stop = len(plant.steps)
        block_steps = max(_BLOCK_MODES // max(len(plant.modes.cells), 8), 1)
        room_bytes = min(max(KEPT_BYTES_A_YEAR * steps // YEAR_STEPS, KEPT_BYTES_A_YEAR), _MOST_KEPT_BYTES)
        following, archive = terminal or self._at_the_end(), Archive()
        tolerance = accuracy.tolerance
        while stop > 0:
            pulse(1 - stop / steps)
            pieces = _block_pieces(len(following.pieces), stop)
            first = max([0, stop - block_steps, *(step for step in kept_steps if step < stop)])
            block = _Block(first, stop, following, pieces)
            self._tolerances[first:stop] = accuracy.by_step(tolerance, layers, first, stop)
            self.was_coarsened |= tolerance > accuracy.tolerance
            began = time.monotonic()
            table, dropped = self._fill(block)
            self.bound += dropped
            following, stop = self._first_layer(block, table), block.first
            if not len(following.pieces):
                self.bound = math.inf
                return
            if stop in kept_steps:
                self.kept[stop] = following, self.bound
            used = int(table.spans[:, 1].max())
            self.pieces += used
            blocks_left = layers.bounds[stop] / max(layers.bounds[block.stop] - layers.bounds[stop], 1)
            now = time.monotonic()
            tolerance = accuracy.adjusted(
                tolerance,
                overspending=blocks_left * used / max(accuracy.pieces - self.pieces, 1.0),
                overrunning=blocks_left * (now - began) / max(accuracy.deadline - now, _SHORTEST_SECONDS),
            )
            if block.first > 0 and archive.bytes < room_bytes:
                block.archive, block.following = (archive.keep(table.pieces[:used]), table.spans), _NOTHING
            self._blocks.append(block)
        self.bound += evaluate(following.pieces, plant.tank.initial)

    def follow(self, beams: Sequence[Beam], tie: float, pulse: Callable[[float], None]) -> list[Path | None]:
        """The forward pass, for each beam. Moves whose costs differ by less than about `tie` are equal."""
        plant, workspace, buffer = self._plant, new_workspace(self._plant, tie), self._scratch.buffers[0]
        for block in reversed(self._blocks):
            pulse(block.first / len(plant.steps))
            table = self._table_of(block)
            for beam in beams:
                step_forward(plant, self.layers, block.first, block.stop, table, beam, workspace, buffer)
        return [best_path(beam) for beam in beams]

    def follow_past_dead_ends(self, beam: Beam, tie: float, pulse: Callable[[float], None]) -> Path | None:
        """The forward pass for a beam that obeys counters which the functions do not know.

        Where all paths end, the steps before are taken again with a wider tie. That makes them reluctant to
        switch, so that no minimum time holds a unit when it has to give way.
        """
        plant, bounds, buffer = self._plant, self.layers.bounds, self._scratch.buffers[0]
        blocks, steps, usual = self._blocks[::-1], len(plant.steps), new_workspace(plant, tie)
        firsts, reluctant = [block.first for block in blocks], usual
        step, dead_end, retreats = 0, -1, 0
        while step < steps:
            pulse(max(step, dead_end) / steps)
            block = blocks[bisect_right(firsts, step) - 1]
            pieces, spans = self._table_of(block)
            table = FunctionTable(pieces, spans[bounds[step] - bounds[block.first] :])
            stop, workspace = (
                (min(dead_end + 1, block.stop), reluctant) if step <= dead_end else (block.stop, usual)
            )
            step_forward(plant, self.layers, step, stop, table, beam, workspace, buffer)
            if beam.counts[stop]:
                step = stop
                continue
            failed = step + int(beam.counts[step + 1 : stop + 1].argmin())
            retreats = retreats + 1 if failed <= dead_end + _FIRST_RETREAT_STEPS else 0
            if retreats == _MOST_RETREATS:
                return None
            dead_end, step = max(dead_end, failed), max(failed - _FIRST_RETREAT_STEPS * 2**retreats, 0)
            reluctant = new_workspace(plant, _FIRST_RELUCTANCE * 4**retreats)
        return best_path(beam)

    @property
    def is_all_kept(self) -> bool:
        """Whether a forward pass has little or nothing to work out again."""
        return all(block.archive is not None for block in self._blocks[:-1])

    def _table_of(self, block: _Block) -> FunctionTable:
        if self._in_pool is not None and self._in_pool[0] is block:
            return self._in_pool[1]
        if block.archive is None:
            return self._fill(block)[0]
        self._in_pool, (rows, spans) = None, block.archive
        expand(rows, self._pool)
        return FunctionTable(self._pool, spans)

    def _at_the_end(self) -> FunctionTable:
        """Nothing is left to pay in any state, as long as the store is full enough."""
        tank, bounds = self._plant.tank, self.layers.bounds
        table = new_function_table(bounds[-1] - bounds[-2], 1)
        left, right = tank.final - MARGIN, tank.capacity + MARGIN
        table.pieces[0] = left, right, 0.0, 0.0
        table.spans[:] = 0, int(left < right)
        return table

    def _fill(self, block: _Block) -> tuple[FunctionTable, float]:
        """Work out a block, moving its `first` up to where its table became full."""
        bounds, following = self.layers.bounds, block.following
        while True:
            if len(self._pool) < block.pieces:
                self._pool = np.empty(block.pieces, PIECE)
            nodes = bounds[block.stop + 1] - bounds[block.first]
            table = FunctionTable(self._pool[: block.pieces], np.empty((nodes, 2), np.int64))
            used = len(following.pieces)
            table.pieces[:used] = following.pieces
            table.spans[bounds[block.stop] - bounds[block.first] :] = following.spans
            try:
                reached, dropped = step_back(
                    self._plant,
                    self.layers,
                    block.first,
                    block.stop,
                    self._tolerances,
                    table,
                    used,
                    self._workspace,
                    self._scratch,
                )
            except OverflowError:
                room = 4 * self._scratch.buffers.shape[1]
                if room > _MOST_FUNCTION_PIECES:
                    raise
                self._scratch = new_scratch(self._plant, self.layers, room)
                continue
            if reached < block.stop:
                spans = table.spans[bounds[reached] - bounds[block.first] :]
                # A copy lets go of the rows that were not reached.
                block.first, table = reached, FunctionTable(table.pieces, spans.copy())
                self._in_pool = block, table
                return table, dropped
            block.pieces *= 4

    def _first_layer(self, block: _Block, table: FunctionTable) -> FunctionTable:
        bounds = self.layers.bounds
        spans = table.spans[: bounds[block.first + 1] - bounds[block.first]]
        if not len(spans):  # The units' rules leave no state that can be reached.
            return _NOTHING
        return FunctionTable(table.pieces[spans[0, 0] : spans[-1, 1]].copy(), spans - spans[0, 0])


def _block_pieces(layer_pieces: int, steps_left: int) -> int:
    """The room for a block whose last layer has so many pieces."""
    if layer_pieces > _LARGEST_BLOCK_PIECES // 3:
        raise OverflowError
    usual = min(_BLOCK_PIECES, _FUNCTION_PIECES * steps_left)
    return max(usual, min(_LAYERS_A_BLOCK * layer_pieces, _LARGEST_BLOCK_PIECES))
