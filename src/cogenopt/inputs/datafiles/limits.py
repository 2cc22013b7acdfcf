"""How much is read at most. Ten years of quarter-hours are 350,688 steps."""

from cogenopt.errors import InputError, Problem

MAX_FILE_BYTES = 250 * 10**6
MAX_UNPACKED_BYTES = 500 * 10**6
MAX_SHEET_CELLS = 30 * 10**6
MAX_ROWS = 6 * 10**6
"""In a file, which may hold several series."""
MAX_STEPS = 2 * 10**6
"""In one series."""
MAX_SHEETS = 400
"""Also lists in JSON or XML. A sheet for each day of a year fits."""
MAX_DEPTH = 60
"""Of nesting in JSON or XML."""
MAX_SPAN_YEARS = 60
FIRST_YEAR, LAST_YEAR = 1970, 2100
_CELLS_PER_WRITTEN, _ALWAYS_ALLOWED_CELLS = 3, 200_000


def check_limit(count: int, limit: int, things: str, place: str) -> None:
    if count > limit:
        what = f"{count:,} {things} are more than the limit of {limit:,}"
        raise InputError(Problem(place, what, "export only the columns and the period that you need"))


def check_cells(count: int, written: int, place: str) -> None:
    """Refuses a table that would be nearly all empty or repeated, given the cells or bytes `written`."""
    check_limit(
        count, min(MAX_SHEET_CELLS, max(_CELLS_PER_WRITTEN * written, _ALWAYS_ALLOWED_CELLS)), "cells", place
    )
