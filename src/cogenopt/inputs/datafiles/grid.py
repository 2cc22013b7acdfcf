"""Rows of text cells: what every file format is turned into."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cogenopt.inputs.datafiles.cells import Cells
from cogenopt.inputs.datafiles.limits import MAX_ROWS, check_limit
from cogenopt.inputs.datafiles.raw import Integers, Mask

_JOINT = "\x1f"
_LONGEST_CELL = 120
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
    """Typographic spaces, dashes and apostrophes as they are typed."""
    for sign, typed in _PLAIN_SIGNS.items():
        text = text.replace(sign, typed)
    return text


class Grid:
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
    ) -> None:
        self.place, self.separator, self.sheet = place, separator, sheet
        self.row_word, self._numbers = row_word, numbers
        self.is_comma_separated = separator == ","
        data = plain(text).encode(errors="replace")
        check_limit(data.count(b"\n"), MAX_ROWS, "rows", place)
        self._data = b"\n" + data + b"\n" + bytes(_LONGEST_CELL)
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
    ) -> Grid:
        lines = (_JOINT.join(row).replace("\n", " ").replace("\r", "") for row in rows)
        return Grid("\n".join(lines), _JOINT, place, row_word=row_word, numbers=numbers, sheet=sheet)

    def __len__(self) -> int:
        return len(self.widths)

    def filled(self) -> Mask:
        """The rows that hold more than separators."""
        return np.diff(self._bounds[self._firsts]) > self.widths

    def row(self, row: int | np.integer) -> list[str]:
        start, stop = self._bounds[self._firsts[row : row + 2]]
        return [
            " ".join(cell.split()) for cell in self._data[start + 1 : stop].decode().split(self.separator)
        ]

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
        return Cells(np.strings.strip(texts))

    def number(self, row: int | np.integer) -> int:
        """As an editor or a spreadsheet shows it."""
        return int(row) + 1 if self._numbers is None else self._numbers[int(row)]

    def label(self, row: int | np.integer) -> str:
        """Such as "line 12" or "sheet Jan, row 12"."""
        label = f"{self.row_word} {self.number(row)}"
        return f"sheet {self.sheet}, {label}" if self.sheet else label


def cell_text(value: object) -> str:
    """A typed cell of a workbook or of JSON as text that can be read in one way only."""
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        if value.is_integer():
            return str(int(value))
        text = repr(value)
        # With an exponent, 1.234 cannot be taken for 1,234.
        return f"{text}e0" if text[-4:-3] == "." else text
    if isinstance(value, dt.datetime | dt.date) and value.year <= 1900:
        return "24:00"  # How a spreadsheet stores that time of day.
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value)
