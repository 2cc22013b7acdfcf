"""CSV and its relatives: finds the separator and undoes the quoting."""

import csv
import io
import re

import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.grid import CellGrid, Conventions, plain
from cogenopt.inputs.datafiles.numbers import is_number
from cogenopt.inputs.datafiles.time.columns import first_time_column
from cogenopt.inputs.datafiles.time.stamps import is_date

_SEPARATORS = "\t;,|"
_SAMPLE_LINES = 30
_SURE_COUNT = 12
"""No load rises by exactly one, before its decimal comma, for so many rows."""
_SEARCHED_LINES = 400
_LONGEST_SAMPLE_LINE = 1000
_MAY_HOLD_A_DATE = re.compile(r"\d{4}|\d[-./:]\d|[A-Za-z][-/ ]\d\d")
_FIELD = re.compile(r'(?<!\S)("[^"\n]*+"|\S++ \d\d?:\d\d\S*+|\S++(?: [(\[]\S++)?) +')


def read_delimited(text: str, place: str) -> CellGrid:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\x1a")
    lines = _last_lines(text)
    sample = _dated(lines)
    separator = _separator(sample)
    if separator is None and sample and all(re.fullmatch(r'"(?:[^"]++|"")*+"[;,]*', line) for line in sample):
        # A spreadsheet that did not know the separator has saved each whole line as one cell.
        text = re.sub(r'(?m)^"(.*)"[;,]*+$', r"\1", text).replace('""', '"')
        lines = _last_lines(text)
        separator = _separator(_dated(lines))
    separator = separator or _undated_separator(lines, text)
    if separator is None:
        text, separator = _spaces_as_tabs(text, sample), "\t"
    if '"' not in text or _quotes_are_idle(text, separator):
        return CellGrid(text.replace('"', ""), separator, place)
    return _unquoted(text, separator, place)


def _last_lines(text: str) -> list[str]:
    """The beginnings of the filled lines at the end, where no title can mislead."""
    lines: list[str] = []
    stop, dated = len(text), 0
    while stop > 0 and len(lines) < _SEARCHED_LINES and dated < _SAMPLE_LINES:
        start = text.rfind("\n", 0, stop) + 1
        if line := text[start : min(stop, start + _LONGEST_SAMPLE_LINE)].strip(" "):
            lines.append(line)
            dated += bool(_MAY_HOLD_A_DATE.search(line))
        stop = start - 1
    return lines[::-1]


def _dated(lines: list[str]) -> list[str]:
    return [plain(line) for line in lines if _MAY_HOLD_A_DATE.search(line)]


def _separator(lines: list[str]) -> str | None:
    """The one that cuts the lines into dates and numbers."""
    scores = {}
    for separator in _SEPARATORS:
        cut = (
            next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            for line in lines
            if separator in line
        )
        rows = [[cell.strip() for cell in row[:40]] for row in cut if len(row) > 1]
        dated = sum(any(map(is_date, row)) for row in rows)
        numeric = sum(sum(map(is_number, row)) / len(row) for row in rows)
        if dated or (first_time_column(rows) is not None and not all(map(is_number, lines[-3:]))):
            # "Feb 28" is a date too, but less of one than "Feb 28, 2024".
            longest = max((len(cell) for cell in rows[-1] if is_date(cell)), default=0)
            scores[separator] = (dated, longest, numeric)
    return max(scores, key=scores.__getitem__, default=None)


def _undated_separator(lines: list[str], text: str) -> str | None:
    """The first that most lines hold. Lines such as "12,5" are one number, unless they count the rows."""
    lines = [line for line in lines[-_SAMPLE_LINES:] if re.search(r"\d", line)]
    found = (mark for mark in "\t;|," if 2 * sum(mark in line for line in lines) > len(lines))
    separator = next(found, None)
    if separator != ",":
        return separator
    if any(is_date(line.split("  ")[0]) or is_date(" ".join(line.split()[:1])) for line in lines):
        return None
    if not all(map(is_number, lines)):
        return separator
    firsts = [line.partition(",")[0] for line in lines]
    is_counted = all(map(str.isdecimal, firsts)) and set(np.diff([int(n[-9:]) for n in firsts])) == {1}
    has_two_names = re.search(r"(?m)^[^\n]*[^\d\n ],[^\d\n ][^\n]*\n-?\d", text[:_LONGEST_SAMPLE_LINE])
    is_counted &= len(lines) >= _SURE_COUNT or len({len(line) for line in lines}) > 1
    has_unnamed_index = re.match(r",\w+\n0,", text)  # As pandas writes a series.
    return separator if has_two_names or has_unnamed_index or is_counted else "\t"


def _spaces_as_tabs(text: str, sample: list[str]) -> str:
    text = "\n".join(line.strip(" ") for line in text.split("\n"))
    if all(map(is_number, sample[-3:])) and not any(" " in line for line in _last_lines(text)[-3:]):
        return text  # One column, whose name may hold spaces.
    if sample and all("  " in line.strip() for line in sample):
        return re.sub(r"  +", "\t", text)
    return _FIELD.sub("\\1\t", text)


def _quotes_are_idle(text: str, separator: str) -> bool:
    """Whether they come in pairs with no separator or line end between, and so can simply be dropped."""
    data = np.frombuffer(text.encode(errors="replace"), np.uint8)
    marks = data[(data == ord('"')) | (data == ord(separator)) | (data == ord("\n"))]
    quotes = np.flatnonzero(marks == ord('"'))
    return len(quotes) % 2 == 0 and bool((quotes[1::2] - quotes[::2] == 1).all())


def _unquoted(text: str, separator: str, place: str) -> CellGrid:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows, numbers = [], [1]
    try:
        for row in reader:
            is_long = reader.line_num > numbers[-1]
            if is_long and any(_holds_rows(cell, separator) for cell in row):
                break
            rows.append(row)
            numbers.append(reader.line_num + 1)
        else:
            return CellGrid.of_rows(
                rows, place, numbers=numbers, conventions=Conventions(is_comma_separated=separator == ",")
            )
    except csv.Error:  # The cell has grown beyond the module's limit.
        pass
    what = "a quotation mark is opened and not closed"
    raise InputError(Problem(f"{place}, line {numbers[-1]}", what, "close it or remove it"))


def _holds_rows(cell: str, separator: str) -> bool:
    return any(separator in line and re.search(r"\d{4}|\d:\d\d", line) for line in cell.split("\n")[1:])
