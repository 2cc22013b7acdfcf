"""Rows of text cells: what every file format is turned into."""

from __future__ import annotations

import datetime as dt
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cogenopt.inputs.datafiles.cells import Cells
from cogenopt.inputs.datafiles.limits import MAX_ROWS, check_limit
from cogenopt.inputs.datafiles.raw import Integers, Mask
from cogenopt.model.notes import Note

_JOINT = "\x1f"
_LONGEST_CELL = 120
_LONGEST_HEADING = 300
"""Longer cells are cut, so that no pattern meets text of any length."""
_REMEMBERED_ROWS = 500
_FULL_WIDTH = re.compile("[－-：Ａ-Ｚａ-ｚ]+")
_PLAIN_SIGNS = {
    "\xa0": " ",
    "\u202f": " ",
    "\u2009": " ",
    "\u200b": "",
    "−": "-",
    "–": "-",
    "—": "-",
    "’": "'",
}


def plain(text: str) -> str:
    """Typographic spaces, dashes, apostrophes and full-width signs as they are typed."""
    for sign, typed in _PLAIN_SIGNS.items():
        text = text.replace(sign, typed)
    if not text.isascii() and _FULL_WIDTH.search(text):
        text = _FULL_WIDTH.sub(lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    return text


@dataclass(frozen=True)
class Conventions:
    """What a format says about its cells without writing it into them."""

    title: str = ""
    notes: tuple[Note, ...] = ()
    keys: tuple[str, ...] = ()
    """The columns that tell series apart. A format that has them also has a column of units."""
    standard_zone: str = ""
    """The clock, without summer time, that the format prescribes."""
    counts_from_1904: bool = False
    is_comma_separated: bool = False


class CellGrid:
    """Keeps the text in one piece and cuts a column out of it when that column is asked for."""

    def __init__(
        self,
        text: str,
        separator: str,
        place: str,
        *,
        row_word: str = "line",
        numbers: Sequence[int] | None = None,
        sheet: str = "",
        conventions: Conventions | None = None,
    ) -> None:
        self.place, self.separator, self.sheet = place, separator, sheet
        self.row_word, self._numbers = row_word, numbers
        self.conventions = conventions or Conventions(is_comma_separated=separator == ",")
        data = plain(text).encode(errors="replace")
        if len(data) > MAX_ROWS:
            check_limit(data.count(b"\n"), MAX_ROWS, "rows", place)
        self._data = b"".join((b"\n", data, b"\n", bytes(_LONGEST_CELL)))
        self._rows: dict[int, list[str]] = {}
        self._bytes = np.frombuffer(self._data, np.uint8)
        self._bounds = np.flatnonzero((self._bytes == ord(separator)) | (self._bytes == ord("\n")))
        self._firsts = np.flatnonzero(self._bytes[self._bounds] == ord("\n"))
        self.widths: Integers = np.diff(self._firsts)

    @staticmethod
    def of_rows(
        rows: Iterable[Iterable[str]],
        place: str,
        *,
        row_word: str = "line",
        numbers: Sequence[int] | None = None,
        sheet: str = "",
        conventions: Conventions | None = None,
    ) -> CellGrid:
        lines = (_JOINT.join(row).replace("\n", " ").replace("\r", "") for row in rows)
        return CellGrid(
            "\n".join(lines),
            _JOINT,
            place,
            row_word=row_word,
            numbers=numbers,
            sheet=sheet,
            conventions=conventions,
        )

    def rewritten(self, rows: Iterable[Iterable[str]], sources: Iterable[int]) -> CellGrid:
        """A grid of other rows, each of which messages trace to its source among the rows of this one."""
        return CellGrid.of_rows(
            rows,
            self.place,
            row_word=self.row_word,
            numbers=[self.number(row) for row in sources],
            sheet=self.sheet,
            conventions=self.conventions,
        )

    def __len__(self) -> int:
        return len(self.widths)

    def filled(self) -> Mask:
        """The rows that hold more than separators."""
        return np.diff(self._bounds[self._firsts]) > self.widths

    def row(self, row: int | np.integer) -> list[str]:
        """The cells of one row. The list is shared, and must not be changed."""
        if (cells := self._rows.get(int(row))) is None:
            start, stop = self._bounds[self._firsts[row : row + 2]].tolist()
            texts = self._data[start + 1 : stop].decode().split(self.separator)
            cells = [" ".join(text.split())[:_LONGEST_HEADING] for text in texts]
            if len(self._rows) < _REMEMBERED_ROWS:
                self._rows[int(row)] = cells
        return cells

    def filled_widths(self, rows: Integers) -> Integers:
        """For each row, the number of cells up to the last that holds anything."""
        ids = np.flatnonzero(np.diff(self._bounds) > 1)
        if not len(ids):
            return np.zeros(len(rows), np.int64)
        lasts = ids[np.searchsorted(ids, self._firsts[rows + 1]) - 1]
        widths = lasts - self._firsts[rows] + 1
        return np.where((widths > 0) & (widths <= self.widths[rows]), widths, 0)

    def column(self, column: int, rows: Integers) -> Cells:
        widths = self.widths[rows]
        cell = self._firsts[rows] + np.minimum(column, widths - 1)
        starts = self._bounds[cell] + 1
        lengths = np.where(column < widths, self._bounds[cell + 1] - starts, 0)
        width = int(np.clip(lengths.max(initial=1), 1, _LONGEST_CELL))
        characters = sliding_window_view(self._bytes, width)[starts]
        if lengths.min(initial=width) < width:
            characters *= np.tri(width + 1, width, -1, np.uint8).take(np.minimum(lengths, width), axis=0)
        texts = characters.view(f"S{width}")[:, 0]
        edges = np.minimum(characters[:, 0], self._bytes[starts + lengths - 1])
        return Cells(np.strings.strip(texts) if ((edges <= ord(" ")) & (lengths > 0)).any() else texts)

    def number(self, row: int | np.integer) -> int:
        """As an editor or a spreadsheet shows it."""
        return int(row) + 1 if self._numbers is None else self._numbers[int(row)]

    def label(self, row: int | np.integer) -> str:
        """Such as "line 12" or "sheet Jan, row 12"."""
        label = f"{self.row_word} {self.number(row)}"
        return f"sheet {self.sheet}, {label}" if self.sheet else label


def with_sure_point(number: str) -> str:
    """A number from a format that has only decimal points. With an exponent, 1.234 cannot be 1,234."""
    return f"{number}e0" if number[-4:-3] == "." and re.fullmatch(r"[+-]?\d+\.\d+", number) else number


def cell_text(value: object) -> str:
    """A typed cell of a workbook or of JSON as text that can be read in one way only."""
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        if value.is_integer():
            return str(int(value))
        return with_sure_point(repr(value))
    if isinstance(value, dt.datetime | dt.date) and value.year <= 1904:
        return "24:00"  # How a spreadsheet stores that time of day.
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value)
