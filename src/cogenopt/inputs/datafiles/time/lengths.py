"""How long each row lasts."""

from datetime import tzinfo

import numpy as np

from cogenopt.inputs.datafiles.raw import DAY_NS, HOUR_NS, MINUTE_NS, Floats, Integers, Mask
from cogenopt.inputs.datafiles.time.clock import locate, offsets_at
from cogenopt.inputs.datafiles.time.stamps import UNSTATED
from cogenopt.inputs.datafiles.time.written import WrittenTimes

SHORTEST_DAY_NS = 23 * HOUR_NS
_LASTING_ROWS = 3
_LASTING_NS = 20 * HOUR_NS


def usual(values: Integers) -> int:
    """The most frequent; among equals the smallest."""
    if (values == values[0]).all():
        return int(values[0])
    different, counts = np.unique(values, return_counts=True)
    return int(different[counts.argmax()])


def steps_between(moments: Integers) -> tuple[Integers, Mask]:
    """The step in force between each moment and the next, and where the distance is no multiple of it.

    A distance is a step of its own if it holds for most of a day, or opens or closes the file. Any other long
    distance is a step and a hole.
    """
    distances = np.diff(moments)
    firsts = np.flatnonzero(np.diff(distances, prepend=0))
    counts, sizes = np.diff(firsts, append=len(distances)), distances[firsts]
    is_edge = (firsts == 0) | (firsts + counts == len(distances))
    is_step = (counts >= _LASTING_ROWS) & (is_edge | (counts * sizes >= _LASTING_NS))
    is_step &= (sizes <= HOUR_NS) | (sizes == DAY_NS)
    common = usual(distances)
    if (
        common > sizes.min()
        and 4 * counts[sizes == sizes.min()].sum() >= len(distances)
        and not is_step.any()
    ):
        common = int(sizes.min())
    is_step |= sizes == common
    marked = np.flatnonzero(is_step)
    before = sizes[marked[np.maximum(np.searchsorted(marked, np.arange(len(sizes)), side="right") - 1, 0)]]
    after = sizes[marked[np.minimum(np.searchsorted(marked, np.arange(len(sizes))), len(marked) - 1)]]
    steps = np.where(sizes % before == 0, before, after)
    return np.repeat(steps, counts), np.repeat(sizes % steps != 0, counts)


def calendar_edges(times: WrittenTimes, utc: Integers, zone: tzinfo | None, direction: int) -> Integers:
    """The other edge of rows that last days or months: their end (`direction` 1) or their start (-1)."""
    wall = times.wall
    # In UTC a European month begins at 22:00 or 23:00 on the last day of the month before.
    dates = ((wall + 6 * HOUR_NS) // DAY_NS).astype("M8[D]")
    months = dates.astype("M8[M]")
    day_of_month = dates - months.astype("M8[D]")
    is_monthly = len(wall) > 1 and (day_of_month == day_of_month[0]).all()
    if is_monthly or "month" in times.seen:
        step = int(np.gcd.reduce(np.diff(months).astype(np.int64))) if "month" not in times.seen else 1
        others = months + np.timedelta64(direction * step, "M")
        days = (others.astype("M8[D]") - months.astype("M8[D]")).astype(np.int64)
    else:
        distances = (np.diff(wall) + 2 * HOUR_NS) // DAY_NS
        days = np.full(len(wall), direction * (7 if len(distances) and not (distances % 7).any() else 1))
    edges = utc + days * DAY_NS
    if zone is not None and (wall - utc == offsets_at(utc, zone)).all():
        edges = locate(wall + days * DAY_NS, zone).utc
    own, neighbours = (edges[:-1], utc[1:]) if direction > 0 else (edges[1:], utc[:-1])
    np.copyto(own, neighbours, where=np.abs(neighbours - own) <= HOUR_NS)
    return np.asarray(edges)


def is_month_ends(wall: Integers) -> bool:
    """Rows such as 31 January, 29 February, 31 March, which stand for those months."""
    following = (wall // DAY_NS + 1).astype("M8[D]")
    return (
        len(wall) > 1 and not (wall % DAY_NS).any() and bool((following == following.astype("M8[M]")).all())
    )


def stated_ends(times: WrittenTimes, starts: Integers, zone: tzinfo | None) -> Integers:
    """The ends that the rows state, in UTC."""
    assert times.end_wall is not None
    assert times.end_offset is not None
    end_wall = times.end_wall
    if not (times.wall % MINUTE_NS).any():  # 00:14:59 and 00:59 are the last second or minute of their rows.
        end_wall = -(-end_wall // MINUTE_NS) * MINUTE_NS
        if ((end_wall - times.wall) % (5 * MINUTE_NS) == 4 * MINUTE_NS).mean() > 0.9:
            end_wall = end_wall + MINUTE_NS
    if "time" not in times.seen and not (end_wall[:-1] == times.wall[1:]).any():
        end_wall = end_wall + DAY_NS  # "1 January - 31 January" includes the 31st.
    is_stated = times.end_offset != UNSTATED
    lengths = end_wall - times.wall
    if is_stated.all() or zone is None:
        return np.where(is_stated, end_wall - times.end_offset, starts + lengths)
    neighbours = np.append(lengths[1:2], lengths[:-1]) if len(lengths) > 1 else lengths
    is_short = (neighbours > 0) & (neighbours <= HOUR_NS)
    # Publishers write the end of the row before a clock change in every way, wrong ones included.
    meets_change = offsets_at(starts, zone) != offsets_at(starts + np.where(is_short, neighbours, 0), zone)
    short_ends = starts + np.where(meets_change, neighbours, lengths)
    is_long = (lengths > HOUR_NS) & ~meets_change & (times.wall - starts == offsets_at(starts, zone))
    return np.where(is_long, locate(end_wall, zone).utc, short_ends)


def hourly_values_in_finer_rows(starts: Integers, ends: Integers, values: Floats) -> Mask:
    """The empty rows that only fill up an hour whose value stands in its first row."""
    is_empty = np.isnan(values)
    if not is_empty.any():
        return is_empty
    opens = np.diff(starts // HOUR_NS, prepend=-1) != 0
    firsts, hour_of_row = np.flatnonzero(opens), np.cumsum(opens) - 1
    is_whole = (np.add.reduceat(ends - starts, firsts) == HOUR_NS) & (np.diff(firsts, append=len(starts)) > 1)
    is_dense = np.add.reduceat(~is_empty & ~opens, firsts) > 0
    is_sparse = is_whole & ~is_empty[firsts] & ~is_dense
    stretch = np.cumsum(is_dense)
    needed = _LASTING_NS // HOUR_NS if is_dense.any() else 2
    is_merged = is_sparse & (np.bincount(stretch, is_sparse)[stretch] >= needed)
    return np.asarray(is_merged[hour_of_row] & ~opens)
