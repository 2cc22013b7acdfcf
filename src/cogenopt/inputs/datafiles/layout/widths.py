"""Rows with too few or too many cells, and numbers that their decimal comma has split in two."""

from dataclasses import replace

import numpy as np

from cogenopt.errors import InputError
from cogenopt.inputs.datafiles import vocabulary
from cogenopt.inputs.datafiles.layout.header import filled_width
from cogenopt.inputs.datafiles.problems import Answer, question
from cogenopt.inputs.datafiles.table import NARROW, DataTable, Part

_FEWEST_FRACTIONS = 5
"""A column of status codes has fewer different numbers than one of lost decimals."""


def check_widths(table: DataTable) -> None:
    """Refuses rows whose cells may stand under the wrong names."""
    first = 0
    for grid, rows, needed, allowed in table.parts:
        widths = grid.widths[rows]
        is_long = widths > allowed
        if is_long.any():
            is_long &= grid.filled_widths(rows) > allowed
            is_long[is_long] = [filled_width(grid.row(row)) > allowed for row in rows[is_long]]
        if len(misfits := np.flatnonzero(is_long | (widths < min(needed, allowed)))):
            at = misfits[0]
            what = f"the row has {widths[at]} cell(s) where {min(needed, allowed)} are expected"
            fix = "complete or remove the row; if it is the last, the download may have been cut off"
            if is_long[at]:
                what = f"the row has {widths[at]} cell(s) where {allowed} are expected"
                fix = "name every column, and quote cells that hold the separator, such as a decimal comma"
            raise InputError(table.fault(first + misfits, what, fix))
        first += len(rows)


def with_split_numbers_joined(table: DataTable, decimal: str | None, time_columns: set[int]) -> DataTable:
    """The table with "12,5" as one cell, where its second half has slipped under a spare column.

    Only `decimal` = "," joins them. Without that setting, such a table raises a question.
    """
    if not table.conventions.is_comma_separated or decimal == "." or len(table.names) > NARROW:
        return table
    columns = (n for n in range(len(table.names) - 1) if time_columns.isdisjoint((n, n + 1)))
    column = next((n for n in columns if _may_be_split(table, n)), None)
    if column is None:
        return table
    if decimal is None:
        wholes, fractions = table.cells(column), table.cells(column + 1)
        row = int(fractions.is_empty.argmin())
        text, name = f"{wholes[row]},{fractions[row]}", table.names[column]
        what = f'"{text}" may be one number under "{name}", with a decimal comma, or two cells'
        answers = [Answer(",", "it is one number"), Answer(".", f'"{name}" holds whole numbers')]
        raise InputError(question(table.place_of(row), what, "decimal", answers))
    return replace(table, parts=[_joined(part, column) for part in table.parts])


def _may_be_split(table: DataTable, column: int) -> bool:
    wholes, fractions = table.sample(column), table.sample(column + 1)
    if table.is_unnamed(column) or not wholes or not all(cell.lstrip("-").isdigit() for cell in wholes):
        return False
    if not any(map(str.isdigit, fractions)) or vocabulary.says(table.names[column], vocabulary.IDENTIFIER):
        return False
    grid, rows, _, allowed = max(table.parts, key=lambda part: len(part.rows))
    widths, are_digits = grid.widths[rows], all(map(str.isdigit, fractions))
    if table.is_unnamed(column + 1):
        return are_digits
    is_remark = vocabulary.says(table.names[column + 1], vocabulary.REMARK)
    is_flag = vocabulary.says(table.names[column + 1], vocabulary.FLAG)
    if is_remark and are_digits and (not is_flag or _vary_like_decimals(fractions)):
        return True
    is_last = not any(table.sample(later) for later in range(column + 2, len(table.names)))
    # Whole numbers make their rows a cell shorter. One short row is more likely cut off.
    is_longer = (widths > allowed).any()
    is_uneven = np.count_nonzero(widths < widths.max()) >= (1 if is_longer else 2)
    return bool((is_remark and is_longer) or ((is_remark or is_last) and is_uneven))


def _vary_like_decimals(cells: list[str]) -> bool:
    """Unlike status codes, of which there are few, or one is the usual."""
    return len(set(cells)) >= _FEWEST_FRACTIONS and 2 * max(map(cells.count, cells)) <= len(cells)


def _joined(part: Part, column: int) -> Part:
    lines = []
    for row in part.rows:
        cells = part.grid.row(row)
        if len(cells) > column + 1 and cells[column + 1].isdigit():
            cells = [*cells[:column], ",".join(cells[column : column + 2]), *cells[column + 2 :]]
        lines.append(cells)
    return Part(part.grid.rewritten(lines, part.rows), np.arange(len(lines)), column + 1, part.allowed_width)
