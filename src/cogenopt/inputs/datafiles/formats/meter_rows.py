"""The table that the standard meter formats are turned into."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.grid import CellGrid, Conventions
from cogenopt.inputs.datafiles.limits import MAX_ROWS, check_limit

MEASURED, UNUSABLE = "measured", "unusable"
"""The quality that needs no remark, and the one whose value is left out."""
_LONGEST_NAME = 60


class MeterRow(NamedTuple):
    start: str
    end: str
    value: str
    unit: str
    meter: str
    channel: str
    quality: str
    source: int
    """The number of the line, segment or reading that holds it."""


def short_name(text: str) -> str:
    """For a text that every row will repeat."""
    return text.strip()[:_LONGEST_NAME]


def meter_grid(
    rows: Sequence[MeterRow], place: str, row_word: str, conventions: Conventions, value_name: str = "value"
) -> CellGrid:
    if not rows:
        raise InputError(Problem(place, "the file holds no meter values", "ask for the interval data"))
    check_limit(len(rows), MAX_ROWS, "values", place)
    header = ["start", "end", value_name, "unit", "meter", "channel", "quality"]
    lines = [header, *([*row[:2], "" if row.quality == UNUSABLE else row.value, *row[3:-1]] for row in rows)]
    if not any(row.end for row in rows):
        lines = [[start, *rest] for start, _, *rest in lines]
    numbers, conventions = [0, *(row.source for row in rows)], replace(conventions, keys=("meter", "channel"))
    return CellGrid.of_rows(lines, place, row_word=row_word, numbers=numbers, conventions=conventions)
