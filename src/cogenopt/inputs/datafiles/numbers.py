"""Numbers with a decimal point or comma and any usual thousands mark."""

import re
from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np

from cogenopt.errors import InputError
from cogenopt.inputs.datafiles.cells import Cells, Shape, shape_of
from cogenopt.inputs.datafiles.problems import Answer, RowProblem, question
from cogenopt.inputs.datafiles.raw import Floats, Integers, Mask
from cogenopt.inputs.datafiles.selection import Selection

NO_VALUE = frozenset(
    [
        "",
        "-",
        "--",
        "---",
        "n/e",
        "n/a",
        "na",
        "nan",
        "n.a.",
        "#n/a",
        "#nv",
        "null",
        "none",
        "k.a.",
        "unavailable",
        "unknown",
    ]
)
_MARKS = frozenset(".,")
_EXACT_DIGITS = 15
_SHOWN_FAULTS = 3
_OUTVOTING_CELLS = 10
"""One cell may not turn so many others into thousands."""
_LONGEST_NUMBER = 120
_MANGLED = "correct the cell; if a spreadsheet has mangled the numbers, download the file again"

_Fault = Callable[[Integers, str, str], RowProblem]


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
    return len(text) <= _LONGEST_NUMBER and bool(_readings(shape_of(text)))


def proven_marks(cells: Cells) -> set[str]:
    """The decimal marks that some cell of the column can have been written with only."""
    return set(_votes(cells.shapes))


def parse_numbers(
    cells: Cells,
    selection: Selection,
    place_of: Callable[[int], str],
    usual_mark: Callable[[bool], str | None],
    ignored: Mask | None = None,
) -> Floats:
    """NaN where a cell is empty, marked as missing or `ignored`.

    `usual_mark` says what the rest of the file suggests, and is asked only if the column leaves it open. Its
    argument tells whether the column also has plain whole numbers, as one with thousands marks would.
    """
    values = np.full(len(cells), np.nan)
    rows = _unmarked_rows(cells, selection.missing)
    rows = rows if ignored is None else rows[~ignored[rows]]
    kept = cells if len(rows) == len(cells) else cells.take(rows)
    shapes = [shape for shape in kept.shapes if shape.text not in NO_VALUE]

    def place(row: int) -> str:
        return place_of(int(rows[row]))

    def fault(faulty: Integers, what: str, fix: str) -> RowProblem:
        return RowProblem(place(faulty[0]), what, fix, rows=rows[faulty], is_in_values=True)

    _refuse_text(kept, [shape.rows for shape in shapes if not _readings(shape.text)], fault)
    decimal = selection.decimal or _decimal_mark(kept, shapes, place, fault, usual_mark)
    if misfits := [shape.rows for shape in shapes if decimal not in _readings(shape.text)]:
        faulty = np.sort(np.concatenate(misfits))
        what = f'"{kept[faulty[0]]}" is not a number with the decimal mark "{decimal}"'
        raise InputError(fault(faulty, what, "correct the cell, or the setting decimal"))
    for shape in shapes:
        values[shape.rows if kept is cells else rows[shape.rows]] = _values(shape, decimal)
    if np.isinf(values).any():
        _refuse_text(kept, [np.flatnonzero(np.isinf(values[rows]))], fault)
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


def _refuse_text(cells: Cells, groups: list[Integers], fault: _Fault) -> None:
    if not groups:
        return
    rows = np.sort(np.concatenate(groups))
    *singles, rest = np.split(rows, range(1, min(len(rows), _SHOWN_FAULTS)))
    marker = cells[rest[0]]
    fix = f'correct the cell; if it means "no value", set missing = ["{marker}"]'
    if re.fullmatch(r"[\d.,:/ -]+", marker):
        fix = _MANGLED
    elif re.search(r"\d[.,]?\d", marker):  # It holds a value, which must not be thrown away.
        fix = "leave only the number in the cell"
    more = f", nor are {len(rest) - 1:,} more cells" if len(rest) > 1 else ""
    problems = [fault(one, f'"{cells[one[0]]}" is not a number', "correct the cell") for one in singles]
    raise InputError([*problems, fault(rest, f'"{marker}" is not a number{more}', fix)])


def _votes(shapes: list[Shape]) -> dict[str, list[Integers]]:
    """For each decimal mark that some cells prove, their rows."""
    votes: dict[str, list[Integers]] = {}
    for shape in shapes:
        marks, rows = _readings(shape.text), shape.rows
        if _is_two_faced(shape):  # No thousands group follows a leading zero: 0.454 proves the point.
            marks = _MARKS & set(shape.text)
            rows = rows[shape.characters[:, shape.text.index("0")] == ord("0")]
        if len(marks) == 1 and len(rows):
            (mark,) = marks
            votes.setdefault(mark, []).append(rows)
    return votes


def _is_two_faced(shape: Shape) -> bool:
    return len(_readings(shape.text)) == 2 and not _MARKS.isdisjoint(shape.text)


def _decimal_mark(
    cells: Cells,
    shapes: list[Shape],
    place: Callable[[int], str],
    fault: _Fault,
    usual_mark: Callable[[bool], str | None],
) -> str:
    votes = _votes(shapes)
    if len(votes) == 2:
        groups = (np.sort(np.concatenate(rows)) for rows in votes.values())
        many, few = sorted(groups, key=lambda rows: (-len(rows), rows[0]))
        what = f'"{cells[few[0]]}" and, elsewhere, "{cells[many[0]]}" cannot have the same decimal mark'
        raise InputError(fault(few, what, _MANGLED))
    undecided = [shape for shape in shapes if _is_two_faced(shape)]
    whole = [shape for shape in shapes if _MARKS.isdisjoint(shape.text)]
    mark = next(iter(votes), None)
    if not undecided:
        return mark or "."
    if mark:
        thousands = sum(len(shape.rows) for shape in undecided if mark not in shape.text)
        if sum(map(len, votes[mark])) > 1 or thousands < _OUTVOTING_CELLS or whole:
            return mark
    elif mark := usual_mark(any(_values(shape, ".").any() for shape in whole)):
        return mark
    row = min(int(shape.rows[0]) for shape in undecided)
    text = cells[row]
    small, large = text.replace(",", "."), re.sub("[.,]", "", text)
    what = f'"{text}" can mean {small} or {large}, and the other cells do not decide the decimal mark'
    answers = (Answer(sign, f"it is {small if sign in text else large}") for sign in ".,")
    raise InputError(question(place(row), what, "decimal", answers))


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
    whole = shape.digits(digits)
    places = shape.text.partition(decimal)[2].count("0")
    return np.asarray(whole / (sign * 10**places) + 0.0)
