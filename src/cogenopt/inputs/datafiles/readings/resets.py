"""Finds where a counter such as "energy today" starts again, unlike a register that fails or is replaced."""

from datetime import tzinfo

import numpy as np

from cogenopt.inputs.datafiles.raw import DAY_NS, HOUR_NS, Floats, Integers
from cogenopt.inputs.datafiles.time.clock import offsets_at


def regular_resets(times: Integers, readings: Floats, zone: tzinfo, highest_rate: float) -> Integers:
    """The last readings before the resets that come at midnight, or again and again at one time of day.

    `highest_rate` is the most that the counter is believed to rise in a nanosecond.
    """
    moves, lengths = np.diff(readings), np.diff(times)
    at, rising = np.flatnonzero(moves < 0), np.flatnonzero(moves > 0)
    if not len(at) or not len(rising):
        return at[:0]
    after = readings[at + 1]
    is_fresh = (after >= 0) & (after <= highest_rate * lengths[at]) & (lengths[at] <= HOUR_NS)
    # After a dropout the register is back with its next rise, or never rises again.
    following = np.searchsorted(rising, at)
    next_reading = readings[rising[np.minimum(following, len(rising) - 1)] + 1]
    is_back = (following == len(rising)) | (next_reading >= readings[at])
    at, is_back = at[is_fresh], is_back[is_fresh]
    if is_back.all():
        return at[:0]
    wall_ns = (times[at] + offsets_at(times[at], zone)) % DAY_NS
    # The counter may keep the local clock or a fixed one.
    best = at[:0]
    for time_ns in (wall_ns, times[at] % DAY_NS):
        marks = time_ns // np.median(lengths[at]).astype(np.int64)
        values, counts = np.unique(marks[~is_back], return_counts=True)
        is_usual = marks == values[counts.argmax()]
        # A single fall from more than a day's amount is a rollover or a new meter, even at midnight.
        is_daily = not wall_ns[is_usual].any() and (readings[at[is_usual]] <= highest_rate * DAY_NS).all()
        is_regular = counts.max() >= 2 or is_daily
        if is_regular and is_back[is_usual].mean() < 0.5 and is_usual.sum() > len(best):
            best = at[is_usual]
    return best
