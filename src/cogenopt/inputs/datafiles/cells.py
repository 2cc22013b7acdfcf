"""A column of text, held as bytes so that whole columns are parsed at once.

A cell's *shape* is its text in lower case with every digit turned into 0. A column has few shapes however
long it is, so a pattern is matched once a shape, and the digits are then cut from all its cells together.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cogenopt.inputs.datafiles.raw import Integers, Mask

_FEW_CELLS = 300
"""Up to so many, a dictionary is quicker than setting up pandas."""
_TO_SHAPE = bytes.maketrans(b"123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ", b"000000000abcdefghijklmnopqrstuvwxyz")


def shape_of(text: str) -> str:
    return _spelled(text.encode().translate(_TO_SHAPE))


def _spelled(shape: bytes) -> str:
    """One character a byte, so that a position in the shape is a position in the cell."""
    return shape.decode("latin-1")


@dataclass(frozen=True)
class Shape:
    text: str
    rows: Integers
    characters: NDArray[np.uint8]
    """A line for each of `rows`."""

    def number(self, start: int, stop: int) -> Integers:
        """The whole number that stands between these positions."""
        return self.digits(range(start, stop))

    def digits(self, positions: Sequence[int]) -> Integers:
        """The whole number that the digits at these positions make."""
        size: type[np.signedinteger] = np.int32 if len(positions) < 10 else np.int64
        total = np.zeros(len(self.rows), size)
        for position in positions:
            total *= 10
            total += self.characters[:, position] & 15
        return total.astype(np.int64)


class Cells:
    def __init__(self, texts: NDArray[np.bytes_]) -> None:
        self._texts = texts

    @staticmethod
    def joined(parts: list[Cells]) -> Cells:
        return parts[0] if len(parts) == 1 else Cells(np.concatenate([part._texts for part in parts]))

    def __len__(self) -> int:
        return len(self._texts)

    def __getitem__(self, row: int | np.integer) -> str:
        return bytes(self._texts[row]).decode(errors="replace")

    def take(self, rows: Integers) -> Cells:
        return Cells(self._texts[rows])

    @property
    def is_empty(self) -> Mask:
        return np.asarray(self._texts == b"")

    def filled_down(self) -> Cells:
        """With each empty cell taking the text above it, as where cells were merged."""
        if not (is_empty := self.is_empty).any():
            return self
        return self.take(np.maximum.accumulate(np.where(is_empty, 0, np.arange(len(self)))))

    def without(self, unit: str) -> Cells:
        """Without the unit where it opens or closes a cell, also after a sign."""
        text = unit.encode()
        opens = np.strings.startswith(np.strings.lstrip(self._texts, b"+-"), text)
        shortened = np.strings.strip(np.strings.replace(self._texts, text, b"", 1))
        return Cells(np.where(opens | np.strings.endswith(self._texts, text), shortened, self._texts))

    def sample(self, count: int = 40) -> list[str]:
        """Some cells that are not empty, from top to bottom."""
        filled = np.flatnonzero(self._texts != b"")
        return [self[row] for row in spread(filled, count)]

    @cached_property
    def distinct(self) -> tuple[list[str], Integers]:
        """The different texts, and for each cell its place among them."""
        codes = _codes(self._texts)
        return [self[row] for row in np.unique(codes, return_index=True)[1]], codes

    @cached_property
    def shapes(self) -> list[Shape]:
        if not len(self):
            return []
        data = self._texts.tobytes()
        characters = np.frombuffer(data, np.uint8).reshape(len(self), -1)
        shapes = np.frombuffer(data.translate(_TO_SHAPE), self._texts.dtype)
        if (shapes == shapes[0]).all():
            return [Shape(_spelled(shapes[0]), np.arange(len(self)), characters)]
        codes = _codes(shapes)
        order = np.argsort(codes.astype(np.min_scalar_type(codes.max())), kind="stable")
        groups = np.split(order, np.cumsum(np.bincount(codes))[:-1])
        return [Shape(_spelled(shapes[rows[0]]), rows, characters.take(rows, axis=0)) for rows in groups]


def spread(rows: Integers, count: int) -> Integers:
    """At most `count` of the rows, evenly spaced, with the first and the last."""
    return rows if len(rows) <= count else rows[np.arange(count) * (len(rows) - 1) // max(count - 1, 1)]


def _codes(texts: NDArray[np.bytes_]) -> Integers:
    """Equal texts get equal numbers. Compares eight bytes at a time, far quicker than sorting text."""
    if len(texts) <= _FEW_CELLS:
        known: dict[bytes, int] = {}
        return np.array([known.setdefault(text, len(known)) for text in texts.tolist()], np.int64)
    width = -(-texts.itemsize // 8)
    words = texts.astype(f"S{8 * width}").view(np.int64).reshape(len(texts), width)
    codes = pd.factorize(words[:, 0])[0]
    for word in words.T[1:]:
        more, different = pd.factorize(word)
        codes = pd.factorize(codes * len(different) + more)[0]
    return np.asarray(codes, np.int64)
