"""Numbers with a decimal point or comma and any usual thousands mark."""

import re
from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.cells import Cells, Shape, shape_of
from cogenopt.inputs.datafiles.raw import Floats, Integers
from cogenopt.inputs.datafiles.selection import Selection, setting

NO_VALUE = frozenset(
    ["", "-", "--", "---", "n/e", "n/a", "na", "nan", "n.a.", "#n/a", "#nv", "null", "none", "k.a."]
)
_MARKS = frozenset(".,")
_EXACT_DIGITS = 15
_SHOWN_FAULTS = 3
_MANGLED = "correct the cell; if a spreadsheet has mangled the numbers, download the file again"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"0{{1,3}}(?P<mark>[{thousands} '])000(?:(?P=mark)000)*(?!.*e)"
    digits = rf"(?:(?:{grouped}|0+)(?:[{decimal}]0*)?|[{decimal}]0+)"
    # Accounting systems put the minus sign last.
    return re.compile(rf"(?P<sign>[+-])?{digits}(?:e[+-]?0+|(?(sign)|-))?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


@lru_cache(maxsize=4096)
def _readings(shape: str) -> frozenset[str]:
    """The decimal marks under which this is a number."""
    return frozenset(mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(shape))


def is_number(text: str) -> bool:
    return bool(_readings(shape_of(text)))


def proven_marks(cells: Cells) -> set[str]:
    """The decimal marks that some cell of the column can have been written with only."""
    return set(_votes(cells.shapes))


def parse_numbers(
    cells: Cells,
    selection: Selection,
    place_of: Callable[[int], str],
    usual_mark: Callable[[bool], str | None],
) -> Floats:
    """NaN where a cell is empty or marked as missing.

    `usual_mark` says what the rest of the file suggests, and is asked only if the column leaves it open. Its
    argument tells whether the column also has plain whole numbers, as one with thousands marks would.
    """
    values = np.full(len(cells), np.nan)
    rows = _unmarked_rows(cells, selection.missing)
    kept = cells if len(rows) == len(cells) else cells.take(rows)
    shapes = [shape for shape in kept.shapes if shape.text not in NO_VALUE]

    def place(row: int) -> str:
        return place_of(int(rows[row]))

    _refuse_text(kept, [shape.rows for shape in shapes if not _readings(shape.text)], place)
    decimal = selection.decimal or _decimal_mark(kept, shapes, place, usual_mark)
    if misfits := [int(shape.rows[0]) for shape in shapes if decimal not in _readings(shape.text)]:
        what = f'"{kept[min(misfits)]}" is not a number with the decimal mark "{decimal}"'
        raise InputError(Problem(place(min(misfits)), what, "correct the cell, or the setting decimal"))
    for shape in shapes:
        values[rows[shape.rows]] = _values(shape, decimal)
    _refuse_text(kept, [np.flatnonzero(np.isinf(values[rows]))], place)
    for marker in filter(is_number, selection.missing):
        if re.fullmatch(r"[+-]?\d+", marker):  # "-9999" also stands for "-9999.0".
            values[values == float(marker)] = np.nan
    return values


def _unmarked_rows(cells: Cells, markers: Iterable[str]) -> Integers:
    wanted = {marker.strip().casefold() for marker in markers}
    if not wanted:
        return np.arange(len(cells))
    texts, codes = cells.distinct
    return np.flatnonzero(np.array([text.casefold() not in wanted for text in texts])[codes])


def _refuse_text(cells: Cells, groups: list[Integers], place: Callable[[int], str]) -> None:
    rows = np.sort(np.concatenate(groups)).tolist() if groups else []
    problems = [Problem(place(row), f'"{cells[row]}" is not a number') for row in rows[:_SHOWN_FAULTS]]
    if problems:
        more = f", nor are {len(rows) - len(problems):,} more cells" if len(rows) > len(problems) else ""
        marker = cells[rows[len(problems) - 1]]
        fix = f'correct the cell; if it means "no value", set missing = ["{marker}"] (--missing in inspect)'
        if re.fullmatch(r"[\d.,:/ -]+", marker):
            fix = _MANGLED
        raise InputError([*problems[:-1], Problem(problems[-1].place, problems[-1].what + more, fix)])


def _votes(shapes: list[Shape]) -> dict[str, int]:
    """For each decimal mark that some cell proves, the first such row."""
    votes: dict[str, int] = {}
    for shape in shapes:
        marks, rows = _readings(shape.text), shape.rows
        if _is_two_faced(shape):  # No thousands group follows a leading zero: 0.454 proves the point.
            marks = _MARKS & set(shape.text)
            rows = rows[shape.characters[:, shape.text.index("0")] == ord("0")]
        if len(marks) == 1 and len(rows):
            (mark,) = marks
            votes[mark] = min(votes.get(mark, int(rows[0])), int(rows[0]))
    return votes


def _is_two_faced(shape: Shape) -> bool:
    return len(_readings(shape.text)) == 2 and not _MARKS.isdisjoint(shape.text)


def _decimal_mark(
    cells: Cells, shapes: list[Shape], place: Callable[[int], str], usual_mark: Callable[[bool], str | None]
) -> str:
    votes = _votes(shapes)
    if len(votes) == 2:
        first, second = sorted(votes.values())
        what = f'"{cells[second]}" and, above it, "{cells[first]}" cannot have the same decimal mark'
        raise InputError(Problem(place(second), what, _MANGLED))
    open_rows = [int(shape.rows[0]) for shape in shapes if _is_two_faced(shape)]
    if votes or not open_rows:
        return next(iter(votes), ".")
    whole = [shape for shape in shapes if _MARKS.isdisjoint(shape.text)]
    if mark := usual_mark(any(_values(shape, ".").any() for shape in whole)):
        return mark
    text = cells[min(open_rows)]
    small, large = text.replace(",", "."), re.sub("[.,]", "", text)
    what = f'"{text}" can mean {small} or {large}, and no other cell decides which is the decimal mark'
    raise InputError(Problem(place(min(open_rows)), what, f"set {setting('decimal', '.', ',')}"))


def _values(shape: Shape, decimal: str) -> Floats:
    digits = [position for position, sign in enumerate(shape.text) if sign == "0"]
    sign = -1.0 if "-" in (shape.text[0], shape.text[-1]) else 1.0
    if "e" in shape.text or len(digits) > _EXACT_DIGITS:
        kept = [n for n, mark in enumerate(shape.text[: digits[-1] + 1]) if mark in f"0e+-{decimal}"]
        characters = np.ascontiguousarray(shape.characters[:, kept])
        characters[characters == ord(",")] = ord(".")
        with np.errstate(over="ignore"):
            return sign * np.abs(characters.view(f"S{len(kept)}")[:, 0].astype(np.float64))
    # Both the digits and the power of ten are exact, so their quotient is rounded as float() would round it.
    whole = (shape.characters[:, digits] & 15) @ 10 ** np.arange(len(digits) - 1, -1, -1, dtype=np.int64)
    places = shape.text.partition(decimal)[2].count("0")
    return np.asarray(whole / (sign * 10**places) + 0.0)
