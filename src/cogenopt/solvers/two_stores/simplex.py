"""The linear programme of one step, solved for every flow of the first store by a parametric simplex method.

It has a few rows and a dozen columns and is solved millions of times, which no general solver is made for.
Variable 0 is the first store's net discharge. Rows are equations, and every column has a finite lower bound.
"""

from typing import NamedTuple

import numpy as np

from cogenopt.model.series import Array, Indices
from cogenopt.solvers.dynamic.compiling import ZERO, kernel, pasted
from cogenopt.solvers.tolerances import NOISE_KW

MOST_VERTICES = 64

# Rows of the tableau that hold reduced costs. Those of the constraints follow.
_IMBALANCE, _FLOW, _COST, _FIRST_ROW = 0, 1, 2, 3
_TINY = 1e-11
"""Of a tableau's entry. These are ratios of flows, or prices per kWh."""
_BALANCED_KW = 1e-7
_MOST_PIVOTS = 500
"""Only cycling takes this many, which raises `ArithmeticError`."""
_ARTIFICIAL = -1


class Simplex(NamedTuple):
    """Set `lower`, `upper` and `cost` for each column, then call `make_feasible`."""

    lower: Array
    upper: Array
    cost: Array
    value: Array
    free: Indices
    """The columns that are not fixed. Position 0 is column 0 in any case."""
    side: Array
    """By position: 1 at the lower bound, −1 at the upper, 0 if basic."""
    basis: Indices
    """For each row, the position of its basic variable or `_ARTIFICIAL`."""
    imbalance: Array
    """For each row, the value of its artificial variable."""
    tableau: Array
    vertices: Array
    """Written by `trace`: for each vertex, the value of every column."""
    vertex_cost: Array

    @classmethod
    def sized(cls, rows: int, columns: int) -> "Simplex":
        lower, upper, cost, value, side = np.zeros((5, columns))
        free, basis = np.zeros(columns, np.int64), np.zeros(_FIRST_ROW + rows, np.int64)
        imbalance, tableau = np.zeros(_FIRST_ROW + rows), np.zeros((_FIRST_ROW + rows, columns))
        vertices, vertex_cost = np.zeros((MOST_VERTICES, columns)), np.zeros(MOST_VERTICES)
        return cls(lower, upper, cost, value, free, side, basis, imbalance, tableau, vertices, vertex_cost)


@kernel
def make_feasible(lp: Simplex, gives: Array, needed: Array) -> int:
    """Find any solution of `gives` (rows × columns) · value = `needed`.

    Returns the size that the other kernels take, or 0 if there is no solution.
    """
    size = ZERO
    for column in range(len(lp.value)):
        lp.value[column] = lp.lower[column]
        if lp.lower[column] > lp.upper[column] + _BALANCED_KW:
            return 0
        if column == 0 or lp.upper[column] > lp.lower[column]:
            lp.free[size], lp.side[size] = column, 1.0
            lp.tableau[_IMBALANCE, size], lp.tableau[_FLOW, size] = 0.0, column == 0
            lp.tableau[_COST, size] = 0.0
            size += 1
    for row in range(len(needed)):
        lacking = needed[row]
        for column in range(len(lp.value)):
            lacking -= gives[row, column] * lp.value[column]
        lp.basis[_FIRST_ROW + row], lp.imbalance[_FIRST_ROW + row] = _ARTIFICIAL, abs(lacking)
        for position in range(size):
            entry = gives[row, lp.free[position]] * (1.0 if lacking >= 0 else -1.0)
            lp.tableau[_FIRST_ROW + row, position] = entry
            lp.tableau[_IMBALANCE, position] -= entry
    for _ in range(_MOST_PIVOTS):
        entering, steepest = ZERO - 1, -_TINY
        for position in range(size):
            rate = lp.side[position] * lp.tableau[_IMBALANCE, position]
            if rate < steepest:
                entering, steepest = position, rate
        if entering < 0:
            for row in range(_FIRST_ROW, len(lp.basis)):
                if lp.imbalance[row] > _BALANCED_KW:
                    return 0
            return size
        _enter(lp, size, entering, np.inf)
    raise ArithmeticError


@kernel
def trace(lp: Simplex, size: int, direction: float) -> int:
    """The vertices of the least cost as a function of variable 0, which is convex. Returns their number.

    They are in rising order for the `direction` 1 and in falling order for −1. After a change of costs the
    way back is quickest, since it starts where this one ends.
    """
    _reduce_costs(lp, size)
    count = ZERO
    for _ in range(_MOST_PIVOTS):
        entering = ZERO - 1 if count else _towards_start(lp, size, direction)
        if entering < 0:
            if not count or direction * (lp.value[0] - lp.vertices[count - 1, 0]) > NOISE_KW:
                if count == MOST_VERTICES:
                    break
                count = _record(lp, count)
            entering = _cheapest_onward(lp, size, direction)
        if entering < 0:
            return count
        _enter(lp, size, entering, 0.0)
    raise ArithmeticError


@pasted
def _reduce_costs(lp: Simplex, size: int) -> None:
    for position in range(size):
        lp.tableau[_COST, position] = lp.cost[lp.free[position]]
    for row in range(_FIRST_ROW, len(lp.basis)):
        if lp.basis[row] != _ARTIFICIAL:
            cost = lp.cost[lp.free[lp.basis[row]]]
            for position in range(size):
                lp.tableau[_COST, position] -= cost * lp.tableau[row, position]


@pasted
def _towards_start(lp: Simplex, size: int, direction: float) -> int:
    """A variable that moves variable 0 against `direction`, or else lowers the cost without moving it."""
    moving, saving, cheapest, steepest = -1, -1, np.inf, -_TINY
    for position in range(size):
        onward = direction * lp.side[position] * lp.tableau[_FLOW, position]
        rate = lp.side[position] * lp.tableau[_COST, position]
        if onward < -_TINY and rate < -onward * cheapest:
            moving, cheapest = position, -rate / onward
        elif abs(onward) <= _TINY and rate < steepest:
            saving, steepest = position, rate
    return moving if moving >= 0 else saving


@pasted
def _cheapest_onward(lp: Simplex, size: int, direction: float) -> int:
    entering, cheapest = -1, np.inf
    for position in range(size):
        onward = direction * lp.side[position] * lp.tableau[_FLOW, position]
        rate = lp.side[position] * lp.tableau[_COST, position]
        if onward > _TINY and rate < onward * cheapest:
            entering, cheapest = position, rate / onward
    return entering


@pasted
def _record(lp: Simplex, count: int) -> int:
    cost = 0.0
    for column in range(len(lp.value)):
        lp.vertices[count, column] = lp.value[column]
        cost += lp.cost[column] * lp.value[column]
    lp.vertex_cost[count] = cost
    return count + 1


@kernel
def _enter(lp: Simplex, size: int, entering: int, most_imbalance: float) -> None:
    """Move a variable off its bound until it or a basic one meets a bound, and then pivot."""
    column, side = lp.free[entering], lp.side[entering]
    distance, leaving = max(lp.upper[column] - lp.lower[column], 0.0), -1
    for row in range(_FIRST_ROW, len(lp.basis)):
        fall = side * lp.tableau[row, entering]
        if abs(fall) > _TINY:
            if lp.basis[row] == _ARTIFICIAL:
                room = lp.imbalance[row] if fall > 0 else most_imbalance
            else:
                basic = lp.free[lp.basis[row]]
                room = lp.value[basic] - lp.lower[basic] if fall > 0 else lp.upper[basic] - lp.value[basic]
            if room < distance * abs(fall):
                distance, leaving = max(room, 0.0) / abs(fall), row
    if distance == np.inf:
        raise ArithmeticError
    lp.value[column] += side * distance
    for row in range(_FIRST_ROW, len(lp.basis)):
        if lp.basis[row] == _ARTIFICIAL:
            lp.imbalance[row] -= side * distance * lp.tableau[row, entering]
        else:
            lp.value[lp.free[lp.basis[row]]] -= side * distance * lp.tableau[row, entering]
    if leaving < 0:
        lp.side[entering] = -side
        return
    pivot = lp.tableau[leaving, entering]
    if lp.basis[leaving] == _ARTIFICIAL:
        lp.imbalance[leaving] = 0.0
    else:
        lp.side[lp.basis[leaving]] = 1.0 if side * pivot > 0 else -1.0
    lp.basis[leaving], lp.side[entering] = entering, 0.0
    for position in range(size):
        lp.tableau[leaving, position] /= pivot
    for row in range(len(lp.basis)):
        factor = lp.tableau[row, entering]
        if row != leaving and factor != 0:
            for position in range(size):
                lp.tableau[row, position] -= factor * lp.tableau[leaving, position]
