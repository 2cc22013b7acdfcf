"""Finds the header and the data among the titles, unit rows, empty rows and totals of a grid."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles import vocabulary
from cogenopt.inputs.datafiles.cells import Cells, spread
from cogenopt.inputs.datafiles.grid import Grid
from cogenopt.inputs.datafiles.header_units import stated_unit
from cogenopt.inputs.datafiles.numbers import NO_VALUE, is_number
from cogenopt.inputs.datafiles.raw import Integers
from cogenopt.inputs.datafiles.time.columns import first_time_column
from cogenopt.inputs.datafiles.time.stamps import is_date, is_date_shape, is_time_of_day
from cogenopt.model.notes import Note

_LONGEST_TITLE = 200
_LONGEST_FOOTER = 20
_TITLE_REACH = 15


@dataclass
class Table:
    """Rows under one header. They may come from several grids, such as a sheet for each month."""

    place: str
    names: tuple[str, ...]
    subtitles: tuple[str, ...]
    """For each column, what stands between its name and the data."""
    title: str
    anchor: int
    """The column whose times told the data from the rest."""
    parts: list[tuple[Grid, Integers]]
    notes: list[Note]
    _columns: dict[int, Cells] = field(default_factory=dict, init=False)
    _samples: dict[int, list[str]] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return sum(len(rows) for _, rows in self.parts)

    def cells(self, column: int) -> Cells:
        if column not in self._columns:
            self._columns[column] = Cells.joined([grid.column(column, rows) for grid, rows in self.parts])
        return self._columns[column]

    def sample(self, column: int) -> list[str]:
        """Some filled cells of the column, without cutting all of it out of the file if possible."""
        if column not in self._samples:
            # Evenly spaced rows alone could all fall on midnight.
            picks = [(grid, np.union1d(spread(rows, 12), rows[:4])) for grid, rows in self.parts]
            some = Cells.joined([grid.column(column, rows) for grid, rows in picks]).sample()
            self._samples[column] = some or self.cells(column).sample()
        return self._samples[column]

    def heading(self, column: int) -> str:
        return f"{self.names[column]} {self.subtitles[column]}".strip()

    @property
    def headings(self) -> tuple[str, ...]:
        """For comparing headers."""
        return tuple(self.heading(column).casefold() for column in range(len(self.names)))

    def source(self, row: int) -> tuple[Grid, int]:
        for grid, rows in self.parts:
            if row < len(rows):
                return grid, int(rows[row])
            row -= len(rows)
        raise IndexError(row)

    def label(self, row: int) -> str:
        grid, source_row = self.source(row)
        return grid.label(source_row)

    def place_of(self, row: int) -> str:
        return f"{self.place}, {self.label(row)}"

    def take(self, wanted: Integers) -> Table:
        """The table of these rows, which must be in rising order."""
        parts, first = [], 0
        for grid, rows in self.parts:
            parts.append((grid, rows[wanted[(wanted >= first) & (wanted < first + len(rows))] - first]))
            first += len(rows)
        return replace(self, parts=parts)


def find_table(grid: Grid) -> Table | None:
    """None if no column holds times."""
    filled = np.flatnonzero(grid.filled())
    sample = [grid.row(row) for row in np.union1d(spread(filled, 20), filled[-8:])]
    anchor = first_time_column(sample)
    if anchor is None:
        return None
    first = _first_data_row(grid, filled, anchor)
    above = [cells for row in filled[:first] if any(cells := grid.row(row))]
    rows, notes = _data_rows(grid, filled[first:], anchor, above)
    if not len(rows):
        return None
    usual_width = int(np.flatnonzero((counts := np.bincount(grid.widths[rows])) == counts.max())[-1])
    header_at = _header_position(above, anchor, _used_width(grid, rows, usual_width))
    header = above[header_at] if header_at < len(above) else [""] * usual_width
    _check_widths(grid, rows, len(header), usual_width)
    width = max(_filled_width(header), _used_width(grid, rows, len(header)))
    below = above[header_at + 1 :]
    subtitles = tuple(" ".join(_at(cells, column) for cells in below).strip() for column in range(width))
    title = _title(above[:header_at])
    return Table(grid.place, _names(header[:width]), subtitles, title, anchor, [(grid, rows)], notes)


def _title(rows: list[list[str]]) -> str:
    """A row of keys above a row of their values also gives a line for each pair."""
    pairs = [
        pair
        for keys, values in pairwise(rows)
        if _filled_width(keys) == _filled_width(values) > 2
        for pair in zip(keys, values, strict=False)
    ]
    return "\n".join(", ".join(filter(None, cells)) for cells in (*pairs, *rows))


def _at(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _filled_width(cells: list[str]) -> int:
    return max((column + 1 for column, cell in enumerate(cells) if cell), default=0)


def _used_width(grid: Grid, rows: Integers, width: int) -> int:
    """Without the empty columns that trailing separators make."""
    while width > 1 and not (
        grid.column(width - 1, spread(rows, 20)).sample(1) or grid.column(width - 1, rows).sample(1)
    ):
        width -= 1
    return width


def _is_timelike(cell: str) -> bool:
    """Also a damaged time: its row must be reported, not taken for a title."""
    return is_date(cell) or (cell[:1].isdigit() and not re.search(r"[^\W\d_]{3}", cell))


def _is_heading(cells: list[str], anchor: int) -> bool:
    words = [cell for cell in cells if re.search(r"[^\W\d_]", cell) and not is_number(cell)]
    return not _is_timelike(_at(cells, anchor)) and len(words) >= 2


def _first_data_row(grid: Grid, filled: Integers, anchor: int) -> int:
    """Its position in `filled`. A title may hold a date too, but then a header follows."""
    for position, row in enumerate(filled[:_LONGEST_TITLE]):
        cells = grid.row(row)
        has_value = any(is_number(cell) for column, cell in enumerate(cells) if column != anchor)
        if not _is_timelike(_at(cells, anchor)):
            continue
        following = (grid.row(later) for later in filled[position + 1 : position + _TITLE_REACH])
        headings = [later for later in following if _is_heading(later, anchor)]
        is_narrower = any(_filled_width(later) > len(cells) for later in headings)
        is_repeat = any(grid.row(earlier) in headings for earlier in filled[:position])
        is_blank = len(cells) > 1 and any(c.lower() in NO_VALUE for c in cells) and position > 0
        is_below_heading = is_blank and _is_heading(grid.row(filled[position - 1]), anchor)
        is_preamble = is_narrower or (
            not is_date(cells[anchor])
            and any(vocabulary.says(_at(h, anchor), vocabulary.TIME) for h in headings)
        )
        if not headings or is_repeat or is_below_heading or (has_value and not is_preamble):
            return _with_damaged_rows(grid, filled, position, anchor)
    return len(filled)


def _with_damaged_rows(grid: Grid, filled: Integers, first: int, anchor: int) -> int:
    """Rows of numbers between the header and the first time are data that have lost their time."""
    kinds = [is_number(cell) for column, cell in enumerate(grid.row(filled[first])) if column != anchor]
    for position in range(first - 1, -1, -1):
        cells = grid.row(filled[position])
        is_alike = kinds == [is_number(cell) for column, cell in enumerate(cells) if column != anchor]
        names_time = vocabulary.says(_at(cells, anchor), vocabulary.TIME | vocabulary.START | vocabulary.END)
        if not is_alike or not any(kinds) or names_time:
            return position + 1 if _is_heading(cells, anchor) else first
    return first


def _data_rows(
    grid: Grid, rows: Integers, anchor: int, above: list[list[str]]
) -> tuple[Integers, list[Note]]:
    """Drops empty rows, comments, repeated headers and the footer. Any other odd row is reported later."""
    shapes = grid.column(anchor, rows).shapes
    is_kept, is_odd = np.ones(len(rows), bool), np.zeros(len(rows), bool)
    for shape in shapes:
        is_odd[shape.rows] = not is_date_shape(shape.text) and not _is_timelike(shape.text)
    for position in np.flatnonzero(is_odd):
        cells = grid.row(rows[position])
        is_kept[position] = any(cells) and cells not in above and not cells[0].startswith("#")
    rows, is_odd = rows[is_kept], is_odd[is_kept]
    count = int(is_odd[::-1].argmin()) if len(rows) else 0
    footer = [grid.row(row) for row in rows[len(rows) - count :][: _LONGEST_FOOTER + 1]]
    has_times = any(not cells[0] and ":" in c and is_time_of_day(c) for cells in footer for c in cells)
    if not count or count > _LONGEST_FOOTER or has_times:
        return rows, []
    text = " ".join(filter(None, footer[0]))[:40]
    note = f'left out {count} closing row(s) without a time, from {grid.label(rows[-count])}: "{text}"'
    return rows[:-count], [Note("info", f"{grid.place}: {note}")]


def _header_position(above: list[list[str]], anchor: int, width: int) -> int:
    """The last row that names the columns; `len(above)` if there is none."""
    wide = [n for n, cells in enumerate(above) if len(cells) >= min(width, 2) and any(cells[1:] or cells)]
    wide = [n for n in wide if any(re.search(r"\w", cell) for cell in above[n])]
    if not wide:
        return len(above)
    wide = [n for n in wide if len(above[n]) >= width] or wide
    for upper, lower in zip(wide[-2::-1], wide[:0:-1], strict=False):
        if not _is_subtitle(above[lower], above[upper], anchor):
            return lower
    return wide[0]


def _is_subtitle(cells: list[str], upper: list[str], anchor: int) -> bool:
    """Whether the row gives units for the names above it."""
    if any(cell and not _at(upper, column) for column, cell in enumerate(cells) if column != anchor):
        return False
    time, upper_time = _at(cells, anchor), _at(upper, anchor)
    if vocabulary.says(time, vocabulary.TIME) and not re.fullmatch(r"[(\[].*", time):
        return False
    others = [cell for column, cell in enumerate(cells) if cell and column != anchor]
    has_units = any(stated_unit(cell) or re.fullmatch(r"[(\[].*[)\]]", cell) for cell in others)
    names_time = vocabulary.says(upper_time, vocabulary.TIME) and not any(map(is_date, upper))
    are_short = all(len(cell) <= 12 for cell in others)
    if has_units:
        return names_time or not time or are_short
    return not time and (names_time or any(stated_unit(cell) == cell for cell in upper))


def _check_widths(grid: Grid, rows: Integers, header_width: int, usual_width: int) -> None:
    widths = grid.widths[rows]
    needed = _used_width(grid, rows, usual_width)
    is_short = widths < needed
    is_long = np.zeros(len(rows), bool)
    for position in np.flatnonzero(widths > header_width)[: 1 if needed > header_width else None]:
        is_long[position] = needed > header_width or _filled_width(grid.row(rows[position])) > header_width
    if (is_short | is_long).any():
        position = int((is_short | is_long).argmax())
        expected = header_width if is_long[position] else needed
        what = f"the row has {widths[position]} cell(s) where {expected} are expected"
        fix = "complete or remove the row; if it is the last, the download may have been cut off"
        if is_long[position]:
            fix = "give every column a name, and quote cells that hold the separator, such as a decimal comma"
        raise InputError(Problem(f"{grid.place}, {grid.label(rows[position])}", what, fix))


def _names(header: list[str]) -> tuple[str, ...]:
    """Every column gets a name of its own, so that none is chosen by mistake."""
    names = [name.lstrip("# ") or f"column {column + 1}" for column, name in enumerate(header)]
    counts = Counter(name.casefold() for name in names)
    return tuple(name if counts[name.casefold()] == 1 else f"{name} #{n}" for n, name in enumerate(names, 1))
