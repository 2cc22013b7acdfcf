"""Year, month and day to a point in time, and which of them comes first."""

from collections.abc import Callable

import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.limits import FIRST_YEAR, LAST_YEAR
from cogenopt.inputs.datafiles.problems import Answer, RowProblem, question
from cogenopt.inputs.datafiles.raw import DAY_NS, Integers, Mask
from cogenopt.inputs.datafiles.time.stamps import Fields

_POSITIONS = {"dmy": [2, 1, 0], "mdy": [2, 0, 1], "ymd": [0, 1, 2]}
_FIRST_DAYS = (
    np.arange(f"{FIRST_YEAR}-01", f"{LAST_YEAR + 1}-02", dtype="M8[M]").astype("M8[D]").astype(np.int64)
)

Describe = Callable[[int], tuple[str, str]]
"""A row's place and the text of its cell."""


def midnights(fields: Fields, order: str, describe: Describe) -> Integers:
    """The start of each row's day on the file's clock, in nanoseconds."""
    days, is_valid = _days(fields, order)
    if not is_valid.all():
        place, text = describe(int(is_valid.argmin()))
        how = f" in the order {order}" if fields.is_unordered.any() else ""
        what = f'"{text}" is not a date{how} between the years {FIRST_YEAR} and {LAST_YEAR}'
        raise InputError(RowProblem(place, what, "correct the date", rows=np.flatnonzero(~is_valid)))
    if {"month", "short year"} <= fields.seen and _usual_move(days) >= 365:
        place, text = describe(0)
        raise InputError(Problem(place, f'"{text}" seems to be a day without its year', "add the year"))
    _check_swapped(days, describe)
    return days * DAY_NS


def _check_swapped(days: Integers, describe: Describe) -> None:
    """A spreadsheet set for another country swaps day and month wherever it can: up to each month's 12th."""
    moves = np.diff(days)
    if (moves >= 0).all() or (moves <= 0).all():
        return
    firsts = np.append(0, np.flatnonzero(moves) + 1)
    months = np.searchsorted(_FIRST_DAYS, days[firsts], side="right") - 1
    day, month = days[firsts] - _FIRST_DAYS[months], months % 12
    swapped = np.where(day < 12, _FIRST_DAYS[months - month + np.minimum(day, 11)] + month, days[firsts])
    moves = np.diff(swapped)
    if ((moves > 0).all() or (moves < 0).all()) and np.median(np.abs(moves)) == 1:
        place, text = describe(int(firsts[(swapped != days[firsts]).argmax()]))
        what = f'"{text}" has day and month swapped, to judge by the order of the rows'
        fix = "a spreadsheet set for another country does that; use the file as it was downloaded"
        raise InputError(Problem(place, what, fix))


def date_order(start: Fields, end: Fields | None, describe: Describe) -> str:
    """The one order that the whole column allows."""
    if not start.is_unordered.any():
        return "ymd"
    has_short_years = bool((start.is_unordered == 2).any())
    orders = ["dmy", "mdy", "ymd"] if has_short_years and "dots" not in start.seen else ["dmy", "mdy"]
    readings = {order: _days(start, order) for order in orders}
    faults = {order: _faults(*readings[order], end, order) for order in orders}
    best, *rivals = [order for order in orders if faults[order] == min(faults.values())]
    for order in orders:
        days, is_valid = readings[order]
        # One mistyped row must not turn a run of days into the same day of many months.
        is_run = faults[order][0] == 1 and _usual_move(days[is_valid]) == 1 and "time" in start.seen
        if is_run and _usual_move(readings[best][0][is_valid]) >= 28:
            return order
    if "dots" in start.seen or faults[best][0]:  # Nobody writes the month first with dots.
        return best
    for rival in rivals:
        differs = readings[rival][0] != readings[best][0]
        if differs.any():
            row = int(differs.argmax())
            place, text = describe(row)
            one, other = (np.datetime64(int(readings[order][0][row]), "D").item() for order in (best, rival))
            what = f'"{text}" can be {one:%d %B %Y} or {other:%d %B %Y}, and no other row decides it'
            dates = (np.datetime64(int(readings[order][0][row]), "D").item() for order in (best, *rivals))
            meanings = (f"it is {date:%d %B %Y}" for date in dates)
            raise InputError(question(place, what, "date_order", map(Answer, (best, *rivals), meanings)))
    return best


def _usual_move(days: Integers) -> float:
    """The median distance between one date and the next other one; 0 if all are the same."""
    moves = np.abs(np.diff(days))
    return float(np.median(moves[moves > 0])) if moves.any() else 0.0


def _faults(days: Integers, is_valid: Mask, end: Fields | None, order: str) -> tuple[int, bool, int]:
    """Impossible dates; whether days would be years; ranges within a day that would last weeks."""
    leaps_years = _usual_move(days) >= 365
    stretched = 0
    if end is not None and "date" in end.seen and "time" in end.seen:
        lengths = np.abs(_days(end, order)[0] - days)
        stretched = int(np.count_nonzero(lengths > 1)) if np.median(lengths) == 0 else 0
    return int(np.count_nonzero(~is_valid)), leaps_years, stretched


def _days(fields: Fields, order: str) -> tuple[Integers, Mask]:
    year, month, day = fields.date
    if fields.is_unordered.any():
        year, month, day = np.where(fields.is_unordered, fields.date[_POSITIONS[order]], fields.date)
        year = np.where(fields.is_unordered == 2, year + np.where(year < 70, 2000, 1900), year)
    is_valid = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(is_valid, (year - FIRST_YEAR) * 12 + month - 1, 0)
    days = _FIRST_DAYS[months] + day - 1
    return days, is_valid & (days < _FIRST_DAYS[months + 1])
