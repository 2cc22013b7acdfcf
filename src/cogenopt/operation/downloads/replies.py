"""The replies to one download's requests, taken together."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from cogenopt.inputs.datafiles.time.lengths import SHORTEST_DAY_NS, steps_between
from cogenopt.inputs.quantities.moments import shown_duration
from cogenopt.operation.intervals import EDGES, Span

# As for the reader, a step is shown by three distances.
_TIMES_THAT_SHOW_A_STEP = 4
# A row over a hole lasts two steps or more. A long day or month is much less than that.
_STRETCHED_STEPS = 1.5


class Reply(NamedTuple):
    span: Span
    """What was asked for."""
    rows: pd.DataFrame
    stamp: str | None
    """As in `Service`."""


def on_common_steps(replies: list[Reply], stored: pd.DataFrame, warn: Callable[[str], None]) -> list[Reply]:
    """The replies with no row longer than it would be in one file with all others and the `stored` ones.

    Read alone, a reply of two rows around a hole takes their distance for its step.
    """
    stamps = [each.rows[each.stamp] for each in replies if each.stamp and len(each.rows)]
    if not stamps:
        return replies
    times_ns = np.unique(np.concatenate([*stamps, *(stored[edge] for edge in EDGES)]))
    if times_ns.size < 2:
        return replies
    steps_ns, is_off = steps_between(times_ns)
    if stored.empty and times_ns.size < _TIMES_THAT_SHOW_A_STEP and steps_ns[0] < SHORTEST_DAY_NS:
        what = (
            f"only {times_ns.size} rows have come, and are taken to last {shown_duration(steps_ns[0])} each"
        )
        warn(f"{what}; if that is wrong, delete the file and fetch a longer span")

    def shortened(reply: Reply) -> Reply:
        if not reply.stamp:
            return reply
        rows, is_end = reply.rows, reply.stamp == "end"
        at = (np.searchsorted(times_ns, rows[reply.stamp]) - is_end).clip(0, steps_ns.size - 1)
        lengths_ns = (rows["end"] - rows["start"]).to_numpy()
        is_stretched = ~is_off[at] & (lengths_ns >= _STRETCHED_STEPS * steps_ns[at])
        lengths_ns = np.where(is_stretched, steps_ns[at], lengths_ns)
        other_edge = {"start": rows["end"] - lengths_ns} if is_end else {"end": rows["start"] + lengths_ns}
        return reply._replace(rows=rows.assign(**other_edge))

    return [shortened(reply) for reply in replies]
