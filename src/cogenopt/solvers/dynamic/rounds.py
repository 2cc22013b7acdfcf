"""Alternate backward and forward passes, tightening what was relaxed, until the gap is closed."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from cogenopt.errors import TimeLimitError
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.dynamic.forward import Beam, Path, new_beam
from cogenopt.solvers.dynamic.modes import count_modes
from cogenopt.solvers.dynamic.packing import PackedSite
from cogenopt.solvers.dynamic.scope import MOST_MODES, too_many_reason
from cogenopt.solvers.dynamic.state_refinement import Watch
from cogenopt.solvers.dynamic.states import reachable
from cogenopt.solvers.dynamic.value_function import (
    WIDE_EVERY_STEPS,
    YEAR_STEPS,
    Accuracy,
    ValueFunction,
)
from cogenopt.solvers.flexible_flows import FlexibleFlow
from cogenopt.solvers.incumbent import Incumbent
from cogenopt.solvers.interface import NoScheduleError, Request
from cogenopt.solvers.pace import BACKWARD, FORWARD, must_hurry, paced
from cogenopt.solvers.reduction.costs import curve_costs
from cogenopt.solvers.reduction.steps import StepProgramme, is_bent

_FINEST_FIRST_GAP = 1e-6
"""A finer gap is often met at this tolerance already."""
_MOST_ROUNDS = 16
_BEAM_WIDTH, _HURRIED_BEAM_WIDTH = 6, 2
"""Wider beams found no better schedules under a ramp, and cost in proportion."""
_LEEWAY = 8.0
"""Few steps lose their whole tolerance, so each may be given several times its share of the gap."""
_WIDEST_TIE, _TIE_PER_GAP = 2e-7, 2e-3
"""A tie must be wider than the archive's single precision, and must cost little beside the gap."""
_TIES_IN_THE_GAP = 50
"""Putting off a switch may cost eight ties, so this allows for half a dozen switches."""
_TIGHTENING_MARGIN, _MOST_TIGHTENING = 0.7, 0.02
"""Errors fall about in proportion to the tolerance: aim a little lower, but trust that only so far."""
_PIECES_A_YEAR = 60e6
"""The work that a search does unasked: some ten seconds. One engine needs a fifth of it."""
_BACKWARD_SHARE = 0.4
"""Of the time that is left. The forward pass may have to do most of the same work again."""
_ROUGHEST_GAP, _ROUGHEST_GAP_IN_A_HURRY = 0.004, 0.3
"""What the wide tolerances may add up to, as a share of the cost. The bound loses about a tenth of that."""
_GOOD_GAP, _MOST_OVERTIME = 1e-3, 4
"""Unasked, a long search ends at this gap, or else after this multiple of the usual work."""
_CROWDED_NODES = (16, 2)
"""Tried in turn when a pass overflows. Around a price spike, the counters of five like engines make thousands
of nodes. Their functions then need a fraction of the pieces, and the bound hardly changes."""
_ERRORS = 3
"""The gap is shared between the simplification, the chords and the counters."""


class Rounds:
    """The search on a site with one store at most. `extra` are flexible flows beside the site's own.

    Making one raises `OverflowError` for too many units, as when like ones have been given different terms.
    """

    def __init__(self, site: Site, request: Request, extra: Sequence[FlexibleFlow] = ()) -> None:
        self._site, self._request, timeline = site, request, site.timeline
        self._programme = StepProgramme(site, extra)
        if reason := too_many_reason(self._programme.groups):
            raise OverflowError(reason)
        self.best = Incumbent(site, request)
        rough_cost = _rough_cost(site)
        allowance = max(request.gap, _FINEST_FIRST_GAP) * rough_cost
        self._step_tolerance = _LEEWAY * allowance / timeline.steps
        self._wide_tolerance_per_gap = WIDE_EVERY_STEPS * rough_cost / timeline.steps
        self._usual_pieces = _PIECES_A_YEAR * max(timeline.steps / YEAR_STEPS, 1.0)
        self._pieces, self._crowded_nodes = 0, math.inf
        fuel_per_kw = float(_bent_fuel_per_kwh(site).sum()) * timeline.step_hours
        self._fuel_tolerance_kw = allowance / fuel_per_kw if fuel_per_kw else math.inf
        self._chords_are_finest = False
        self._tie = min(_TIE_PER_GAP * self.best.wanted_gap, _WIDEST_TIE)
        self.packed = self._pack()
        groups_with_state = sum(group.has_state for group in self._programme.groups)
        self._watch = Watch(self.packed.plant, groups_with_state, timeline)

    def _pack(self) -> PackedSite:
        while count_modes(self._programme.groups, self._fuel_tolerance_kw) > MOST_MODES:
            self._fuel_tolerance_kw *= 1.5
            self._chords_are_finest = True
        return PackedSite(self._site, self._programme, self._fuel_tolerance_kw)

    def backward(self) -> ValueFunction:
        """One backward pass. Raises `NoScheduleError` with proof."""
        plant = self.packed.plant
        pulse = paced("Working out the cost to go", self._request, self.best, onward=BACKWARD)
        layers = reachable(plant, self._watch.counters(), lambda _: pulse(0.0))
        while True:
            try:
                values = ValueFunction(plant, layers, self._accuracy(), pulse)
                break
            except OverflowError:
                fewer = [nodes for nodes in _CROWDED_NODES if nodes < self._crowded_nodes]
                if not fewer or np.diff(layers.bounds).max() <= fewer[0]:
                    raise
                self._crowded_nodes = fewer[0]
        self._pieces += values.pieces
        if values.bound == math.inf:
            raise NoScheduleError
        return values

    def _accuracy(self) -> Accuracy:
        """The first pass gets the usual work, and later ones what is left of the time or the overtime."""
        if not self._pieces:
            pieces = self._usual_pieces
        else:
            pieces = (
                math.inf if self._is_asked_to_persist else _MOST_OVERTIME * self._usual_pieces - self._pieces
            )
        tolerance, per_gap = (
            each / self.packed.money for each in (self._step_tolerance, self._wide_tolerance_per_gap)
        )
        return Accuracy(
            tolerance,
            widest_tolerance=_ROUGHEST_GAP * per_gap,
            pieces=pieces,
            deadline=time.monotonic() + _BACKWARD_SHARE * self._request.seconds_left,
            widest_in_a_hurry=_ROUGHEST_GAP_IN_A_HURRY * per_gap,
            crowded_nodes=self._crowded_nodes,
        )

    @property
    def _is_asked_to_persist(self) -> bool:
        return self._request.deadline < math.inf or self._request.gap < Request.gap

    @property
    def _is_unlikely_to_pay(self) -> bool:
        if self._is_asked_to_persist:
            return False
        work = self._pieces / self._usual_pieces
        return work > _MOST_OVERTIME - 1 or (work > 0.5 and self.best.gap <= _GOOD_GAP)

    def relaxed_path(self, values: ValueFunction) -> Path | None:
        """The path that the cost to go points to. It may break the counters that are not watched."""
        return self._follow(values, new_beam(self.packed.plant, 1, obeys_counters=False))[0]

    def _follow(self, values: ValueFunction, *beams: Beam) -> list[Path | None]:
        return values.follow(beams, self._tie, self._forward_pulse())

    def _forward_pulse(self) -> Callable[[float], None]:
        return paced("Following the best moves", self._request, self.best, onward=FORWARD)

    def _offer_in_a_hurry(self, values: ValueFunction) -> None:
        """A schedule from few paths. Rough functions lead them into dead ends, which they back out of."""
        beam = new_beam(self.packed.plant, _HURRIED_BEAM_WIDTH, obeys_counters=True)
        self.best.offer(self._schedule(values.follow_past_dead_ends(beam, self._tie, self._forward_pulse())))

    def _paths(self, values: ValueFunction) -> tuple[Path | None, Path | None]:
        """The relaxed path, unless a ramp makes it pointless, and a path that obeys every rule."""
        plant = self.packed.plant
        obedient = partial(new_beam, plant, _BEAM_WIDTH, obeys_counters=True)
        if np.isfinite(plant.groups["ramp"]).any():
            return None, self._follow(values, obedient())[0]
        if values.is_all_kept:
            path = self.relaxed_path(values)
            if path is not None and not self._watch.breaches(path):
                return path, path
            return path, self._follow(values, obedient())[0]
        path, allowed = self._follow(values, new_beam(plant, 1, obeys_counters=False), obedient())
        return path, allowed if path is None or self._watch.breaches(path) else path

    def run(self) -> Incumbent:
        """Until the gap is closed, time runs out or the functions grow too intricate."""
        try:
            for _ in range(_MOST_ROUNDS):
                if not self._improve():
                    break
        except (OverflowError, TimeLimitError):
            pass
        return self.best

    def _improve(self) -> bool:
        """One round. True if another is needed and could help."""
        began = time.monotonic()
        values, packed, best = self.backward(), self.packed, self.best
        bound = packed.cost(values.bound)
        best.prove(bound)
        if must_hurry(self._request, best, time.monotonic() - began):
            self._offer_in_a_hurry(values)
            if best.closed:
                return False
        path, allowed = self._paths(values)
        best.offer(self._schedule(allowed))
        if best.schedule is not None and not best.closed and self._narrow_the_tie(bound):
            path, allowed = self._paths(values)
            best.offer(self._schedule(allowed))
        if best.schedule is None and self._request.deadline < math.inf:
            self._offer_in_a_hurry(values)
        if path is None or best.closed or self._is_unlikely_to_pay:
            return False

        if breaches := self._watch.breaches(path):
            self._watch.widen(breaches)
        share = best.wanted_gap * max(abs(bound), 1.0) / _ERRORS
        on_chords = packed.cost(float(path.moves["cost"][-1]))
        if not values.was_coarsened:
            self._step_tolerance *= _tightening(on_chords - bound, share)
        chord_error = 0.0
        if math.isfinite(self._fuel_tolerance_kw) and not self._chords_are_finest:
            chord_error = self._request.price(self._site, packed.schedule(path)) - on_chords
        if chord_error > share:
            self._fuel_tolerance_kw *= _tightening(chord_error, share)
            self.packed = self._pack()
        return breaches is not None or max(on_chords - bound, chord_error) > share

    def _narrow_the_tie(self, bound: float) -> bool:
        """True if it was too wide for the gap, as where a day costs little beside a full store's worth."""
        tie = self.best.wanted_gap * max(abs(bound), 1.0) / self.packed.money / _TIES_IN_THE_GAP
        is_too_wide = tie < self._tie / 2
        if is_too_wide:
            self._tie = tie
        return is_too_wide

    def _schedule(self, path: Path | None) -> Schedule | None:
        return None if path is None else self.packed.schedule(path)


def _tightening(error: float, allowed: float) -> float:
    return 1.0 if error <= allowed else max(_TIGHTENING_MARGIN * allowed / error, _MOST_TIGHTENING)


def _bent_fuel_per_kwh(site: Site) -> Array:
    prices = (np.abs(curve_costs(site, unit).fuel_per_kwh) for unit in site.committed if is_bent(unit))
    dearest: Array = np.max([np.zeros(site.timeline.steps), *prices], axis=0)
    return dearest


def _rough_cost(site: Site) -> float:
    """The order of the cost, for the first tolerances. A poor guess costs a round, not accuracy.

    It is 70 % of buying all power and burning fuel for all else, or of selling at full load for a quarter
    of the time.
    """
    power, *others = site.balances
    fuels = (np.abs(each.buy_per_kwh) for each in site.carriers if each.kind == "fuel")
    fuel_per_kwh = min((prices for prices in fuels if prices.any()), key=np.sum, default=None)
    served = power.demand_kw @ np.abs(power.buy_per_kwh)
    for carrier in others:
        served += carrier.demand_kw @ (np.abs(carrier.buy_per_kwh) if fuel_per_kwh is None else fuel_per_kwh)
    sold = sum(chp.curve.rated_power_kw for chp in site.chps) * np.abs(power.sell_per_kwh).sum() / 4
    return max(0.7 * float(max(served, sold)) * site.timeline.step_hours, 1.0)
