"""CSV and its relatives: finds the separator and undoes the quoting."""

import csv
import io
import re

import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.grid import Grid, plain
from cogenopt.inputs.datafiles.numbers import is_number
from cogenopt.inputs.datafiles.time.columns import first_time_column
from cogenopt.inputs.datafiles.time.stamps import is_date

_SEPARATORS = "\t;,|"
_SAMPLE_CHARACTERS = 20_000
_SAMPLE_LINES = 30


def read_delimited(text: str, place: str) -> Grid:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\x1a")
    sample = _sample(text)
    separator = _separator(sample)
    if separator is None and sample and all(re.fullmatch(r'"([^"]|"")*"[;,]*', line) for line in sample):
        # A spreadsheet that did not know the separator has saved each whole line as one cell.
        text = re.sub(r'(?m)^"(.*)"[;,]*$', r"\1", text).replace('""', '"')
        separator = _separator(_sample(text))
    if separator is None:
        text, separator = _spaces_as_tabs(text, sample), "\t"
    if '"' not in text or _quotes_are_idle(text, separator):
        return Grid(text.replace('"', ""), separator, place)
    return _unquoted(text, separator, place)


def _sample(text: str) -> list[str]:
    """Lines from the end, where no title can mislead."""
    lines = plain(text[-_SAMPLE_CHARACTERS:]).split("\n")
    return [line for line in lines if re.search(r"\d{4}|\d[-./:]\d", line)][-_SAMPLE_LINES:]


def _separator(lines: list[str]) -> str | None:
    """The one that cuts the lines into dates and numbers."""
    scores = {}
    for separator in _SEPARATORS:
        rows = [next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines]
        rows = [[cell.strip() for cell in row[:40]] for row in rows if len(row) > 1]
        dated = sum(any(map(is_date, row)) for row in rows)
        numeric = sum(sum(map(is_number, row)) / len(row) for row in rows)
        if dated or first_time_column(rows) is not None:
            scores[separator] = (dated, numeric)
    return max(scores, key=scores.__getitem__, default=None)


def _spaces_as_tabs(text: str, sample: list[str]) -> str:
    text = re.sub(r"(?m)^ +| +$", "", text)
    if sample and all("  " in line.strip() for line in sample):
        return re.sub(r"  +", "\t", text)
    return re.sub(r'("[^"\n]*"|\S+ \d\d?:\d\d\S*|\S+(?: [(\[]\S+)?) +', "\\1\t", text)


def _quotes_are_idle(text: str, separator: str) -> bool:
    """Whether they come in pairs with no separator or line end between, and so can simply be dropped."""
    data = np.frombuffer(text.encode(errors="replace"), np.uint8)
    marks = data[(data == ord('"')) | (data == ord(separator)) | (data == ord("\n"))]
    quotes = np.flatnonzero(marks == ord('"'))
    return len(quotes) % 2 == 0 and bool((quotes[1::2] - quotes[::2] == 1).all())


def _unquoted(text: str, separator: str, place: str) -> Grid:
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
            return Grid.of_rows(rows, place, numbers=numbers)
    except csv.Error:  # The cell has grown beyond the module's limit.
        pass
    what = "a quotation mark is opened and not closed"
    raise InputError(Problem(f"{place}, line {numbers[-1]}", what, "close it or remove it"))


def _holds_rows(cell: str, separator: str) -> bool:
    return any(separator in line and re.search(r"\d{4}|\d:\d\d", line) for line in cell.split("\n")[1:])
