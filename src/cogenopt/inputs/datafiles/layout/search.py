"""Finds the header and the data among the titles, unit rows, empty rows and totals of a grid."""

import re
from itertools import islice

import numpy as np

from cogenopt.inputs.datafiles import vocabulary
from cogenopt.inputs.datafiles.cells import shape_of, spread
from cogenopt.inputs.datafiles.grid import CellGrid
from cogenopt.inputs.datafiles.layout.header import cell_at, filled_width, read_header
from cogenopt.inputs.datafiles.numbers import NO_VALUE, is_number
from cogenopt.inputs.datafiles.raw import Integers
from cogenopt.inputs.datafiles.table import DataTable, Part
from cogenopt.inputs.datafiles.time.columns import first_time_column
from cogenopt.inputs.datafiles.time.stamps import is_date, is_date_shape, is_time_of_day
from cogenopt.model.notes import Note

LONGEST_TITLE = 200
LONGEST_FOOTER = 20
_TITLE_REACH = 15
_CHECKED_EMPTY_COLUMNS = 8


def find_table(grid: CellGrid) -> DataTable | None:
    """None if no column holds times."""
    filled = np.flatnonzero(grid.filled())
    sample = sorted({*spread(filled, 20).tolist(), *filled[-8:].tolist()})
    anchor = first_time_column([grid.row(row) for row in sample])
    if anchor is None and len(filled) > len(sample):  # The date may stand only in each day's first row.
        anchor = first_time_column([grid.row(row) for row in filled[:_TITLE_REACH]])
    if anchor is None:
        return None
    skipped, notes = _preamble(grid, filled, anchor)
    first = skipped + _first_data_row(grid, filled[skipped:], anchor)
    above = [cells for row in filled[: min(first, LONGEST_TITLE)] if any(cells := grid.row(row))]
    rows, footer_notes = _data_rows(grid, filled[first:], anchor, above)
    return table_of(grid, above, rows, anchor, notes + footer_notes) if len(rows) else None


def table_of(
    grid: CellGrid, above: list[list[str]], rows: Integers, anchor: int | None, notes: list[Note]
) -> DataTable:
    """The table of these rows, named by those above them."""
    counts = np.bincount(grid.widths[rows])
    usual_width = int(np.flatnonzero(counts == counts.max())[-1])
    needed = _used_width(grid, rows, usual_width)
    header = read_header(above, anchor or 0, max(needed, (anchor or 0) + 1))
    part = Part(grid, rows, needed, header.written_width or usual_width)
    title = "\n".join(filter(None, (grid.conventions.title, header.title)))
    notes = [*grid.conventions.notes, *notes]
    return DataTable(grid.place, header.names, header.subtitles, title, anchor, [part], notes, header.aliases)


def _used_width(grid: CellGrid, rows: Integers, width: int) -> int:
    """Without the empty columns that trailing separators make."""
    if cell_at(grid.row(rows[0]), width - 1):
        return width
    width = min(width, int(grid.filled_widths(rows).max()))
    for _ in range(_CHECKED_EMPTY_COLUMNS):  # Cells of nothing but spaces.
        if width <= 1 or not grid.column(width - 1, rows).is_empty.all():
            break
        width -= 1
    return max(width, 1)


def _preamble(grid: CellGrid, filled: Integers, anchor: int) -> tuple[int, list[Note]]:
    """How many rows stand before the header of the main table, if a small one with dates comes first."""
    shapes = grid.column(anchor, filled[:LONGEST_TITLE]).shapes
    timed = sorted(row for shape in shapes if _is_timelike(shape.text) for row in shape.rows.tolist())
    if not timed or timed[-1] - timed[0] < len(timed):
        return 0, []

    def outline(position: int) -> tuple[str, int]:
        cells = grid.row(filled[position])
        return re.sub("0+", "0", shape_of(cell_at(cells, anchor))), len(cells)

    for count in range(len(timed) - 1, 0, -1):
        between = range(timed[count - 1] + 1, timed[count])
        at = next((n for n in between if _is_heading(grid.row(filled[n]), anchor)), None)
        if at is None:
            continue
        heading, earlier = grid.row(filled[at]), [grid.row(row) for row in filled[: timed[0]]]
        if heading in earlier or heading[0].startswith("#") or any(map(is_number, heading)):
            continue
        is_unlike = all(outline(position) != outline(timed[count]) for position in timed[:count])
        names_time = any(
            vocabulary.says(cell_at(grid.row(filled[n]), anchor), vocabulary.TIME) for n in between
        )
        if (is_unlike or names_time) and len(filled) - timed[count] > count:
            text = f"{grid.place}: the table begins at {grid.label(filled[at])}; the rows above are left out"
            # Rows like those of the table may be an earlier export with other names.
            return between[0], [Note("info" if is_unlike or count == 1 else "warning", text)]
    return 0, []


def _is_timelike(cell: str) -> bool:
    """Also a damaged time: its row must be reported, not taken for a title."""
    return is_date(cell) or (cell[:1].isdigit() and not re.search(r"[^\W\d_]{3}", cell))


def _is_heading(cells: list[str], anchor: int) -> bool:
    if _is_timelike(cell_at(cells, anchor)):
        return False
    words = (cell for cell in cells if re.search(r"[^\W\d_]", cell) and not is_number(cell))
    return len(list(islice(words, 2))) == 2


def _first_data_row(grid: CellGrid, filled: Integers, anchor: int) -> int:
    """Its position in `filled`. A title may hold a date too, but then a header follows."""
    for position, row in enumerate(filled[:LONGEST_TITLE]):
        cells = grid.row(row)
        has_value = any(is_number(cell) for column, cell in enumerate(cells) if column != anchor)
        if not _is_timelike(cell_at(cells, anchor)):
            continue
        following = (grid.row(later) for later in filled[position + 1 : position + _TITLE_REACH])
        headings = [later for later in following if _is_heading(later, anchor)]
        is_narrower = any(filled_width(later) > len(cells) for later in headings)
        is_repeat = any(grid.row(earlier) in headings for earlier in filled[:position])
        is_blank = len(cells) > 1 and any(c.lower() in NO_VALUE for c in cells) and position > 0
        is_below_heading = is_blank and _is_heading(grid.row(filled[position - 1]), anchor)
        is_preamble = is_narrower or (
            not is_date(cells[anchor])
            and any(vocabulary.says(cell_at(h, anchor), vocabulary.TIME) for h in headings)
        )
        if not headings or is_repeat or is_below_heading or (has_value and not is_preamble):
            return _with_damaged_rows(grid, filled, position, anchor)
    return len(filled)


def _with_damaged_rows(grid: CellGrid, filled: Integers, first: int, anchor: int) -> int:
    """Rows of numbers between the header and the first time are data that have lost their time."""
    kinds = [is_number(cell) for column, cell in enumerate(grid.row(filled[first])) if column != anchor]
    for position in range(first - 1, -1, -1):
        cells = grid.row(filled[position])
        is_alike = kinds == [is_number(cell) for column, cell in enumerate(cells) if column != anchor]
        names_time = vocabulary.says(
            cell_at(cells, anchor), vocabulary.TIME | vocabulary.START | vocabulary.END
        )
        if not is_alike or not any(kinds) or names_time:
            return position + 1 if _is_heading(cells, anchor) else first
    return first


def _data_rows(
    grid: CellGrid, rows: Integers, anchor: int, above: list[list[str]]
) -> tuple[Integers, list[Note]]:
    """Drops empty rows, comments, repeated headers and the footer. Any other odd row is reported later."""
    shapes = grid.column(anchor, rows).shapes
    if all(is_date_shape(shape.text) for shape in shapes):
        return rows, []
    is_kept, is_odd = np.ones(len(rows), bool), np.zeros(len(rows), bool)
    known = {tuple(cells) for cells in above}
    for shape in shapes:
        is_odd[shape.rows] = not is_date_shape(shape.text) and not _is_timelike(shape.text)
    for position in np.flatnonzero(is_odd):
        cells = grid.row(rows[position])
        is_kept[position] = any(cells) and tuple(cells) not in known and not cells[0].startswith("#")
    rows, is_odd = rows[is_kept], is_odd[is_kept]
    count = int(is_odd[::-1].argmin()) if len(rows) else 0
    footer = [grid.row(row) for row in rows[len(rows) - count :][: LONGEST_FOOTER + 1]]
    has_times = any(not cells[0] and ":" in c and is_time_of_day(c) for cells in footer for c in cells)
    is_merged = any(not shape.text and len(shape.rows) > count for shape in shapes)
    has_times |= is_merged and not any(cell_at(cells, anchor) for cells in footer)
    if not count or count > LONGEST_FOOTER or has_times:
        return rows, []
    text = " ".join(filter(None, footer[0]))[:40]
    note = f'left out {count} closing row(s) without a time, from {grid.label(rows[-count])}: "{text}"'
    return rows[:-count], [Note("info", f"{grid.place}: {note}")]
