"""The day-ahead curve of a site that gives none: the plant's optimum for the previous day."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cogenopt.errors import InputError
from cogenopt.inputs.quantities.moments import days_later_ns, shown
from cogenopt.model.notes import Note
from cogenopt.model.series import Schedule, joined
from cogenopt.model.site import DayAhead, Site
from cogenopt.solvers.interface import NoScheduleError


def previous_optimum(
    site: Site, optimum: Schedule, best: Callable[[Site], Schedule]
) -> tuple[DayAhead, Note]:
    """Each step takes the optimum at the same time of the clock a day earlier.

    Nothing links the steps, so `optimum`, that of the site itself, serves from the second day on.
    """
    timeline, (chp,) = site.timeline, site.chps
    own_steps = np.arange(timeline.steps)
    earlier_ns = days_later_ns(timeline.start.value + timeline.step.value * own_steps, -1, timeline.start.tz)
    sources = (earlier_ns - timeline.start.value) // timeline.step.value
    first, stop = int(sources.min()), min(int(sources.max()) + 1, 0)
    text = "No [day_ahead] curve is given, so the modes come from the plant's optimum for the previous day."

    note = Note("info", text)
    try:
        before = (
            None if site.origin is None else best(site.origin.between(timeline.at(first), timeline.at(stop)))
        )
    except (InputError, NoScheduleError):
        before = None
    if before is None:
        until = shown(timeline.at(int(np.flatnonzero(sources < 0)[-1]) + 1))
        note = Note(
            "warning",
            f"{text} The data allow none for the day before the horizon, so until {until} the day's own "
            "optimum stands in, which flatters the method.",
        )
        known, sources = optimum, np.where(sources < 0, own_steps, sources)
    else:
        known, sources = joined([before, optimum]), sources - first
    return DayAhead(known[chp.column("power_kw")][sources], known[chp.column("heat_kw")][sources]), note
