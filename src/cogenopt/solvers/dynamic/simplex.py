"""A small linear programme, solved for every value of one right-hand side by the dual simplex method.

    minimise c·x  subject to  A x − d − (z, 0, …, 0) = 0  and  0 ≤ x ≤ span

The lowest cost is convex and piecewise linear in the surplus z. Every variable is bounded, so putting each
at its cheaper bound is dual feasible. Pivots then mend the balances, and follow the optimum as z rises.
"""

from typing import NamedTuple

import numpy as np

from cogenopt.model.series import Array, Indices
from cogenopt.solvers.dynamic.compiling import ZERO, inlined, kernel, pasted
from cogenopt.solvers.dynamic.plant import Records, record

POINT_WIDTH = 2e-13
"""A balance or a bound may be missed by this much: about a thousand roundings of numbers of order one."""
_LEAST_PIVOT = 1e-10
"""Smaller rates are what cancellation leaves of a zero."""
_MOST_PIVOTS_PER_COLUMN = 40
"""Two or three are usual, so more than this means that degenerate pivots go round in a circle."""
_CORNER = record("surplus cost slope")
_SURPLUS = ZERO
"""The column of z."""


class Tableau(NamedTuple):
    """The variables are x, then z, then what is left over in each balance, then the cost."""

    rates: Array
    """By column and row: how the row's basic variable changes with the column's. The last row is the cost."""
    nonbasic: Indices
    """The variable of each column."""
    basic: Indices
    """The variable of each row."""
    values: Array
    spans: Array
    corners: Records
    """Of the cost, each with the slope to its right."""


def new_tableau(variables: int, balances: int) -> Tableau:
    columns, rows = variables + 1, balances + 1
    return Tableau(
        np.zeros((columns + 1, rows)),
        np.zeros(columns + 1, np.int64),
        np.zeros(rows, np.int64),
        np.zeros(columns + rows),
        np.zeros(columns + rows),
        np.zeros(_MOST_PIVOTS_PER_COLUMN * (columns + rows), _CORNER),
    )


@pasted
def clear(tableau: Tableau) -> int:
    """Leave only z, with all values zero. Returns the number of columns."""
    rows = len(tableau.basic)
    first_basic = len(tableau.values) - rows
    for variable in range(len(tableau.values)):
        tableau.values[variable] = 0.0
    for row in range(rows):
        tableau.basic[row], tableau.rates[_SURPLUS, row] = first_basic + row, 0.0
    tableau.nonbasic[_SURPLUS], tableau.rates[_SURPLUS, 0] = first_basic - 1, -1.0
    return _SURPLUS + 1


@inlined
def _move(tableau: Tableau, column: int, amount: float) -> None:
    tableau.values[tableau.nonbasic[column]] += amount
    for row in range(len(tableau.basic)):
        tableau.values[tableau.basic[row]] += tableau.rates[column, row] * amount


@inlined
def add_column(tableau: Tableau, column: int, variable: int, span: float) -> int:
    """Admit the variable whose rates stand in the next column, at its cheaper bound. Returns the columns."""
    tableau.nonbasic[column], tableau.spans[variable] = variable, span
    if tableau.rates[column, len(tableau.basic) - 1] < 0:
        _move(tableau, column, span)
    return column + 1


@inlined
def _entering(tableau: Tableau, columns: int, row: int, wanted: float) -> int:
    """The column that moves a row's variable in the `wanted` direction most cheaply; z if none can."""
    best, lowest, cost_row = _SURPLUS, np.inf, len(tableau.basic) - 1
    for column in range(1, columns):
        rate = tableau.rates[column, row] * wanted
        if (rate if tableau.values[tableau.nonbasic[column]] == 0 else -rate) > _LEAST_PIVOT:
            price = tableau.rates[column, cost_row] / rate
            if price < lowest:
                best, lowest = column, price
    return best


@pasted
def _pivot(tableau: Tableau, columns: int, row: int, column: int) -> int:
    """Exchange a row's variable for a column's. Returns the columns: a mended balance needs none."""
    rates, rows, leaving = tableau.rates, len(tableau.basic), tableau.basic[row]
    inverse = 1.0 / rates[column, row]
    for other in range(columns):
        factor = rates[other, row] * inverse
        if other != column and factor != 0:
            for each in range(rows):
                rates[other, each] -= factor * rates[column, each]
            rates[other, row] = -factor
    tableau.basic[row] = tableau.nonbasic[column]
    if tableau.spans[leaving] == 0:
        for each in range(rows):
            rates[column, each] = rates[columns - 1, each]
        tableau.nonbasic[column] = tableau.nonbasic[columns - 1]
        return columns - 1
    for each in range(rows):
        rates[column, each] *= inverse
    rates[column, row], tableau.nonbasic[column] = inverse, leaving
    return columns


@pasted
def _worst_row(tableau: Tableau) -> tuple[int, float]:
    """The row whose variable is furthest outside its bounds, and the move that brings it back; or −1."""
    worst, largest = -1, POINT_WIDTH
    for row in range(len(tableau.basic) - 1):
        value, span = tableau.values[tableau.basic[row]], tableau.spans[tableau.basic[row]]
        move = -value if value < 0 else min(span - value, 0.0)
        if abs(move) > abs(largest):
            worst, largest = row, move
    return worst, largest


@pasted
def _blocking_row(tableau: Tableau, room: float) -> tuple[int, float]:
    """The row whose variable first meets a bound as z rises by up to `room`, or −1; and how far z gets."""
    first = -1
    for row in range(len(tableau.basic) - 1):
        rate, variable = tableau.rates[_SURPLUS, row], tableau.basic[row]
        if abs(rate) > _LEAST_PIVOT:
            reach = ((tableau.spans[variable] if rate > 0 else 0.0) - tableau.values[variable]) / rate
            if reach < room:
                first, room = row, reach
    return first, max(room, 0.0)


@kernel
def trace(tableau: Tableau, columns: int, low: float, high: float) -> int:
    """Fill in the corners from the lowest feasible z of at least `low`, up to `high` or the highest.

    Returns their number, which is zero if no such z is feasible. The first may lie above `high`.
    `values` is left at the optimum for the last.
    """
    values, cost_row = tableau.values, len(tableau.basic) - 1
    surplus, cost, count = tableau.nonbasic[_SURPLUS], tableau.basic[cost_row], 0
    _move(tableau, _SURPLUS, low)
    for _ in range(len(tableau.corners) - 1):
        row, move = _worst_row(tableau) if count == 0 else (-1, 0.0)
        if row >= 0:
            wanted = 1.0 if move > 0 else -1.0
            column = _entering(tableau, columns, row, wanted)
            # With every other variable doing what it can for this row, z has to rise by at least this.
            if column == _SURPLUS and tableau.rates[_SURPLUS, row] * wanted <= _LEAST_PIVOT:
                return 0
            _move(tableau, column, move / tableau.rates[column, row])
        else:
            row, room = _blocking_row(tableau, high - values[surplus])
            corner = tableau.corners[count]
            corner.surplus, corner.cost = values[surplus], values[cost]
            corner.slope = tableau.rates[_SURPLUS, cost_row]
            _move(tableau, _SURPLUS, room)
            count += 1
            wanted = -1.0 if row >= 0 and tableau.rates[_SURPLUS, row] > 0 else 1.0
            column = _SURPLUS if row < 0 else _entering(tableau, columns, row, wanted)
            if column == _SURPLUS:
                corner = tableau.corners[count]
                corner.surplus, corner.cost = values[surplus], values[cost]
                return count + 1
        values[tableau.basic[row]] = 0.0 if wanted > 0 else tableau.spans[tableau.basic[row]]
        if column != _SURPLUS:
            columns = _pivot(tableau, columns, row, column)
    raise OverflowError
