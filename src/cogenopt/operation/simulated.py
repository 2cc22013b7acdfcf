"""A plant that follows set points through a real demand and reports back, and a clock that does not wait."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pandas as pd

from cogenopt.errors import InfeasibleError
from cogenopt.inputs.state import state_of
from cogenopt.model.notes import Cancel
from cogenopt.model.series import Schedule, cut, joined
from cogenopt.model.site import Site
from cogenopt.operation.clock import Clock
from cogenopt.operation.loop.measurements import DEMAND_KEY
from cogenopt.operation.loop.set_points import SetPoints
from cogenopt.simulation.balancing import follow_plan
from cogenopt.studies.core.rolling import with_free_end


class SimulatedClock(Clock):
    """Jumps over each wait. `advance` is told the new time, to move the rest of the world on."""

    is_simulated = True
    poll = pd.Timedelta(days=1)

    def __init__(
        self, start: pd.Timestamp, advance: Callable[[pd.Timestamp], None], cancel: Cancel | None = None
    ) -> None:
        super().__init__(cancel)
        self.time, self.advance = start, advance

    def now(self) -> pd.Timestamp:
        return self.time

    def wait(self, seconds: float) -> None:
        self.check_cancel()
        self.time += pd.Timedelta(seconds=seconds)
        self.advance(self.time)


class SimulatedPlant:
    """`site` holds the true demand. The plant's own controls balance what the set points leave open."""

    def __init__(self, site: Site) -> None:
        self.site = with_free_end(site)
        self.steps: list[Schedule] = []
        self._last_step: Site | None = None
        # A switch binds a unit for this long, so the controls look that far ahead before they make one.
        held_hours = [max(unit.rules.min_up_hours, unit.rules.min_down_hours) for unit in site.committed]
        self._look_ahead_steps = 1 + site.timeline.steps_for(max(held_hours, default=0.0))

    @property
    def time(self) -> pd.Timestamp:
        """The start of the next step to be run."""
        return self.site.timeline.at(len(self.steps))

    def run_step(self, set_points: SetPoints | None) -> None:
        """Raises `InfeasibleError` if the demand cannot be met."""
        first = len(self.steps)
        ahead = self.site.window(first, min(first + self._look_ahead_steps, self.site.timeline.steps))
        if self._last_step is not None:
            ahead = ahead.continuing(self._last_step, self.steps[-1])
        planned, step = (
            set_points.schedule(ahead) if set_points else ahead.schedule_of({}),
            ahead.window(0, 1),
        )
        operated = None
        with suppress(InfeasibleError):
            operated = cut(follow_plan(ahead, planned), 0, 1)
        self.steps.append(operated or follow_plan(step, cut(planned, 0, 1)))
        self._last_step = step

    def measurement(self, now: pd.Timestamp) -> dict[str, Any]:
        """What simple controls would send late in the step last run: switches, loads, levels and demand."""
        step = self._last_step
        site = self.site if step is None else step.continuing(step, self.steps[-1])
        state = state_of(site, now)
        for unit in site.committed:
            entry = state[unit.kind][unit.name]
            state[unit.kind][unit.name] = {key: entry[key] for key in ("on", "load_kw")}
        demands = {each.name: float(each.demand_kw[0]) for each in site.carriers if each.has_demand}
        return state | {DEMAND_KEY: {} if step is None else demands}

    def operation(self) -> tuple[Site, Schedule]:
        """The site over the steps that were run, and what the plant did in them as one schedule."""
        return self.site.window(0, len(self.steps)), joined(self.steps)
