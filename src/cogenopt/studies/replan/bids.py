"""For each step of a plan, the electricity price above which a unit runs in that step.

Shift the buying and selling price of one step by the same amount. The cost of any fixed schedule is then a
straight line in the shift, and the lowest cost is the lower envelope of all such lines. The bid is the
corner of that envelope where the unit's state in the step changes.

The schedules found so far give an envelope that lies on or above the true one. Solving again at its corner
either proves that nothing is cheaper there, which settles the bid, or yields a lower line. This is Newton's
method on a concave function. Each schedule is a line for every step, so later steps need few solves.
"""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cogenopt.accounting.ledger.accounts import cost_of
from cogenopt.errors import TimeLimitError
from cogenopt.model.converter import Converter
from cogenopt.model.notes import Progress, silent
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.solvers import dynamic
from cogenopt.solvers.commitment import forced_steps
from cogenopt.studies.core.rolling import solve_unaudited
from cogenopt.studies.core.solving import Settings

ALWAYS, NEVER = -math.inf, math.inf
# Bids are sought within this many times the plan's highest price, either way.
_REACH = 100.0
_MOST_SOLVES_PER_BID = 40
_MOST_SOLVES_FOR_A_BAND = 12
_SHARP_GAP, _FINEST_GAP = 1e-6, 1e-8
# Solvers round, so their gap may pass the one asked for a little.
_LEEWAY = 3.0
# Schedules whose purchases in a step differ by less are parallel lines, whatever a solver's rounding.
_SAME_KWH = 1e-4


class _Corner(NamedTuple):
    shift_per_kwh: float
    cost: float


def shifted(site: Site, step: int, shift_per_kwh: float) -> Site:
    """The site with both electricity prices of one step moved."""
    network = site.electricity
    buy, sell = network.buy_per_kwh.copy(), network.sell_per_kwh.copy()
    buy[step] += shift_per_kwh
    sell[step] += shift_per_kwh
    return site.with_carriers(replace(network, buy_per_kwh=buy, sell_per_kwh=sell))


def with_tighter_gap(settings: Settings, site: Site) -> Settings:
    """The settings with a finer gap where that is cheap: a bid is only as exact as the costs behind it."""
    fast = settings.solver != "milp" and dynamic.unsupported_reason(site) is None
    return replace(settings, gap=min(settings.gap, _SHARP_GAP)) if fast else settings


def break_even_shifts(
    site: Site, schedule: Schedule, settings: Settings, seconds: float, progress: Progress = silent
) -> dict[str, Array]:
    """By unit and step, how far the price per kWh must move to reach the bid.

    `ALWAYS` or `NEVER` where no price changes the state. NaN where `seconds` did not suffice; the
    earliest steps come first.
    """
    chps, steps = site.committed, site.timeline.steps
    shifts = {chp.name: np.full(steps, np.nan) for chp in chps}
    for chp in chps:
        must_be_on, must_be_off = forced_steps(chp, site.timeline)
        shifts[chp.name][must_be_on], shifts[chp.name][must_be_off] = ALWAYS, NEVER
    search = _Search(site, schedule, settings, time.monotonic() + seconds)
    try:
        for step in range(steps):
            progress("Finding bid prices", step / steps)
            for chp in chps:
                if np.isnan(shifts[chp.name][step]):
                    shifts[chp.name][step] = search.break_even(chp, step)
    except TimeLimitError:
        pass
    return shifts


class _Search:
    """The schedules found so far, each with its cost at the unshifted prices."""

    def __init__(self, site: Site, schedule: Schedule, settings: Settings, deadline: float) -> None:
        self.site, self.settings, self.deadline = site, settings, deadline
        self.costs: list[float] = []
        self.bought_kwh: list[Array] = []
        self.on: dict[str, list[Array]] = {chp.name: [] for chp in site.committed}
        self._keep(schedule)
        network = site.electricity
        prices = np.abs([network.sell_per_kwh, *(carrier.buy_per_kwh for carrier in site.carriers)])
        self.reach_per_kwh = _REACH * (float(prices.max()) or 1.0)

    def break_even(self, chp: Converter, step: int) -> float:
        settled: set[float] = set()
        for solves in range(_MOST_SOLVES_PER_BID):
            answer, corners = self._estimate(chp, step)
            # Among several units the state may change and change back, so the way to the limit counts too.
            if len(self.on) == 1 or solves >= _MOST_SOLVES_FOR_A_BAND:
                corners = corners[:1]
            corner = next((corner for corner in corners if corner.shift_per_kwh not in settled), None)
            if corner is None:
                return answer
            cost, bound = self._solve(step, corner.shift_per_kwh)
            tolerance = max(self.settings.gap, _FINEST_GAP) * max(abs(cost), 1.0)
            if cost - bound > _LEEWAY * tolerance:
                break  # The solve was cut short and proves nothing.
            if cost >= corner.cost - tolerance and corner is corners[0] and math.isfinite(answer):
                return answer
            settled.add(corner.shift_per_kwh)
        return math.nan

    def _estimate(self, chp: Converter, step: int) -> tuple[float, list[_Corner]]:
        """The answer according to the known schedules, and the corners to check, the decisive one first."""
        costs = np.array(self.costs)
        on = np.array([states[step] for states in self.on[chp.name]]) > 0.5
        line = int(costs.argmin())
        runs = bool(on[line])
        # Walk along the envelope: down in price if the unit runs, up if it does not.
        direction = -1.0 if runs else 1.0
        slopes = direction * np.array([bought[step] for bought in self.bought_kwh])
        passed: list[_Corner] = []
        while (steeper := np.flatnonzero(slopes < slopes[line] - _SAME_KWH)).size:
            crossings = (costs[steeper] - costs[line]) / (slopes[line] - slopes[steeper])
            distance = float(crossings.min())
            if distance > self.reach_per_kwh:
                break
            passed.append(_Corner(direction * distance, float(costs[line] + slopes[line] * distance)))
            line = int(steeper[crossings.argmin()])
            if on[line] != runs:
                return direction * distance, passed[-1:]
        far = _Corner(direction * self.reach_per_kwh, float(costs[line] + slopes[line] * self.reach_per_kwh))
        return ALWAYS if runs else NEVER, [far, *passed]

    def _solve(self, step: int, shift_per_kwh: float) -> tuple[float, float]:
        """Cost and bound at this shift. The schedule joins the known ones."""
        seconds_left = self.deadline - time.monotonic()
        if seconds_left <= 0:
            raise TimeLimitError
        settings = replace(self.settings, time_limit_seconds=seconds_left)
        solution = solve_unaudited(shifted(self.site, step, shift_per_kwh), settings)
        self._keep(solution.schedule)
        cost = self.costs[-1] + shift_per_kwh * float(self.bought_kwh[-1][step])
        return cost, -math.inf if solution.bound is None else solution.bound

    def _keep(self, schedule: Schedule) -> None:
        network = self.site.electricity
        bought_kw = schedule[network.column("buy")] - schedule[network.column("sell")]
        self.costs.append(cost_of(self.site, schedule))
        self.bought_kwh.append(bought_kw * self.site.timeline.step_hours)
        for chp in self.site.committed:
            self.on[chp.name].append(schedule[chp.column("on")])
