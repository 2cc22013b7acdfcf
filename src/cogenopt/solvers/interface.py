"""What every solver is given and gives back.

A solver is a module with `unsupported_reason(site) -> str | None`, which says why it cannot take a site, and
`solve(site, request) -> Solution`. It minimises cash cost. The site it sees has the CO2 price and the
choice of objective already folded into its prices (see `objective.py`).
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from cogenopt.errors import TimeLimitError
from cogenopt.model.notes import Note, Progress, silent
from cogenopt.model.series import Schedule
from cogenopt.model.site import Site

NO_SCHEDULE_IN_TIME = "No schedule was found in the time allowed. Allow more time, or shorten the horizon."


class NoScheduleError(Exception):
    """The solver has proved that the site has no schedule."""


def _no_schedules(site: Site) -> Sequence[Schedule]:
    return ()


def _unheeded(ready: float) -> None:
    pass


@dataclass(frozen=True, kw_only=True)
class Request:
    price: Callable[[Site, Schedule], float]
    """The accounts' cost of a schedule: solvers judge their gap by it, never by their own figure."""
    gap: float = 1e-4
    deadline: float = math.inf
    """On the clock of `time.monotonic`. Past it, return the best schedule or raise `TimeLimitError`."""
    limit_is_cap: bool = False
    """Whether the deadline only caps a usual run. Otherwise it asks for a search of that length."""
    progress: Progress = silent
    """To be called at least once a second. What it raises must pass: that is how a solve is cancelled."""
    rule_schedules: Callable[[Site], Sequence[Schedule]] = _no_schedules
    """A site's schedules under the simple rules that serve it, cheapest first. They take time to simulate."""
    first_schedule_by: float = -math.inf
    """A pass that is to give the first schedule may go on until then, even past the deadline."""
    forecast: Callable[[float], None] = _unheeded
    """Such a pass tells it, before each report of progress, when it expects to have the schedule."""

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    @property
    def is_thrifty(self) -> bool:
        """Whether the search is to end when more is unlikely to pay."""
        return self.limit_is_cap or self.deadline == math.inf

    def check(self, task: str) -> None:
        """Report a task that has no use unless it is finished. Past the deadline, raise `TimeLimitError`."""
        self.progress(task, None)
        if self.seconds_left <= 0:
            raise TimeLimitError(NO_SCHEDULE_IN_TIME)

    def within(self, seconds: float) -> Request:
        return replace(self, deadline=min(self.deadline, time.monotonic() + seconds))


@dataclass(frozen=True, kw_only=True)
class Solution:
    schedule: Schedule
    bound: float | None
    """Proven: no schedule of the whole horizon costs less."""
    solver: str
    notes: tuple[Note, ...] = ()


def relative_gap(cost: float, bound: float | None) -> float:
    return math.inf if bound is None else (cost - bound) / max(abs(cost), 1.0)
