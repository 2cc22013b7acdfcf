"""A mixed-integer program as sparse arrays, and the builder that collects one."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from cogenopt.model.series import Array, Indices, Mask
from cogenopt.solvers.milp.algebra.linear import Linear
from cogenopt.solvers.tolerances import TRICKLE_KW

NO_STEP = -1
"""The step of a variable that belongs to many, such as a month's peak."""


class BranchPriority(IntEnum):
    """When an integer is settled."""

    CHAIN = 0
    """One of a row of binaries that turn from 0 to 1 once. Halving finds the place."""
    FIRST = 1
    """Whether a unit runs."""
    USUAL = 2
    LAST = 3
    """The relaxation mostly gets it right unaided, so a search first goes without it."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Program:
    """Minimise `cost · x + offset` with `row_lower ≤ matrix · x ≤ row_upper` and `lower ≤ x ≤ upper`."""

    matrix: sparse.csr_array
    row_lower: Array
    row_upper: Array
    cost: Array
    offset: float
    lower: Array
    upper: Array
    """Finite, like `lower`: any multipliers on the rows then prove a bound."""
    integer: Mask
    priority: Indices
    """For each integer, its `BranchPriority`."""
    step: Indices
    complement: Indices
    """For each variable, another that must be zero while it is not, or −1. No row says so yet."""

    @cached_property
    def row_steps(self) -> tuple[Indices, Indices]:
        """The first and the last step that each row refers to. Both are `NO_STEP` if it refers to none."""
        steps = self.step[self.matrix.indices]
        filled = np.diff(self.matrix.indptr) > 0
        starts = self.matrix.indptr[:-1][filled]
        first, last = np.full((2, len(filled)), NO_STEP, dtype=np.int64)
        last[filled] = np.maximum.reduceat(steps, starts)
        first[filled] = np.minimum.reduceat(np.where(steps == NO_STEP, steps.max(), steps), starts)
        return np.minimum(first, last), last

    @cached_property
    def shared_columns(self) -> sparse.csr_array:
        """The part of the matrix for the variables of no step."""
        return self.matrix[:, np.flatnonzero(self.step == NO_STEP)]

    @property
    def steps(self) -> int:
        return int(self.step.max()) + 1

    def objective(self, values: Array | None) -> float:
        return math.inf if values is None else float((self.cost * values).sum()) + self.offset

    def clashes(self, values: Array) -> Mask:
        """The variables that flow together with their complements."""
        return (self.complement >= 0) & (np.minimum(values, values[self.complement]) > TRICKLE_KW)

    def fixing(self, columns: Indices | Mask, values: Array | float) -> Program:
        lower, upper, integer = self.lower.copy(), self.upper.copy(), self.integer.copy()
        lower[columns] = upper[columns] = values
        integer[columns] = False
        return replace(self, lower=lower, upper=upper, integer=integer)

    def relaxed(self, from_step: int = NO_STEP) -> Program:
        """The program without integers and complements from this step on."""
        kept = self.step < from_step
        return replace(self, integer=self.integer & kept, complement=np.where(kept, self.complement, -1))

    def part(self, columns: Indices, rows: Indices, values: Array | None = None) -> Program:
        """These columns (in rising order) and rows, with all other variables held at `values`."""
        whole_rows = self.matrix[rows]
        matrix = whole_rows[:, columns]
        held = 0.0 if values is None else whole_rows @ values - matrix @ values[columns]
        complement = self.complement[columns]
        return Program(
            matrix=matrix,
            row_lower=self.row_lower[rows] - held,
            row_upper=self.row_upper[rows] - held,
            cost=self.cost[columns],
            offset=0.0,
            lower=self.lower[columns],
            upper=self.upper[columns],
            integer=self.integer[columns],
            priority=self.priority[columns],
            step=self.step[columns],
            complement=np.where(complement < 0, -1, np.searchsorted(columns, complement)),
        )

    def within(self, first: int, stop: int) -> tuple[Indices, Indices]:
        """The columns and rows that refer to these steps alone. They are a relaxation of the whole."""
        row_first, row_last = self.row_steps
        return self.columns_of(first, stop), self._rows_with_shared((row_first >= first) & (row_last < stop))

    def around(self, first: int, stop: int) -> tuple[Indices, Indices]:
        """The columns of these steps, and every row that reaches into them."""
        row_first, row_last = self.row_steps
        return self.columns_of(first, stop), self._rows_with_shared((row_last >= first) & (row_first < stop))

    def ending_in(self, first: int, stop: int) -> tuple[Indices, Indices]:
        """The columns of these steps, and the rows whose last step is one of them."""
        _, row_last = self.row_steps
        return self.columns_of(first, stop), self._rows_with_shared((row_last >= first) & (row_last < stop))

    def _rows_with_shared(self, chosen: Mask) -> Indices:
        """The chosen rows, and those that tie only variables of no step, such as a ratchet's."""
        _, row_last = self.row_steps
        return np.flatnonzero(chosen | (row_last == NO_STEP))

    def costless(self) -> Program:
        """The program of which any solution is the best."""
        return replace(self, cost=np.zeros_like(self.cost), offset=0.0)

    def columns_of(self, first: int, stop: int) -> Indices:
        return np.flatnonzero(((self.step >= first) & (self.step < stop)) | (self.step == NO_STEP))

    def with_columns(
        self, entries: Any, cost: Array, upper: Array, step: Indices, *, integer: bool
    ) -> Program:
        """The program with further variables from zero up. `entries` are their sparse columns."""
        count = len(cost)
        return replace(
            self,
            matrix=sparse.hstack([self.matrix, entries], format="csr"),
            cost=np.concatenate([self.cost, cost]),
            lower=np.concatenate([self.lower, np.zeros(count)]),
            upper=np.concatenate([self.upper, upper]),
            integer=np.concatenate([self.integer, np.full(count, integer)]),
            priority=np.concatenate([self.priority, np.full(count, BranchPriority.USUAL)]),
            step=np.concatenate([self.step, step]),
            complement=np.concatenate([self.complement, np.full(count, -1)]),
        )


class Builder:
    def __init__(self, steps: int) -> None:
        self.steps = steps
        self._column_count = self._row_count = 0
        self._columns: list[tuple[Any, ...]] = []
        self._rows: list[tuple[Any, ...]] = []
        self._costs: list[Linear] = []
        self._complements: list[tuple[Indices, Indices]] = []

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and the columns so far."""
        return self._row_count, self._column_count

    def variables(
        self,
        upper: Array | Mask | float,
        lower: Array | Mask | float = 0.0,
        *,
        integer: bool = False,
        priority: BranchPriority = BranchPriority.USUAL,
        steps: Indices | None = None,
    ) -> Linear:
        """One new variable for each step, or for each of `steps`."""
        steps = np.arange(self.steps) if steps is None else steps
        size = len(steps)
        entries = np.arange(size)
        kinds = np.full(size, integer), np.full(size, priority, dtype=np.int8)
        self._columns.append((np.zeros(size) + lower, np.zeros(size) + upper, *kinds, steps))
        self._column_count += size
        return Linear(entries, entries + self._column_count - size, np.ones(size), np.zeros(size))

    def at_most(self, left: Linear, right: Linear | Array | float) -> Indices:
        return self._add_rows(left - right, -math.inf)

    def equal(self, left: Linear, right: Linear | Array | float) -> Indices:
        return self._add_rows(left - right, 0.0)

    def pay(self, amounts: Linear) -> None:
        self._costs.append(amounts)

    def never_both(self, one: Linear, other: Linear) -> None:
        """Of two variables at most one is above zero. Binaries follow where an answer needs them."""
        self._complements.append((one.columns, other.columns))

    def _add_rows(self, rows: Linear, lower: float) -> Indices:
        """Rows between `lower` and zero. Gives their numbers."""
        first = self._row_count
        self._row_count += len(rows)
        self._rows.append(
            (rows.entries + first, rows.columns, rows.factors, lower - rows.constant, -rows.constant)
        )
        return np.arange(first, self._row_count)

    def program(self) -> Program:
        lower, upper, integer, priority, step = map(np.concatenate, zip(*self._columns, strict=True))
        rows, columns, factors, row_lower, row_upper = map(np.concatenate, zip(*self._rows, strict=True))
        matrix = sparse.csr_array(
            (factors, (rows.astype(np.int32), columns.astype(np.int32))), shape=self.shape
        )
        cost = np.zeros(self._column_count)
        for amounts in self._costs:
            np.add.at(cost, amounts.columns, amounts.factors)
        complement = np.full(self._column_count, -1)
        for one, other in self._complements:
            complement[one] = other
        return Program(
            matrix=matrix,
            row_lower=row_lower,
            row_upper=row_upper,
            cost=cost,
            offset=sum(float(amounts.constant.sum()) for amounts in self._costs),
            lower=lower,
            upper=upper,
            integer=integer & (lower < upper),
            priority=priority,
            step=step,
            complement=complement,
        )
