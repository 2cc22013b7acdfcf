"""Alternate backward and forward passes, tightening what was relaxed, until the gap is closed."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from cogenopt.errors import TimeLimitError
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.dynamic.packing import PackedSite
from cogenopt.solvers.dynamic.scope import MOST_MODES, count_modes
from cogenopt.solvers.dynamic.state_refinement import breaches, widened
from cogenopt.solvers.dynamic.states import DAILY_STARTS, MINIMUM_TIMES, reachable
from cogenopt.solvers.dynamic.value_function import CLOSED, Ends, ValueFunction
from cogenopt.solvers.flexible_flows import FlexibleFlow
from cogenopt.solvers.incumbent import FINEST_GAP, Incumbent
from cogenopt.solvers.interface import NoScheduleError, Request
from cogenopt.solvers.reduction import curve_costs

_FINEST_FIRST_GAP = 1e-6
_MOST_ROUNDS = 16
_BEAM_WIDTH = 6
_FIRST_REACH_HOURS = 6.0
# Few steps lose their whole tolerance, so each may be given several times its share of the gap.
_LEEWAY = 8.0


def search(site: Site, request: Request) -> Incumbent:
    """Solve a site without batteries, peak charges and bonus caps.

    Ramps bind the schedule but not the bound, so with them the gap may stay open. It also does when time
    runs out or the functions grow too intricate. Raises `NoScheduleError` with proof.
    """
    rounds = _Rounds(site, request)
    try:
        for _ in range(_MOST_ROUNDS):
            if not rounds.improve():
                break
    except (OverflowError, TimeLimitError):
        pass
    return rounds.best


def relaxed_with(
    site: Site, request: Request, extra: Sequence[FlexibleFlow]
) -> tuple[float, Schedule | None]:
    """One round on the site with further levers: its bound, and flows that may break the counters."""
    rounds = _Rounds(site, request, extra)
    try:
        packed, table = rounds.backward()
        path = table.follow(rounds.watch, 1, lambda _: None)
    except (OverflowError, TimeLimitError):
        return -math.inf, None
    return table.bound * packed.money + packed.fixed_cost, None if path is None else packed.schedule(path)


def bound_of(site: Site, request: Request, ends: Ends) -> float:
    """By one backward pass, with prices per kWh in `ends`. Infinite if the site has no schedule."""
    try:
        packed, table = _Rounds(site, request).backward(ends)
    except (OverflowError, TimeLimitError):
        return -math.inf
    except NoScheduleError:
        return math.inf
    return table.bound * packed.money + packed.fixed_cost


class _Rounds:
    def __init__(self, site: Site, request: Request, extra: Sequence[FlexibleFlow] = ()) -> None:
        self._site, self._request, self._extra = site, request, extra
        self._chps, timeline = site.committed, site.timeline
        self.watch = np.zeros((timeline.steps, len(self._chps)), np.uint8)
        self._reach_steps = timeline.steps_for(_FIRST_REACH_HOURS)
        allowance = max(request.gap, _FINEST_FIRST_GAP) * _rough_cost(site)
        self._step_tolerance = _LEEWAY * allowance / timeline.steps
        gas_per_kw = float(_fuel_per_kwh(site).sum()) * timeline.step_hours
        self._fuel_tolerance_kw = allowance / gas_per_kw if gas_per_kw else math.inf
        self._chords_are_finest = False
        self.best = Incumbent(site, request)

    def backward(self, ends: Ends = CLOSED) -> tuple[PackedSite, ValueFunction]:
        while count_modes(self._site, self._fuel_tolerance_kw) > MOST_MODES:
            self._fuel_tolerance_kw *= 1.5
            self._chords_are_finest = True
        packed = PackedSite(self._site, self._fuel_tolerance_kw, self._extra)
        layers = reachable(packed.plant, self.watch, packed.initial_state)
        tolerance = self._step_tolerance / packed.money
        entry_price = None if ends.entry_price is None else ends.entry_price / packed.unit_per_kwh
        ends = Ends(entry_price, ends.exit_price / packed.unit_per_kwh)
        table = ValueFunction(
            packed.plant, layers, tolerance, self._pulse("Working out the cost to go"), ends
        )
        if table.bound == math.inf:
            raise NoScheduleError
        return packed, table

    def improve(self) -> bool:
        """One round. True if another is needed and could help."""
        packed, table = self.backward()
        plant, best, pulse = packed.plant, self.best, self._pulse("Following the best moves")
        bound = table.bound * packed.money + packed.fixed_cost
        best.prove(bound)
        has_ramp = bool(np.isfinite(plant.engines["ramp"]).any())
        every_rule = np.full_like(self.watch, MINIMUM_TIMES | DAILY_STARTS)

        path = None if has_ramp else table.follow(self.watch, 1, pulse)
        broken = None if path is None else breaches(plant, self._chps, path)
        allowed = (
            path if broken is not None and not broken.any() else table.follow(every_rule, _BEAM_WIDTH, pulse)
        )
        if allowed is not None:
            best.offer(packed.schedule(allowed))
        if path is None or broken is None or best.closed:
            return False

        if broken.any():
            self.watch |= widened(plant, broken, self._reach_steps)
            self._reach_steps *= 3
        # What is left of the gap is shared between the two approximations and the counters.
        share = max(self._request.gap, FINEST_GAP) * max(abs(bound), 1.0) / 3
        on_chords = float(path.moves["cost"][-1]) * packed.money + packed.fixed_cost
        on_curve = self._request.price(self._site, packed.schedule(path))
        self._step_tolerance *= _tightening(on_chords - bound, share)
        chord_error = 0.0 if self._chords_are_finest else on_curve - on_chords
        self._fuel_tolerance_kw *= _tightening(chord_error, share)
        return bool(broken.any()) or max(on_chords - bound, chord_error) > share

    def _pulse(self, task: str) -> Callable[[float], None]:
        def pulse(share_done: float) -> None:
            if self._request.seconds_left <= 0:
                raise TimeLimitError
            self._request.progress(task, share_done)

        return pulse


def _tightening(error: float, allowed: float) -> float:
    return 1.0 if error <= allowed else max(0.7 * allowed / error, 0.02)


def _fuel_per_kwh(site: Site) -> Array:
    prices = (np.abs(curve_costs(site, unit).fuel_per_kwh) for unit in site.committed)
    return np.max([np.zeros(site.timeline.steps), *prices], axis=0)


def _rough_cost(site: Site) -> float:
    """The order of the cost, for the first tolerances. A poor guess costs a round, not accuracy."""
    power, heat = site.balances
    gas_per_kwh = np.max(
        [np.zeros(site.timeline.steps), *(abs(c.buy_per_kwh) for c in site.carriers[2:])], axis=0
    )
    served = power.demand_kw @ np.abs(power.buy_per_kwh)
    served += heat.demand_kw @ (gas_per_kwh if gas_per_kwh.any() else np.abs(heat.buy_per_kwh))
    sold = sum(chp.curve.rated_power_kw for chp in site.committed) * np.abs(power.sell_per_kwh).sum() / 4
    return max(0.7 * float(max(served, sold)) * site.timeline.step_hours, 1.0)
