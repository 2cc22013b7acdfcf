"""Where the steps lie on a Plotly date axis, which knows no time zones."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cogenopt.model.series import Indices
from cogenopt.model.timeline import Timeline

HOUR_MS = 3_600_000
DAY_MS = 24 * HOUR_MS


def step_ms(timeline: Timeline) -> int:
    return round(timeline.step_hours * HOUR_MS)


def wall_ms(timeline: Timeline) -> Indices:
    """What the site's clock shows at each edge of a step, in milliseconds since 1970."""
    return _as_ms(timeline.edges.tz_localize(None))


def offsets_ms(timeline: Timeline) -> Indices:
    return wall_ms(timeline) - _as_ms(timeline.edges.tz_convert(None))


def positions_ms(timeline: Timeline) -> Indices:
    """The site's clock, made to rise: both passes of a repeated hour share its width, in order."""
    wall, step = wall_ms(timeline), step_ms(timeline)
    positions = wall.copy()
    for change in np.flatnonzero(np.diff(wall) <= 0) + 1:
        repeated = (wall[change - 1] + step - wall[change]) // step
        edges = np.arange(max(change - repeated, 0), min(change + repeated, timeline.steps + 1))
        positions[edges] = wall[change] + (edges - change + repeated) * step // 2
    return positions


def _as_ms(naive: pd.DatetimeIndex) -> Indices:
    return naive.to_numpy().astype("datetime64[ms]").astype(np.int64)
