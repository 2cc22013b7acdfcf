"""The numbers of one column, and what its file says about their quality."""

from collections.abc import Set
from itertools import islice

import numpy as np

from cogenopt.inputs.datafiles.column_units import unit_in_cells
from cogenopt.inputs.datafiles.formats.meter_rows import MEASURED, UNUSABLE
from cogenopt.inputs.datafiles.numbers import parse_numbers, proven_marks
from cogenopt.inputs.datafiles.raw import Floats, Mask
from cogenopt.inputs.datafiles.selection import Selection
from cogenopt.inputs.datafiles.table import NARROW, DataTable
from cogenopt.model.notes import Note


def column_values(
    table: DataTable, column: int, time_columns: Set[int], selection: Selection, ignored: Mask | None = None
) -> tuple[Floats, list[Note]]:
    """A number or NaN for each row, and notes on what was assumed."""
    name, notes = table.names[column], _quality_notes(table)

    def usual_mark(has_whole_numbers: bool) -> str | None:
        others = (n for n in range(len(table.names)) if n != column and n not in time_columns)
        marks = set().union(*(proven_marks(table.cells(n)) for n in islice(others, NARROW)))
        reason = "as in the other columns"
        has_commas = any("," in shape.text for shape in cells.shapes)
        if not marks and not has_whole_numbers and not has_commas and table.conventions.is_comma_separated:
            marks, reason = {"."}, "since commas separate the cells"
        if len(marks) != 1:
            return None
        (mark,) = marks
        notes.append(Note("default", f'{table.place}: the decimal mark of "{name}" is "{mark}", {reason}'))
        return mark

    cells = table.cells(column)
    if unit := unit_in_cells(table, column):
        cells = cells.without(unit)
    values = parse_numbers(
        cells, selection, lambda row: f'{table.place_of(row)}, "{name}"', usual_mark, ignored
    )
    return values, notes


def _quality_notes(table: DataTable) -> list[Note]:
    if not table.conventions.keys or "quality" not in table.names:
        return []
    texts, codes = table.cells(table.names.index("quality")).distinct
    counts, firsts = np.bincount(codes), np.unique(codes, return_index=True)[1]
    return [
        Note(
            "warning",
            f"{table.place}: {count:,} value(s) are {text}, first in {table.label(first)}; "
            + ("they are gaps" if text == UNUSABLE else "they are used as they are"),
        )
        for text, count, first in zip(texts, counts, firsts, strict=True)
        if text != MEASURED
    ]
