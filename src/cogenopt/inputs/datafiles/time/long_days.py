"""Days whose times count on from midnight through a clock change, so that one ends with the hour 24-25."""

from dataclasses import replace
from datetime import tzinfo

import numpy as np

from cogenopt.errors import InputError
from cogenopt.inputs.datafiles.raw import DAY_NS, Mask
from cogenopt.inputs.datafiles.table import DataTable
from cogenopt.inputs.datafiles.time.clock import locate, wall_text
from cogenopt.inputs.datafiles.time.stamps import UNSTATED
from cogenopt.inputs.datafiles.time.written import WrittenTimes
from cogenopt.inputs.datafiles.time.zones import zone_name


def with_elapsed_days(
    table: DataTable, times: WrittenTimes, blank: Mask, zone: tzinfo, step_ns: int, *, is_end: bool
) -> WrittenTimes:
    """The times, with the offset of its midnight stated for each row of such a day."""
    if times.midnight is None or (times.offset != UNSTATED).any():
        return times
    begun = times.wall - times.midnight
    elapsed = begun + (0 if is_end else step_ns)
    midnights, day_of_row, rows_per_day = np.unique(times.midnight, return_inverse=True, return_counts=True)
    midnights_utc = locate(midnights, zone).utc
    day_lengths = locate(midnights + DAY_NS, zone).utc - midnights_utc
    last = np.zeros(len(midnights), np.int64)
    np.maximum.at(last, day_of_row, elapsed)
    is_full = (last == day_lengths) & ((day_lengths > DAY_NS) | (rows_per_day * step_ns == day_lengths))
    is_elapsed = (is_full & (day_lengths != DAY_NS))[day_of_row]
    if is_elapsed.any():
        offset = np.where(is_elapsed, (midnights - midnights_utc)[day_of_row], UNSTATED)
        end_offset = None if times.end_offset is None else offset
        times = replace(times, offset=offset, end_offset=end_offset, seen=times.seen | {"elapsed"})
    is_over = ((begun > DAY_NS) | ((begun == DAY_NS) & (times.end_wall is not None))) & ~is_elapsed
    if len(faulty := np.flatnonzero(is_over & ~blank[times.rows])):
        what = f"{wall_text(midnights[day_of_row[faulty[0]]])[:10]} has no 25th hour in {zone_name(zone)}"
        raise InputError(table.fault(times.rows[faulty], what, "correct the row, or the setting timezone"))
    return times.take(np.flatnonzero(~is_over)) if is_over.any() and not is_over.all() else times
