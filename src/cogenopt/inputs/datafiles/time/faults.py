"""Faults in a time column, each explained with its line."""

import numpy as np

from cogenopt.errors import InputError
from cogenopt.inputs.datafiles.limits import MAX_SPAN_YEARS
from cogenopt.inputs.datafiles.raw import DAY_NS, HOUR_NS, Integers
from cogenopt.inputs.datafiles.table import DataTable
from cogenopt.inputs.datafiles.time.clock import wall_text
from cogenopt.inputs.datafiles.time.stamps import UNSTATED
from cogenopt.inputs.datafiles.time.written import WrittenTimes

_NEARLY_A_YEAR_NS = 330 * DAY_NS


def check_years(table: DataTable, wall: Integers, rows: Integers) -> None:
    """A row, or a day of rows, that lies a year or more from its neighbours has a mistyped year."""
    is_leap = np.abs(np.diff(wall)) >= _NEARLY_A_YEAR_NS
    if is_leap.any() and not is_leap.all():
        firsts = np.append(0, np.flatnonzero(is_leap) + 1)
        counts = np.diff(firsts, append=len(wall))
        spans = np.maximum.reduceat(wall, firsts) - np.minimum.reduceat(wall, firsts)
        usual_wall = np.median(wall)
        is_far = np.abs(wall[firsts] - usual_wall) >= _NEARLY_A_YEAR_NS
        is_inside = (firsts > 0) & (firsts < firsts[-1])
        is_stray = (spans <= DAY_NS) & (counts < counts.max()) & (is_far | is_inside | (counts == 1))
        if is_stray.any():
            at = firsts[np.argmax(is_stray * (1 + is_far + is_inside))]
            neighbour = wall[at - 1] if at else wall[firsts[1]]
            what = f"{wall_text(wall[at])} stands among rows of {wall_text(neighbour)[:10]}"
            what += ": its year seems mistyped"
            raise InputError(
                table.fault(
                    rows[at : at + counts[firsts == at][0]], what, "correct the year, or remove the row"
                )
            )
    if np.ptp(wall) > MAX_SPAN_YEARS * 366 * DAY_NS:
        at = np.abs(wall - np.median(wall)).argmax()
        what = f"with {wall_text(wall[at])} the rows span more than the limit of {MAX_SPAN_YEARS} years"
        raise InputError(table.fault(rows[[at]], what, "correct the year, or remove the row"))


def check_offsets(table: DataTable, times: WrittenTimes) -> None:
    is_wrong = (times.offset != UNSTATED) & (np.abs(times.offset) > 14 * HOUR_NS)
    if is_wrong.any():
        what = "no zone is more than 14 hours from UTC"
        raise InputError(table.fault(times.rows[is_wrong], what, "correct the offset"))


def check_intervals(table: DataTable, rows: Integers, starts: Integers, ends: Integers) -> None:
    lengths = ends - starts
    if (lengths <= 0).any():
        what = "the row does not end after it starts"
        raise InputError(table.fault(rows[lengths <= 0], what, "correct its times"))
    if (overlaps := ends[:-1] > starts[1:]).any():
        at = overlaps.argmax()
        what = f"the row ends after the start of {table.label(rows[at + 1])}"
        raise InputError(
            table.fault(rows[:-1][overlaps], what, "correct its times, or remove one of the two")
        )
    if len(rows) > 1 and lengths[-1] >= _NEARLY_A_YEAR_NS > 2 * lengths[:-1].max():
        what = "the row lasts a year or more, unlike the others: the year of its end seems mistyped"
        raise InputError(table.fault(rows[-1:], what, "correct the year"))
