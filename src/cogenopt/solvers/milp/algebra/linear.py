"""Vectors of linear expressions, so that one line of code states a constraint for every step."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cogenopt.model.series import Array, Indices, Mask


@dataclass(frozen=True, eq=False)
class Linear:
    """Entry `i` is `constant[i]` plus `factors × variable[columns]` over the terms with `entries == i`."""

    entries: Indices
    columns: Indices
    factors: Array
    constant: Array

    # Makes NumPy leave `array * linear` to this class.
    __array_ufunc__ = None

    @classmethod
    def fixed(cls, constant: Array) -> Linear:
        nothing = np.empty(0, dtype=np.int64)
        return cls(nothing, nothing, np.empty(0), constant)

    @classmethod
    def zeros(cls, size: int) -> Linear:
        return cls.fixed(np.zeros(size))

    @classmethod
    def total(cls, parts: Iterable[Linear], size: int) -> Linear:
        every = [cls.zeros(size), *parts]
        return cls(
            np.concatenate([part.entries for part in every]),
            np.concatenate([part.columns for part in every]),
            np.concatenate([part.factors for part in every]),
            sum((part.constant for part in every), np.zeros(size)),
        )

    def __len__(self) -> int:
        return len(self.constant)

    def __add__(self, other: Linear | Array | float) -> Linear:
        if not isinstance(other, Linear):
            return Linear(self.entries, self.columns, self.factors, self.constant + other)
        return Linear(
            np.concatenate([self.entries, other.entries]),
            np.concatenate([self.columns, other.columns]),
            np.concatenate([self.factors, other.factors]),
            self.constant + other.constant,
        )

    def __mul__(self, factor: Array | Mask | float) -> Linear:
        by_term = factor[self.entries] if isinstance(factor, np.ndarray) else factor
        return Linear(self.entries, self.columns, self.factors * by_term, self.constant * factor)

    def __sub__(self, other: Linear | Array | float) -> Linear:
        return self + other * -1.0

    def __getitem__(self, kept: Mask) -> Linear:
        terms = kept[self.entries]
        renumbered = np.cumsum(kept) - 1
        return Linear(
            renumbered[self.entries[terms]], self.columns[terms], self.factors[terms], self.constant[kept]
        )

    def take(self, indices: Indices) -> Linear:
        """The entries with these numbers, which may repeat."""
        counts = np.bincount(self.entries, minlength=len(self))
        taken, firsts = counts[indices], (np.cumsum(counts) - counts)[indices]
        entries = np.repeat(np.arange(len(indices)), taken)
        in_order = (firsts - (np.cumsum(taken) - taken))[entries] + np.arange(len(entries))
        terms = np.argsort(self.entries, kind="stable")[in_order]
        return Linear(entries, self.columns[terms], self.factors[terms], self.constant[indices])

    def summed(self, groups: Indices, size: int) -> Linear:
        """The sum of the entries in each of `size` groups."""
        constant = np.bincount(groups, self.constant, size).astype(float)
        return Linear(groups[self.entries], self.columns, self.factors, constant)

    def earlier(self, steps: int = 1, before: float = 0.0) -> Linear:
        """Each entry's value so many steps ago, and `before` where that is before the first."""
        terms = self.entries + steps < len(self)
        constant = np.concatenate([np.full(steps, before), self.constant])[: len(self)]
        return Linear(self.entries[terms] + steps, self.columns[terms], self.factors[terms], constant)

    def at(self, values: Array) -> Array:
        """The entries when the variables have these values."""
        return self.constant + np.bincount(self.entries, self.factors * values[self.columns], len(self))
