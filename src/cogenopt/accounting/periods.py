"""Calendar periods as stretches of steps."""

from itertools import pairwise

import numpy as np

from cogenopt.model.timeline import Period, Timeline


def stretches(timeline: Timeline, period: Period) -> list[slice]:
    """The steps of each local day, month or year, in order. A step belongs to the one it starts in."""
    firsts = np.flatnonzero(np.diff(timeline.periods(period))) + 1
    return [slice(first, stop) for first, stop in pairwise([0, *firsts.tolist(), timeline.steps])]
