"""Find set points that the plant can follow in real time, from a call at any minute and noisy readings.

A call within a step is planned in two stages. A plan over all steps chooses the set points for what is left
of the first. The later steps are then planned from the state to which these really lead.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations, islice, product
from typing import NamedTuple

import numpy as np

from cogenopt.accounting.audit.schedule import audit
from cogenopt.accounting.ledger.accounts import cost_of
from cogenopt.errors import TimeLimitError
from cogenopt.model.asset import Asset
from cogenopt.model.converter import Converter
from cogenopt.model.features import ramp_can_bind
from cogenopt.model.notes import Note, Progress
from cogenopt.model.series import Schedule, cut, joined
from cogenopt.model.site import Site
from cogenopt.model.store import Store
from cogenopt.solvers.interface import NoScheduleError, Solution
from cogenopt.studies.core.rolling import (
    proven_gap,
    rolling_plan,
    why_no_plan,
    with_able_solver,
    with_paced_bonus,
)
from cogenopt.studies.core.solving import Settings
from cogenopt.studies.replan import begun_step
from cogenopt.studies.replan.begun_step import Lateness
from cogenopt.studies.replan.bids.search import with_tighter_gap

# A scheduled call is some seconds late. Less than a minute counts as on time.
_ON_TIME_HOURS = 1 / 60 - 1e-9
# By which shares of their range readings may be off: from a good meter's error to twice a plain sensor's.
_READING_ERRORS = (0.002, 0.01, 0.02)
# Every choice of directions for up to three readings.
_MOST_DIRECTIONS = 8
# A plan has this limit by default, so that it is never late. Only a longer one asks for more search.
_USUAL_LIMIT_SECONDS = 60.0


class Stage(NamedTuple):
    """A problem as it was solved, of which the plan takes the first `steps`."""

    problem: Site
    solution: Solution
    settings: Settings
    steps: int
    is_cut_short: bool = False
    """Whether the time limit ended the search before the gap was met."""


@dataclass(frozen=True, kw_only=True)
class SetPoints:
    site: Site
    """The site that `schedule` obeys: with the levels that were in reach, and the bonus really left."""
    schedule: Schedule
    stages: tuple[Stage, ...]
    called_hours: float = 0.0
    """How long after the start of the first step its switches are made."""
    notes: tuple[Note, ...] = ()

    def time_notes(self) -> list[Note]:
        """A warning if the time limit ended the search for any part of the plan."""
        if not any(stage.is_cut_short for stage in self.stages):
            return []
        text = "The time limit ended the search, so a cheaper plan may exist. A longer one lets it go on."
        return [Note("warning", text)]


class Planner:
    """All its solves share the time limit."""

    def __init__(self, lateness: Lateness, settings: Settings, progress: Progress) -> None:
        is_usual = (
            settings.time_limit_seconds or 0.0
        ) <= _USUAL_LIMIT_SECONDS and settings.gap >= Settings.gap
        self.lateness, self.progress = lateness, progress
        self.settings = replace(settings, limit_is_cap=is_usual)
        self.deadline = time.monotonic() + (settings.time_limit_seconds or math.inf)

    def plan(self, site: Site) -> SetPoints:
        """Raises `NoScheduleError` or `TimeLimitError`."""
        if (called_hours := self.lateness.called_hours) >= _ON_TIME_HOURS:
            return self._late(site)
        # A switch some seconds into the step counts as made at its start.
        just_switched = [unit for unit in site.committed if unit.rules.initial.hours < 0]
        site = site.with_assets(
            *(unit.with_rules(initial=replace(unit.rules.initial, hours=0.0)) for unit in just_switched)
        )
        stage = self._solve(begun_step.with_served_times(site, called_hours), time_share=1.0)
        kept = site.with_assets(*stage.problem.stores)
        return SetPoints(site=kept, schedule=stage.solution.schedule, stages=(stage,))

    def plan_within_sensor_error(self, site: Site) -> SetPoints:
        """For a site on which `plan` failed: a plan from readings that are a little off.

        Plans use stores and ramps to their limits, so the least noise can make the next one impossible.
        """
        readings: list[Store | Converter] = [*site.stores]
        readings += [
            unit
            for unit in site.committed
            if unit.rules.initial.load_kw is not None and ramp_can_bind(unit, site.timeline)
        ]
        with suppress(TimeLimitError):
            for error in _READING_ERRORS if readings else ():
                for signs in islice(_directions(len(readings)), _MOST_DIRECTIONS):
                    moved = [_misread(each, sign * error) for each, sign in zip(readings, signs, strict=True)]
                    with suppress(NoScheduleError):
                        found = self.plan(site.with_assets(*(asset for asset, _ in moved)))
                        taken = ", ".join(text for _, text in moved)
                        text = f"No plan fits the state exactly. This one takes {taken}, as a sensor may err."
                        return replace(found, notes=(Note("warning", text),))
        raise NoScheduleError

    def why_no_plan(self, site: Site) -> str:
        """For a site on which `plan` failed."""
        called_hours = self.lateness.called_hours
        site = begun_step.with_served_times(site, called_hours)
        if called_hours < _ON_TIME_HOURS:
            return why_no_plan(site, self.settings, self.progress)
        late = begun_step.with_late_start(site, called_hours)
        try:
            rolling_plan(late, with_able_solver(self.settings, late), self.progress)
        except NoScheduleError:
            return why_no_plan(late, self.settings, self.progress)
        minutes = (site.timeline.step_hours - called_hours) * 60
        return (
            f"A plan would exist from the start of the step, but only {minutes:.0f} min of it are left: too "
            "few to fill or empty a store as needed, or a switch now would have to last too long."
        )

    def _late(self, site: Site) -> SetPoints:
        """Of the ways to spend the rest of the first step, the cheapest that leaves a plan for the others."""
        called_hours = self.lateness.called_hours
        share_left = 1 - self.lateness.measured_hours / site.timeline.step_hours
        late = begun_step.with_late_start(begun_step.with_served_times(site, called_hours), called_hours)
        # Stores that take the step as whole keep the site with its fast solver, and mostly give the same.
        store_shares = [1.0, share_left] if site.stores and share_left < 1 else [1.0]
        if any(store.initial_kwh < store.minimum_kwh for store in site.stores):
            store_shares.reverse()
        for store_share in store_shares:
            guide = late if store_share == 1 else begun_step.with_short_first_step(late, store_share)
            try:
                stage = self._solve(guide, time_share=0.5)
            except NoScheduleError:
                continue
            found = []
            with suppress(NoScheduleError):
                found.append(self._continued(site, stage, store_share, share_left))
            if any(
                unit.rules.initial.switches(unit.running(stage.solution.schedule))[0]
                for unit in site.committed
            ):
                # To the first stage a switch lasted the whole step, so it may not pay or not be possible.
                for other in (
                    begun_step.without_first_switches(guide),
                    begun_step.with_longer_times(guide, called_hours),
                ):
                    with suppress(NoScheduleError, *([TimeLimitError] if found else [])):
                        found.append(
                            self._continued(site, self._solve(other, time_share=0.5), store_share, share_left)
                        )
                    if found:
                        break
            if found:
                return min(found, key=lambda each: _merit(each, share_left))
        raise NoScheduleError

    def _continued(self, site: Site, stage: Stage, store_share: float, share_left: float) -> SetPoints:
        """The first step of `stage`, whose stores saw `store_share` of their flows, and a plan after it."""
        steps, called_hours = site.timeline.steps, self.lateness.called_hours
        schedule = site.schedule_of(stage.solution.schedule)
        first = dict(cut(schedule, 0, 1))
        for store, flow in product(site.stores, ("charge_kw", "discharge_kw")):
            first[store.column(flow)] = first[store.column(flow)] / store_share
        whole, dated = begun_step.dated_back(site, first, share_left)
        stages, rest, later_stores = [stage], cut(schedule, 1, steps), stage.problem.window(1, steps).stores
        if steps > 1 and not (store_share == 1 and self._still_holds(whole, dated, stage)):
            later = self._solve(begun_step.advanced(whole, dated, 1, called_hours), time_share=0.75)
            stages, rest, later_stores = (
                [stage._replace(steps=1), later],
                later.solution.schedule,
                later.problem.stores,
            )
        kept = whole.with_assets(
            *(
                _kept(store, later, dated, steps)
                for store, later in zip(whole.stores, later_stores, strict=True)
            )
        )
        found = SetPoints(
            site=kept, schedule=joined([dated, rest]), stages=tuple(stages), called_hours=called_hours
        )
        # Behind their converters the stores escaped the rule against dumping stored heat.
        if store_share < 1 and any(each.rule == "dump_from_store" for each in audit(kept, found.schedule)):
            raise NoScheduleError
        return found

    def _still_holds(self, whole: Site, first: Schedule, stage: Stage) -> bool:
        """Whether the later steps of `stage` obey the rules also after the first as it really goes."""
        steps = whole.timeline.steps
        later = begun_step.advanced(whole, first, 1, self.lateness.called_hours)
        eased = zip(stage.problem.window(1, steps).stores, later.stores, strict=True)
        later = later.with_assets(*(replace(store, initial_kwh=real.initial_kwh) for store, real in eased))
        return not audit(later, cut(stage.solution.schedule, 1, steps))

    def _solve(self, site: Site, time_share: float) -> Stage:
        """Takes at most this share of the time that is left."""
        self.progress("Planning", None)
        if (seconds := self.deadline - time.monotonic()) <= 0:
            raise TimeLimitError("no plan was found in the time allowed")
        limit = seconds * time_share if math.isfinite(seconds) else None
        paced = with_paced_bonus(site)
        asked = replace(self.settings, time_limit_seconds=limit)
        settings = with_able_solver(with_tighter_gap(asked, paced), paced)
        began = time.monotonic()
        problem, solution = rolling_plan(paced, settings, self.progress)
        is_cut_short = asked.ran_out_of_time(proven_gap(problem, solution), time.monotonic() - began)
        settings = with_able_solver(settings, problem)
        return Stage(problem, solution, settings, site.timeline.steps, is_cut_short=is_cut_short)


def _kept(store: Store, later: Store, first: Schedule, steps: int) -> Store:
    """The store with the limits that were kept: its level after the first step, then those of `later`."""
    level_kwh = float(first[store.column("level_kwh")][0])
    floor_kwh = np.concatenate([[min(level_kwh, store.minimum_kwh)], later.lowest_kwh(steps - 1)])
    final_kwh = later.final_kwh if steps > 1 else min(later.final_kwh, level_kwh)
    return replace(store, minimum_kwh=float(floor_kwh.min()), floor_kwh=floor_kwh, final_kwh=final_kwh)


def _merit(found: SetPoints, share_left: float) -> tuple[float, float]:
    """Lower is better: the final levels that were kept, then the cost from the measurement on."""
    step = found.site.window(0, 1)
    # Starts and peaks cost the same however little of the step is left.
    step = step.with_assets(*(unit.with_rules(start_cost=0.0) for unit in step.committed))
    step = step.with_carriers(*(replace(carrier, peak_charges=()) for carrier in step.carriers))
    passed = (1 - share_left) * cost_of(step, cut(found.schedule, 0, 1))
    final_kwh = sum(store.final_kwh for store in found.site.stores)
    return -final_kwh, cost_of(with_paced_bonus(found.site), found.schedule) - passed


def _directions(count: int) -> Iterator[tuple[int, ...]]:
    """Every way for so many readings to err, first those in which most err alike."""
    for odd_count in range(count // 2 + 1):
        for odd in combinations(range(count), odd_count):
            signs = tuple(1 if index in odd else -1 for index in range(count))
            yield signs
            if 2 * odd_count < count:
                yield tuple(-sign for sign in signs)


def _misread(asset: Store | Converter, error: float) -> tuple[Asset, str]:
    """The asset with its level or load moved by a share of its range, and that in words."""
    if isinstance(asset, Store):
        level_kwh = float(np.clip(asset.initial_kwh + error * asset.capacity_kwh, 0.0, asset.capacity_kwh))
        return replace(asset, initial_kwh=level_kwh), f"{level_kwh:g} kWh in {asset.name}"
    shape, now = asset.characteristic, asset.rules.initial
    moved_kw = (now.load_kw or 0.0) + error * shape.highest_load_kw
    load_kw = float(np.clip(moved_kw, shape.lowest_load_kw, shape.highest_load_kw))
    return asset.with_rules(initial=replace(now, load_kw=load_kw)), f"{asset.name} at {load_kw:g} kW"
