"""The backtest's loop: make a plan, follow it through what really happened, hand over the state."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from cogenopt.errors import InfeasibleError, TimeLimitError
from cogenopt.forecasting.foresight import Foresight, forecast_series, with_series
from cogenopt.inputs.quantities.moments import shown
from cogenopt.model.notes import Note, Progress
from cogenopt.model.series import Schedule, cut, joined
from cogenopt.model.site import Site
from cogenopt.simulation.balancing import follow_plan
from cogenopt.solvers.interface import NoScheduleError
from cogenopt.studies.core.rolling import next_plan_steps, rolling_plan, with_free_end, with_paced_bonus
from cogenopt.studies.core.solving import Settings


class _Stretch(NamedTuple):
    """The time from one plan to the next."""

    site: Site
    operated: Schedule
    solver: str | None
    """None if there was no plan."""


class Replay:
    def __init__(
        self, site: Site, foresight: Foresight, horizon_hours: float, every_hours: float, settings: Settings
    ) -> None:
        timeline = site.timeline
        self.site, self.foresight, self.settings = site, foresight, settings
        self.horizon_steps = timeline.steps_for(horizon_hours)
        later = next_plan_steps(
            timeline, 0, every_hours, timeline.steps // timeline.steps_for(every_hours) + 1
        )
        self.seams: list[int] = [0, *later[later < timeline.steps].tolist(), timeline.steps]
        # A switch binds a unit for this long, so a plan is followed this far beyond its stretch.
        held_hours = [max(chp.rules.min_up_hours, chp.rules.min_down_hours) for chp in site.committed]
        self.held_steps = timeline.steps_for(max(held_hours, default=0.0))
        self.stretches: list[_Stretch] = []
        self.rescued: set[int] = set()
        """The seams at which the plant was stuck, so that the switch before was taken back."""

    def run(self, progress: Progress) -> Schedule:
        """Raises `InfeasibleError` if the real demand cannot be met."""
        plans = len(self.seams) - 1
        while (number := len(self.stretches)) < plans:
            progress(f"Replaying {plans} plans", number / plans)
            try:
                self.stretches.append(self._stretch(*self.seams[number : number + 2]))
            except InfeasibleError:
                seam = self.seams[number]
                if seam in self.rescued or not number or not self.held_steps:
                    raise
                self.rescued.add(seam)
                while self.stretches and self.seams[len(self.stretches)] + self.held_steps > seam:
                    self.stretches.pop()
        return joined([stretch.operated for stretch in self.stretches])

    def _stretch(self, first: int, seam: int) -> _Stretch:
        site, steps = self.site, seam - first
        real = self._from_here(first, max(first + self.horizon_steps, seam))
        _check_held_units(real, first * site.timeline.step_hours)
        seen = self.foresight.as_seen(real, first)
        try:
            _, solution = rolling_plan(with_paced_bonus(seen, site.timeline.end), self.settings)
            planned, solver = solution.schedule, solution.solver
        except (NoScheduleError, TimeLimitError):
            planned, solver = dict.fromkeys(site.columns, np.zeros(real.timeline.steps)), None
        if any(seam <= stuck < seam + self.held_steps for stuck in self.rescued):
            ahead = self._from_here(first, seam + self.held_steps)
            operated = self._followed(ahead, planned)
        else:
            operated = self._operated(real, seen, planned, steps, solver is not None)
        return _Stretch(real.window(0, steps), cut(operated, 0, steps), solver)

    def _from_here(self, first: int, stop: int) -> Site:
        window = self.site.window(first, min(stop, self.site.timeline.steps))
        return window.continuing(*self.stretches[-1][:2]) if self.stretches else window

    def _operated(self, real: Site, seen: Site, planned: Schedule, steps: int, is_plan: bool) -> Schedule:
        actual, expected = forecast_series(real), forecast_series(seen)
        if is_plan and all(np.array_equal(actual[name][:steps], expected[name][:steps]) for name in actual):
            return planned
        # Beyond the stretch only the forecast is known.
        known = {name: np.concatenate([actual[name][:steps], expected[name][steps:]]) for name in actual}
        ahead = with_series(real, known).window(0, min(steps + self.held_steps, real.timeline.steps))
        with suppress(InfeasibleError):
            return self._followed(ahead, planned)
        return self._followed(real.window(0, steps), planned)

    def _followed(self, site: Site, planned: Schedule) -> Schedule:
        """`planned` is cut to the site's horizon, or its last set points are held to the end of it."""
        index = np.arange(site.timeline.steps)
        # Before the backtest's end, a later plan makes good what a store has lost.
        site = site if site.timeline.end == self.site.timeline.end else with_free_end(site)
        return follow_plan(site, {key: flow.take(index, mode="clip") for key, flow in planned.items()})

    def notes(self) -> list[Note]:
        unplanned = [seam for seam, part in zip(self.seams, self.stretches, strict=False) if not part.solver]
        happenings = (
            (
                unplanned,
                "no plan was found for the forecast, so the CHPs ran only where nothing else could serve",
            ),
            (
                sorted(self.rescued),
                "a minimum time left the plant stuck, so the switch before it was taken back",
            ),
        )
        return [
            Note(
                "warning",
                f"At {len(seams)} of the plans, first at {shown(self.site.timeline.at(seams[0]))}, {what}.",
            )
            for seams, what in happenings
            if seams
        ]


def _check_held_units(site: Site, elapsed_hours: float) -> None:
    """To a plan, an outage ends a minimum time begun before it. To the audit of the whole it does not."""
    for chp in site.committed:
        now = chp.rules.initial
        hours, overriding = (
            (chp.rules.min_up_hours, ~chp.can_run)
            if now.on
            else (chp.rules.min_down_hours, chp.rules.must_run)
        )
        switched = 0 < now.hours <= elapsed_hours + 1e-9
        if switched and overriding[: site.timeline.steps_for(hours - now.hours)].any():
            when = shown(site.timeline.start)
            raise InfeasibleError(f"At {when}, {chp.name} cannot keep its minimum time.")
