"""Tables of values without dates, such as a planner's 8,760 hours or a typical day."""

import numpy as np

from cogenopt.inputs.datafiles import vocabulary as words
from cogenopt.inputs.datafiles.grid import CellGrid
from cogenopt.inputs.datafiles.layout.header import cell_at
from cogenopt.inputs.datafiles.layout.search import LONGEST_FOOTER, LONGEST_TITLE, table_of
from cogenopt.inputs.datafiles.layout.step_labels import FEWEST_STEPS, step_families
from cogenopt.inputs.datafiles.numbers import NO_VALUE, is_number
from cogenopt.inputs.datafiles.table import NARROW, DataTable
from cogenopt.model.notes import Note


def find_undated_table(grid: CellGrid) -> DataTable | None:
    """None if the grid has no column of numbers. A row's position is its time, so no inner row is dropped."""
    filled = np.flatnonzero(grid.filled())
    if len(filled) < 2:
        return None
    middle = max((grid.row(row) for row in filled[len(filled) // 2 :][:LONGEST_FOOTER]), key=_number_count)
    numeric = [column for column, cell in enumerate(middle[:NARROW]) if is_number(cell)]
    if not numeric:
        return None

    def is_data(cells: list[str]) -> bool:
        """Also a row whose value is missing, which its other cells give away."""
        if (
            len(cells) != len(middle)
            or (len(cells) >= FEWEST_STEPS and step_families(cells))
            or words.says(cells[0], words.SUMMARY)
        ):
            return False
        if any(char.isdigit() for char in middle[0]):
            is_missing = is_number(middle[0]) and cells[0] != "" and cells[0].lower() in NO_VALUE
            return cells[0][:1].isdigit() or is_number(cells[0]) or is_missing
        return any(is_number(cell_at(cells, column)) for column in numeric)

    first = next((n for n, row in enumerate(filled[:LONGEST_TITLE]) if is_data(grid.row(row))), None)
    if first is None:
        return None
    stop = len(filled)
    while stop > max(first + 1, len(filled) - LONGEST_FOOTER) and not is_data(grid.row(filled[stop - 1])):
        stop -= 1
    notes = []
    if stop < len(filled):
        notes.append(Note("info", f"{grid.place}: left out the rows from {grid.label(filled[stop])}"))
    rows = np.arange(filled[first], filled[stop - 1] + 1)
    rows = rows[grid.filled()[rows] | (grid.widths[rows] == len(middle))]
    return table_of(grid, [grid.row(row) for row in filled[:first]], rows, None, notes)


def _number_count(cells: list[str]) -> int:
    return sum(map(is_number, cells[:NARROW]))
