"""The backtest's loop: make a plan, follow it through what really happened, hand over the state."""

from __future__ import annotations

import time
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from cogenopt.errors import InfeasibleError, TimeLimitError
from cogenopt.forecasting.foresight import Foresight, forecast_series, with_series
from cogenopt.inputs.quantities.moments import shown
from cogenopt.model.notes import Note, Progress, silent
from cogenopt.model.series import Array, Schedule, cut, joined
from cogenopt.model.site import Site
from cogenopt.simulation.balancing import follow_plan
from cogenopt.solvers.interface import NoScheduleError
from cogenopt.studies.core.rolling import (
    next_plan_steps,
    proven_gap,
    rolling_plan,
    with_free_end,
    with_paced_bonus,
)
from cogenopt.studies.core.solving import Settings


class _Stretch(NamedTuple):
    """The time from one plan to the next."""

    site: Site
    operated: Schedule
    solver: str | None
    """None if there was no plan."""
    replanned: bool
    """Whether the plan could not be followed, and was made again for the real demand."""


class Replay:
    """Runs a site through its horizon, one `_Stretch` after another."""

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
        self._progress: Progress = silent
        self.rescued: set[int] = set()
        """The seams at which the plant was stuck, so that the switch before was taken back."""
        self._cut_short: set[int] = set()

    def run(self, progress: Progress) -> Schedule:
        """Raises `InfeasibleError` if the real demand cannot be met."""
        plans = len(self.seams) - 1
        task = f"Replaying {plans} plans"
        self._progress = lambda *_: progress(task, len(self.stretches) / plans)
        while (number := len(self.stretches)) < plans:
            self._progress(task, None)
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
        planned, solver = self._plan(first, seen) or (real.schedule_of({}), None)
        # Where the plant got stuck just beyond the stretch, it has to be run with that time in view.
        is_rescued = any(seam <= stuck < seam + self.held_steps for stuck in self.rescued)
        ahead = self._from_here(first, seam + self.held_steps) if is_rescued else real.window(0, steps)
        try:
            if is_rescued:
                operated = self._followed(ahead, planned)
            else:
                operated = self._operated(real, seen, planned, steps, is_plan=solver is not None)
        except InfeasibleError:
            if (again := self._planned_again(first, ahead)) is None:
                raise
            operated, solver = again
            return _Stretch(real.window(0, steps), cut(operated, 0, steps), solver, replanned=True)
        return _Stretch(real.window(0, steps), cut(operated, 0, steps), solver, replanned=False)

    def _plan(self, first: int, seen: Site) -> tuple[Schedule, str] | None:
        """A plan with the name of its solver; None if none is found."""
        began = time.monotonic()
        try:
            paced = with_paced_bonus(seen, self.site.timeline.end)
            problem, solution = rolling_plan(paced, self.settings, self._progress)
        except (NoScheduleError, TimeLimitError):
            return None
        if self.settings.ran_out_of_time(proven_gap(problem, solution), time.monotonic() - began):
            self._cut_short.add(first)
        return solution.schedule, solution.solver

    def _planned_again(self, first: int, ahead: Site) -> tuple[Schedule, str] | None:
        """A plan that knows the demand and weather of `ahead`, as one made again during the day would."""
        steps = ahead.timeline.steps
        for stop in dict.fromkeys((first + max(self.horizon_steps, steps), first + steps)):
            real = self._from_here(first, stop)
            seen = self.foresight.as_seen(real, first)
            if plan := self._plan(first, with_series(seen, _known_until(steps, real, seen))):
                return plan
        return None

    def _from_here(self, first: int, stop: int) -> Site:
        window = self.site.window(first, min(stop, self.site.timeline.steps))
        if not self.stretches:
            return window
        last = self.stretches[-1]
        return window.continuing(last.site, last.operated)

    def _operated(self, real: Site, seen: Site, planned: Schedule, steps: int, *, is_plan: bool) -> Schedule:
        actual, expected = forecast_series(real), forecast_series(seen)
        if is_plan and all(np.array_equal(actual[name][:steps], expected[name][:steps]) for name in actual):
            return planned
        ahead = with_series(real, _known_until(steps, real, seen)).window(
            0, min(steps + self.held_steps, real.timeline.steps)
        )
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
        stretches = dict(zip(self.seams, self.stretches, strict=False))
        unplanned = [seam for seam, part in stretches.items() if not part.solver]
        happenings = (
            (
                unplanned,
                "no plan was found for the forecast, so the CHPs ran only where nothing else could serve",
            ),
            (
                [seam for seam, part in stretches.items() if part.replanned],
                "following the plan could not meet the real demand, so it was made again knowing that demand",
            ),
            (
                sorted(self.rescued),
                "a minimum time left the plant stuck, so the switch before it was taken back",
            ),
            (
                sorted(self._cut_short),
                "the time limit ended the search, so not all that the backtest loses is due to the forecast",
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


def _known_until(steps: int, real: Site, seen: Site) -> dict[str, Array]:
    """Demand and weather as they were in the first `steps`, and as they were forecast from then on."""
    actual, expected = forecast_series(real), forecast_series(seen)
    return {name: np.concatenate([actual[name][:steps], expected[name][steps:]]) for name in actual}


def _check_held_units(site: Site, elapsed_hours: float) -> None:
    """Raise `InfeasibleError` if an outage or a must-run period cuts short a minimum time begun earlier.

    A plan would take that time for one begun before the horizon, which may be cut short. The audit of the
    whole backtest knows better.
    """
    for unit in site.committed:
        rules, now = unit.rules, unit.rules.initial
        hours, overriding = (
            (rules.min_up_hours, ~unit.can_run) if now.on else (rules.min_down_hours, rules.must_run)
        )
        switched = 0 < now.hours <= elapsed_hours + 1e-9
        if switched and overriding[: site.timeline.steps_for(hours - now.hours)].any():
            when = shown(site.timeline.start)
            raise InfeasibleError(f"At {when}, {unit.name} cannot keep its minimum time.")
