"""A small linear programme, solved for every value of one right-hand side by the dual simplex method.

    minimise c·x  subject to  A x − d − (z, 0, …, 0) = 0  and  0 ≤ x ≤ span

The lowest cost is convex and piecewise linear in the surplus z. Every variable is bounded, so putting each
at its cheaper bound is dual feasible. Pivots then mend the balances, and follow the optimum as z rises.
"""

from typing import NamedTuple

import numpy as np

from cogenopt.model.series import Array
from cogenopt.solvers.dynamic.compiling import ZERO, inlined, pasted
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
_LEFT_OVER = -1
"""In place of a variable: what is left over in a balance, which has to become zero."""
_COLUMN = record("span direction", "variable")
"""A variable at a bound. `direction` is the way it can move: +1 from zero and −1 from its span."""
_ROW = record("span value", "variable")
"""A basic variable. The last row is the cost."""


class Tableau(NamedTuple):
    rates: Array
    """By column and row: how the row's variable changes with the column's."""
    columns: Records
    rows: Records
    corners: Records
    """Of the cost, each with the slope to its right."""


def new_tableau(variables: int, balances: int) -> Tableau:
    columns, rows = variables + 2, balances + 1
    return Tableau(
        np.zeros((columns, rows)),
        np.zeros(columns, _COLUMN),
        np.zeros(rows, _ROW),
        np.zeros(_MOST_PIVOTS_PER_COLUMN * (columns + rows), _CORNER),
    )


@pasted
def clear(tableau: Tableau) -> int:
    """Leave only z, with all values zero. Returns the number of columns."""
    for index in range(len(tableau.rows)):
        row = tableau.rows[index]
        row.span, row.value, row.variable = 0.0, 0.0, _LEFT_OVER
        tableau.rates[_SURPLUS, index] = -1.0 if index == 0 else 0.0
    return _SURPLUS + 1


@inlined
def _move(rates: Array, rows: Records, column: int, amount: float) -> None:
    for index in range(len(rows)):
        rows[index].value += rates[column, index] * amount


@inlined
def add_column(tableau: Tableau, column: int, variable: int, span: float) -> int:
    """Admit the variable whose rates stand in the next column, at its cheaper bound. Returns the columns."""
    own = tableau.columns[column]
    own.variable, own.span, own.direction = variable, span, 1.0
    if tableau.rates[column, len(tableau.rows) - 1] < 0:
        own.direction = -1.0
        _move(tableau.rates, tableau.rows, column, span)
    return column + 1


@pasted
def _entering(tableau: Tableau, columns: int, row: int, wanted: float) -> int:
    """The column that moves a row's variable in the `wanted` direction most cheaply; z if none can."""
    best, lowest, cost_row = _SURPLUS, np.inf, len(tableau.rows) - 1
    for column in range(1, columns):
        rate = tableau.rates[column, row] * wanted
        if rate * tableau.columns[column].direction > _LEAST_PIVOT:
            price = tableau.rates[column, cost_row] / rate
            if price < lowest:
                best, lowest = column, price
    return best


@pasted
def _pivot(tableau: Tableau, columns: int, row: int, column: int, moved: float, direction: float) -> int:
    """Exchange a row's variable, now at a bound, for a column's, which has `moved` from its own.

    Returns the number of columns: what is left over in a balance stays zero, and needs none.
    """
    rates, rows = tableau.rates, len(tableau.rows)
    basic, free, inverse = tableau.rows[row], tableau.columns[column], 1.0 / rates[column, row]
    for other in range(columns):
        factor = rates[other, row] * inverse
        if other != column and factor != 0:
            for each in range(rows):
                rates[other, each] -= factor * rates[column, each]
            rates[other, row] = -factor
    basic.value = moved if free.direction > 0 else free.span + moved
    basic.variable, free.variable = free.variable, basic.variable
    basic.span, free.span, free.direction = free.span, basic.span, direction
    if free.variable == _LEFT_OVER:
        last = tableau.columns[columns - 1]
        free.variable, free.span, free.direction = last.variable, last.span, last.direction
        for each in range(rows):
            rates[column, each] = rates[columns - 1, each]
        return columns - 1
    for each in range(rows):
        rates[column, each] *= inverse
    rates[column, row] = inverse
    return columns


@pasted
def _worst_row(rows: Records) -> tuple[int, float]:
    """The row whose variable is furthest outside its bounds, and the move that brings it back; or −1."""
    worst, largest = -1, POINT_WIDTH
    for index in range(len(rows) - 1):
        row = rows[index]
        move = -row.value if row.value < 0 else min(row.span - row.value, 0.0)
        if abs(move) > abs(largest):
            worst, largest = index, move
    return worst, largest


@pasted
def _blocking_row(rates: Array, rows: Records, room: float) -> tuple[int, float]:
    """The row whose variable first meets a bound as z rises by up to `room`, or −1; and how far z gets."""
    first = -1
    for index in range(len(rows) - 1):
        rate, row = rates[_SURPLUS, index], rows[index]
        if abs(rate) > _LEAST_PIVOT:
            reach = ((row.span if rate > 0 else 0.0) - row.value) / rate
            if reach < room:
                first, room = index, reach
    return first, max(room, 0.0)


@inlined
def trace(tableau: Tableau, columns: int, low: float, high: float) -> tuple[int, int]:
    """Fill in the corners from the lowest feasible z of at least `low`, up to `high` or the highest.

    Returns their number, which is zero if no such z is feasible, and the columns that are left. The first
    corner may lie above `high`. The tableau stays at the optimum for the last.
    """
    rates, rows, surplus, count = tableau.rates, tableau.rows, low, 0
    cost = rows[len(rows) - 1]
    _move(rates, rows, _SURPLUS, low)
    for _ in range(len(tableau.corners) - 1):
        row, move = _worst_row(rows) if count == 0 else (-1, 0.0)
        is_feasible = row < 0
        if is_feasible:
            row, room = _blocking_row(rates, rows, high - surplus)
            corner = tableau.corners[count]
            corner.surplus, corner.cost, corner.slope = surplus, cost.value, rates[_SURPLUS, len(rows) - 1]
            _move(rates, rows, _SURPLUS, room)
            surplus, count, move = surplus + room, count + 1, -rates[_SURPLUS, row]
        wanted, moved = 1.0 if move > 0 else -1.0, 0.0
        column = _SURPLUS if row < 0 else _entering(tableau, columns, row, wanted)
        if is_feasible and column == _SURPLUS:
            corner = tableau.corners[count]
            corner.surplus, corner.cost = surplus, cost.value
            return count + 1, columns
        if not is_feasible:
            # If every other variable does what it can for this row, z has to rise by at least so much.
            if column == _SURPLUS and rates[_SURPLUS, row] * wanted <= _LEAST_PIVOT:
                return 0, columns
            moved = move / rates[column, row]
            _move(rates, rows, column, moved)
        if column == _SURPLUS:
            surplus += moved
        else:
            columns = _pivot(tableau, columns, row, column, moved, wanted)
    raise OverflowError


@pasted
def read_variables(tableau: Tableau, columns: int, out: Array) -> None:
    """Into an array of zeros."""
    for index in range(1, columns):
        column = tableau.columns[index]
        out[column.variable] = 0.0 if column.direction > 0 else column.span
    for index in range(len(tableau.rows) - 1):
        row = tableau.rows[index]
        if row.variable != _LEFT_OVER:
            out[row.variable] = row.value
