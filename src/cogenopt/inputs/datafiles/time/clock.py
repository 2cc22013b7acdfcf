"""Between a zone's wall clock and UTC, for whole columns."""

from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cogenopt.inputs.datafiles.raw import DAY_NS, HOUR_NS, SECOND_NS, Integers, Mask

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DAY_S = 86400


class Located(NamedTuple):
    utc: Integers
    is_skipped: Mask
    """In the hour that the clock jumps over in spring; `utc` is then what the winter clock would give."""
    is_repeated: Mask
    is_guessed: Mask
    """In the repeated hour, where neither a mark nor the order of the rows says which pass it is."""


def offsets_at(utc: Integers, zone: tzinfo) -> Integers:
    if not len(utc):
        return utc
    moments, offsets = _changes(zone, int(utc.min() // DAY_NS) // 100, int(utc.max() // DAY_NS) // 100 + 1)
    return offsets[np.searchsorted(moments, utc, side="right")]


@lru_cache(maxsize=64)
def _changes(zone: tzinfo, first_hundred_days: int, last_hundred_days: int) -> tuple[Integers, Integers]:
    """When the offset changes, and the offsets before, between and after."""

    def offset_s(second: int) -> int:
        offset = (_EPOCH + timedelta(seconds=second)).astimezone(zone).utcoffset()
        return int(offset.total_seconds()) if offset else 0

    start, stop = first_hundred_days * 100 * _DAY_S, last_hundred_days * 100 * _DAY_S
    moments, offsets = [], [offset_s(start)]
    for high in range(start, stop + 1, 5 * _DAY_S):
        if offset_s(high) != offsets[-1]:
            low = high - 5 * _DAY_S
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if offset_s(middle) == offsets[-1] else (low, middle)
            moments.append(high)
            offsets.append(offset_s(high))
    return np.array(moments, np.int64) * SECOND_NS, np.array(offsets, np.int64) * SECOND_NS


def locate(wall: Integers, zone: tzinfo, fold: Integers | None = None) -> Located:
    """`wall` is in the file's order, oldest first. Without `fold`, a repeated time is its first pass."""
    before, after = offsets_at(wall - DAY_NS, zone), offsets_at(wall + DAY_NS, zone)
    near = np.flatnonzero(before != after)
    fits_before, fits_after = np.ones(len(wall), bool), np.zeros(len(wall), bool)
    fits_before[near] = offsets_at(wall[near] - before[near], zone) == before[near]
    fits_after[near] = offsets_at(wall[near] - after[near], zone) == after[near]
    is_repeated, is_guessed = fits_before & fits_after, np.zeros(len(wall), bool)
    is_after = fits_after & ~fits_before
    if fold is not None:
        repeated = np.flatnonzero(is_repeated)
        nights = (wall[repeated] + 12 * HOUR_NS) // DAY_NS
        for rows in (repeated[nights == night] for night in np.unique(nights)):
            is_after[rows], is_guessed[rows] = _second_pass(wall[rows], fold[rows], rows, len(wall))
    utc = wall - np.where(is_after, after, before)
    return Located(utc, ~fits_before & ~fits_after, is_repeated, is_guessed)


def _second_pass(wall: Integers, fold: Integers, rows: Integers, count: int) -> tuple[Mask, bool]:
    """Which rows of one night's repeated hour belong to its second pass, and whether that is a guess."""
    if (fold == 2).any():
        return fold == 2, False
    is_scattered = bool(np.ptp(rows) >= len(rows))
    turns = np.flatnonzero(np.diff(wall) <= 0)
    if len(turns) == 1:
        return np.arange(len(wall)) > turns[0], is_scattered
    if not len(turns):  # A file that begins here and goes straight on is in the second pass.
        return np.full(len(wall), rows[0] == 0 and rows[-1] < count - 1), False
    is_second = np.ones(len(wall), bool)
    is_second[np.unique(wall, return_index=True)[1]] = False
    return is_second, is_scattered or bool((np.diff(wall) < 0).any())


def wall_text(wall_ns: int | np.integer) -> str:
    return f"{_EPOCH + timedelta(seconds=int(wall_ns) // SECOND_NS):%Y-%m-%d %H:%M}"


def duration_text(length_ns: int | np.integer) -> str:
    seconds = int(length_ns) // SECOND_NS
    size, unit = next(
        pair for pair in ((_DAY_S, "d"), (3600, "h"), (60, "min"), (1, "s")) if not seconds % pair[0]
    )
    return f"{seconds // size} {unit}"
