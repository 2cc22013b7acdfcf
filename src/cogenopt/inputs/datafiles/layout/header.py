"""The names of the columns, from the rows above the data: titles, one header or several, and units."""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from cogenopt.inputs.datafiles import vocabulary
from cogenopt.inputs.datafiles.header_units import is_unit_text, stated_unit
from cogenopt.inputs.datafiles.numbers import is_number
from cogenopt.inputs.datafiles.time.stamps import is_date

Rows = list[list[str]]

_TALLEST_HEADER = 8
_LONGEST_TITLE_LINE = 500
_UNIT_ROW_SAMPLE = 50


class Header(NamedTuple):
    names: tuple[str, ...]
    subtitles: tuple[str, ...]
    aliases: dict[int, tuple[str, ...]]
    title: str
    written_width: int
    """How many cells its row has, empty ones too."""


def cell_at(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def filled_width(cells: list[str]) -> int:
    return next((width for width in range(len(cells), 0, -1) if cells[width - 1]), 0)


def read_header(above: Rows, anchor: int, data_width: int) -> Header:
    """`above` has the filled rows before the data, whose rows fill `data_width` cells."""
    at = _position(above, anchor, data_width)
    if at == len(above):
        return Header(_unique([""] * data_width), ("",) * data_width, {}, title_of(above), 0)
    top = at
    while top and at - top < _TALLEST_HEADER and _is_header_row(above[top - 1], above[at], anchor):
        top -= 1
    width = max(filled_width(above[at]), data_width)
    written_width, below = max(map(len, above[at:])), above[at + 1 :][-_TALLEST_HEADER:]
    stack = [[cell_at(cells, column) for column in range(width)] for cells in (*above[top : at + 1], *below)]
    name_row = _most_telling(stack, at - top, anchor)
    names = [
        name or (stack[at - top][column] if column == anchor else "")
        for column, name in enumerate(stack[name_row])
    ]
    uppers, lowers = [_spread_right(cells, anchor) for cells in stack[:name_row]], stack[name_row + 1 :]
    subtitles = tuple(" ".join(cells[column] for cells in lowers).strip() for column in range(width))
    lowest_names = _unique(stack[at - top])
    aliases = {
        column: tuple(
            filter(None, (*others, lowest_names[column], " ".join([*others[: len(uppers)], name]).strip()))
        )
        for column, name in enumerate(names if len(stack) > 1 else ())
        if any(others := [cells[column] for cells in (*uppers, *lowers)])
    }
    names = _told_apart(names, uppers, lowers)
    return Header(_unique(names), subtitles, aliases, title_of(above[: top + name_row]), written_width)


def title_of(rows: Rows) -> str:
    """The rows as lines. A row of keys above a row of their values also gives a line for each pair."""
    pairs = [
        pair
        for keys, values in pairwise(rows)
        if filled_width(keys) > 2 and 0 <= filled_width(keys) - filled_width(values) <= 1
        for pair in zip(keys[:_UNIT_ROW_SAMPLE], values, strict=False)
    ]
    return "\n".join(", ".join(filter(None, cells))[:_LONGEST_TITLE_LINE] for cells in (*pairs, *rows))


def _position(above: Rows, anchor: int, width: int) -> int:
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
    if any(cell and not cell_at(upper, column) for column, cell in enumerate(cells) if column != anchor):
        return False
    if any(map(is_date, upper[:_UNIT_ROW_SAMPLE])):
        return False
    time, upper_time = cell_at(cells, anchor), cell_at(upper, anchor)
    if vocabulary.says(time, vocabulary.TIME) and not re.fullmatch(r"[(\[].*", time):
        return False
    others = [cell for column, cell in enumerate(cells) if cell and column != anchor][:_UNIT_ROW_SAMPLE]
    has_units = any(stated_unit(cell) or re.fullmatch(r"[(\[].*[)\]]", cell) for cell in others)
    names_time = vocabulary.says(upper_time, vocabulary.TIME)
    are_short = all(len(cell) <= 12 for cell in others)
    if has_units:
        return names_time or not time or are_short
    return not time and (names_time or any(map(is_unit_text, upper[:_UNIT_ROW_SAMPLE])))


def _is_header_row(cells: list[str], header: list[str], anchor: int) -> bool:
    """Whether a row above the header belongs to it: it is as wide, and says something over the values."""
    is_as_wide = filled_width(header) - 1 <= len(cells) and filled_width(cells) <= len(header)
    return is_as_wide and any(cells[anchor + 1 :]) and not any(map(is_date, cells[:_UNIT_ROW_SAMPLE]))


def _most_telling(stack: Rows, usual: int, anchor: int) -> int:
    """The row of the header that tells most columns apart by words; in a tie the usual one, or the lowest."""

    def score(row: int) -> tuple[int, bool, int]:
        cells = {cell for column, cell in enumerate(stack[row]) if cell and column != anchor}
        if row != usual:
            cells = {cell for cell in cells if not is_number(cell) and not is_unit_text(cell)}
        return len(cells), row == usual, row

    return max(range(usual + 1), key=score) if usual else usual


def _spread_right(cells: list[str], anchor: int) -> list[str]:
    """A heading over several columns stands in the first of them only."""
    spread = list(cells)
    for column in range(anchor + 2, len(cells)):
        spread[column] = spread[column] or spread[column - 1]
    return spread


def _told_apart(names: list[str], uppers: Rows, lowers: Rows) -> list[str]:
    """Equal or empty names get what the other rows of the header say differently, as far as needed."""
    told = list(names)
    for cells, is_above in (*((row, True) for row in uppers[::-1]), *((row, False) for row in lowers)):
        equals: dict[str, list[int]] = {}
        for column, name in enumerate(told):
            equals.setdefault(name.casefold(), []).append(column)
        for name, columns in equals.items():
            if not name or len({cells[column] for column in columns}) > 1:
                for column in columns:
                    words = (cells[column], told[column]) if is_above else (told[column], cells[column])
                    told[column] = " ".join(words).strip()
    return told


def _unique(header: list[str]) -> tuple[str, ...]:
    """Every column gets a name of its own, so that none is chosen by mistake."""
    names = [name.lstrip("# ") or f"column {column + 1}" for column, name in enumerate(header)]
    counts = Counter(name.casefold() for name in names)
    return tuple(name if counts[name.casefold()] == 1 else f"{name} #{n}" for n, name in enumerate(names, 1))
