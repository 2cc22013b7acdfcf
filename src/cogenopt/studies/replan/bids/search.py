"""Share the time for bids between exact ones and estimates, so that every step gets one."""

from __future__ import annotations

import math
import time
from collections import deque
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cogenopt.errors import TimeLimitError
from cogenopt.model.converter import Converter
from cogenopt.model.notes import Progress, silent
from cogenopt.model.series import Array, Mask, Schedule
from cogenopt.model.site import Site
from cogenopt.solvers import dynamic
from cogenopt.solvers.commitment import forced_steps
from cogenopt.studies.core.solving import Settings
from cogenopt.studies.replan.bids.envelope import ALWAYS, NEVER
from cogenopt.studies.replan.bids.exact import ExactSearch

# The dynamic solver reaches this gap in about the time that it takes for the default one.
_SHARP_GAP = 1e-6
# The share of the time in which a quick site may get all its bids exactly, before any are estimated.
_EXACT_FIRST_SHARE = 0.25
# A site is quick if it gets this share of its bids in this share of the time. Others need it for estimates.
_TRIAL_SHARE = 0.05
# In steps: most of a day of quarter hours. A power of two, so that it can be halved down to one.
_WIDEST_STRIDE = 64


class Bids(NamedTuple):
    """Of one unit, for each step."""

    shift_per_kwh: Array
    """How far the price must move to reach the bid: `ALWAYS` or `NEVER` if no price does, NaN if unknown."""
    estimated: Mask


def bidders(site: Site) -> list[Converter]:
    """The CHPs, and any other units that are switched and give electricity."""
    generators = {asset.name for asset, port in site.ports_on("electricity") if port.sign > 0}
    return [unit for unit in site.committed if unit.is_chp or unit.name in generators]


def bid_basis(site: Site) -> tuple[str, Array]:
    """Bids are selling prices, or buying prices where nothing can be sold. Also returns those prices."""
    grid = site.electricity
    return ("sell", grid.sell_per_kwh) if grid.sell_limit_kw.any() else ("buy", grid.buy_per_kwh)


def with_tighter_gap(settings: Settings, site: Site) -> Settings:
    """The settings with a finer gap where that is cheap: a bid is only as exact as the costs behind it."""
    fast = settings.solver != "milp" and dynamic.unsupported_reason(site) is None
    return replace(settings, gap=min(settings.gap, _SHARP_GAP)) if fast else settings


def find_bids(
    site: Site,
    schedule: Schedule,
    settings: Settings,
    seconds: float,
    steps: int,
    progress: Progress = silent,
) -> dict[str, Bids]:
    """The bids of each unit for the first `steps` of a plan. The earliest are made exact first."""
    search, began = _Search(site, schedule, settings, steps, progress), time.monotonic()
    if seconds > 0 and (wanted := len(search.open())):
        # Where a single solve takes more than a bid's share of the time, the exact search cannot finish.
        search.settle(began + seconds * _TRIAL_SHARE, solve_seconds=seconds / wanted)
        if wanted - len(search.open()) >= _TRIAL_SHARE * wanted:
            search.settle(began + seconds * _EXACT_FIRST_SHARE, solve_seconds=seconds / wanted)
        search.estimate(began + seconds)
        search.settle(began + seconds, solve_seconds=math.inf)
        for unit in search.units:
            search.fill_gaps(unit)
    return search.bids


class _Search:
    def __init__(
        self, site: Site, schedule: Schedule, settings: Settings, steps: int, progress: Progress
    ) -> None:
        self.site, self.schedule, self.steps, self.progress = site, schedule, steps, progress
        self.units = bidders(site)
        self.bids: dict[str, Bids] = {}
        for unit in self.units:
            forced = forced_steps(unit, site.timeline)
            self.bids[unit.name] = Bids(
                np.select(forced, [ALWAYS, NEVER], math.nan)[:steps], np.zeros(steps, bool)
            )
        self.share_done = 0.0
        self.exact = ExactSearch(site, schedule, settings, lambda task, share_done: self._report())

    def open(self) -> list[tuple[Converter, int]]:
        """The bids that are not exact yet, the earliest first."""
        inexact = {name: np.isnan(bids.shift_per_kwh) | bids.estimated for name, bids in self.bids.items()}
        return [(unit, step) for step in range(self.steps) for unit in self.units if inexact[unit.name][step]]

    def settle(self, deadline: float, solve_seconds: float) -> None:
        with suppress(TimeLimitError):
            for unit, step in self.open():
                self.share_done = step / self.steps
                self._report()
                if not math.isnan(shift := self.exact.shift_per_kwh(unit, step, deadline, solve_seconds)):
                    self._record(unit, step, shift, estimated=False)

    def estimate(self, deadline: float) -> None:
        """Round by round, so that every bid has a rough estimate before any has a fine one."""
        if not (wanted := self.open()) or time.monotonic() >= deadline:
            return
        from cogenopt.studies.replan.bids.estimates import Estimator

        estimator = Estimator(self.site, self.schedule, deadline)
        # Every 64th step, then those halfway between, and so on: whenever time runs out, the gaps are even.
        wanted.sort(key=lambda bid: -math.gcd(bid[1], _WIDEST_STRIDE))
        turns = deque((unit, step, estimator.shifts_per_kwh(unit, step)) for unit, step in wanted)
        with suppress(TimeLimitError):
            while turns:
                self._report()
                unit, step, shifts = turn = turns.popleft()
                # A failure of the linear solver costs only this bid its further rounds.
                with suppress(StopIteration, ArithmeticError):
                    self._record(unit, step, next(shifts), estimated=True)
                    turns.append(turn)

    def fill_gaps(self, unit: Converter) -> None:
        """A step without a bid takes the nearest one, from a step in the same state if there is any."""
        shift, on = self.bids[unit.name].shift_per_kwh, unit.running(self.schedule)[: self.steps]
        forced = np.any(forced_steps(unit, self.site.timeline), axis=0)[: self.steps]
        known = np.flatnonzero(~np.isnan(shift) & ~forced)
        _, price_per_kwh = bid_basis(self.site)
        for step in np.flatnonzero(np.isnan(shift)).tolist() if known.size else ():
            nearest = known[(abs(known - step) + self.steps * (on[known] != on[step])).argmin()]
            moved = shift[nearest] + price_per_kwh[nearest] - price_per_kwh[step]
            self._record(unit, step, min(moved, 0.0) if on[step] else max(moved, 0.0), estimated=True)

    def _record(self, unit: Converter, step: int, shift_per_kwh: float, *, estimated: bool) -> None:
        bids = self.bids[unit.name]
        bids.shift_per_kwh[step], bids.estimated[step] = shift_per_kwh, estimated

    def _report(self) -> None:
        self.progress("Finding bid prices", self.share_done)
