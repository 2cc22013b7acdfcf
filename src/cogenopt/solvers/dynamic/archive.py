"""Keep piecewise-linear functions in half the memory until the forward pass needs them.

Where the pieces lie is kept exactly, and their values to about seven digits of each rise. That can sway the
choice between moves of nearly equal cost, but never the bound or what is feasible.
"""

import numpy as np

from cogenopt.solvers.dynamic.compiling import entry
from cogenopt.solvers.dynamic.piecewise import Pieces
from cogenopt.solvers.dynamic.plant import Records

ROW = np.dtype([("right", "f8"), ("jump", "f4"), ("slope", "f4")])
"""A piece that begins where the last row ended. A row with a NaN slope only moves to a new beginning."""

_SLAB_ROWS = 1 << 22


class Archive:
    """Room for rows, in slabs."""

    def __init__(self) -> None:
        self.bytes = 0
        self._free = np.empty(0, ROW)

    def keep(self, pieces: Pieces) -> Records:
        if len(self._free) < 2 * len(pieces):
            self._free = np.empty(max(_SLAB_ROWS, 2 * len(pieces)), ROW)
        count = compress(pieces, self._free)
        rows, self._free = self._free[:count], self._free[count:]
        self.bytes += rows.nbytes
        return rows


@entry
def compress(pieces: Pieces, out: Records) -> int:
    """Returns the number of rows, which is at most twice that of the pieces."""
    count, x, value = 0, np.nan, 0.0
    for index in range(len(pieces)):
        piece = pieces[index]
        if piece.left != x:
            row = out[count]
            row.right, row.jump, row.slope = piece.left, piece.value, np.nan
            count, value = count + 1, row.jump
        row = out[count]
        row.right, row.jump, row.slope = piece.right, piece.value - value, piece.slope
        # Following the rounded values keeps their errors from adding up.
        count, x, value = count + 1, piece.right, value + row.jump + row.slope * (piece.right - piece.left)
    return count


@entry
def expand(rows: Records, out: Pieces) -> None:
    count, x, value = 0, 0.0, 0.0
    for index in range(len(rows)):
        row = rows[index]
        if np.isnan(row.slope):
            value = row.jump
        else:
            piece = out[count]
            piece.left, piece.right, piece.value, piece.slope = x, row.right, value + row.jump, row.slope
            count, value = count + 1, piece.value + row.slope * (row.right - x)
        x = row.right
