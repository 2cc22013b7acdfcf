"""Run a plant step by step under a controller, within every limit of its site."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

from cogenopt.accounting.audit.schedule import audit
from cogenopt.errors import InfeasibleError
from cogenopt.model.characteristics import Ratio
from cogenopt.model.converter import Converter
from cogenopt.model.features import Feature, first_unsupported
from cogenopt.model.notes import Progress, silent
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.simulation.demands import with_derived_demand
from cogenopt.simulation.points import FUEL, HEAT, SLACK_KW, Output
from cogenopt.simulation.repair import Failure, Repair, failure
from cogenopt.simulation.residual_dispatch import ResidualDispatch
from cogenopt.simulation.room import Room
from cogenopt.simulation.standby import Standby
from cogenopt.simulation.stores import LOW_SHARE, SET_SHARE, StoreGroup
from cogenopt.simulation.units import Unit

Controller: TypeAlias = Callable[[int], list[Output | None]]
"""Gives, for a step, an output of each of `Plant.led` that the unit itself allows."""

SUPPORTED = frozenset(
    {
        *(Feature.FURTHER_BALANCE, Feature.FURTHER_DUMP, Feature.SHORTFALL, Feature.VARIABLE_COST),
        *(Feature.STORE, Feature.STORE_FLOOR, Feature.SOURCE, Feature.MUST_TAKE),
        *(Feature.RATIO, Feature.SWITCHED_RATIO, Feature.CURVE, Feature.REGION),
        *(Feature.START_COST, Feature.MINIMUM_TIME, Feature.RAMP, Feature.STARTS_PER_DAY),
        # These are priced by the accounts, and no controller aims at them.
        *(Feature.PEAK_CHARGE, Feature.SEVERAL_PEAK_CHARGES, Feature.PEAK_HOURS, Feature.PEAK_AVERAGE),
        *(Feature.RATCHET, Feature.BONUS, Feature.BONUS_CAP, Feature.USEFUL_HEAT),
    }
)
# Even steps that need a long repair take well under a second for this many.
_STEPS_PER_REPORT = 256
# A brief search takes this many passes over the horizon, and this many steps more, which take milliseconds.
_BRIEF_PASSES, _BRIEF_STEPS = 1.5, 500


def brief_search_steps(site: Site) -> float:
    """The `most_steps` of a run that the caller can do without."""
    return _BRIEF_PASSES * site.timeline.steps + _BRIEF_STEPS


class Plant:
    """The stores take up what the units leave short or over, and the residual dispatch takes up the rest.

    A controller runs the units in `led`, and any others with a curve. The remaining switched units stand by.
    Carriers go by their place in `Site.balances`. Raises `InfeasibleError` if the site cannot be simulated.
    """

    def __init__(self, site: Site, led: Sequence[Converter], planned: Schedule | None = None) -> None:
        if reason := first_unsupported(site, SUPPORTED):
            raise InfeasibleError(f"The site cannot be run by a rule: {reason}.")
        self.site = site
        others = [unit for unit in site.committed if unit not in led]
        standing_by = [unit for unit in others if isinstance(unit.characteristic, Ratio)]
        led = [*led, *(unit for unit in others if unit not in standing_by)]
        self.units = [Unit(each, site, planned) for each in (*led, *standing_by)]
        self.led, self.standing_by = self.units[: len(led)], self.units[len(led) :]
        self.stores = [
            StoreGroup([each for each in site.stores if each.carrier == carrier.name], site.timeline, planned)
            for carrier in site.balances
        ]
        self.dispatch = dispatch = ResidualDispatch(site, planned)
        self.room = Room(dispatch, dispatch.ranges_kw, self.stores)
        self.widest = Room(dispatch, dispatch.widest_kw, self.stores) if dispatch.widest_kw else None
        """The room if demand is left unmet, which is the last resort."""
        watched = {place for face in dispatch.faces for place in face.weights}
        watched |= {place for place, stores in enumerate(self.stores) if stores.members or standing_by}
        self._terms = [
            (index, *term)
            for index, unit in enumerate(self.units)
            for term in unit.terms
            if term.carrier in watched
        ]
        """The units' flows to the carriers on which anything depends. Free trade takes up the others."""
        self.repair = Repair(self.units)
        self.standby = Standby(self.units, len(led), dispatch, self.stores) if standing_by else None
        # Under a rule the stores are the CHPs' buffer, so they serve the demand that the CHPs follow.
        own_kw = dispatch.needs_kw()
        needs_kw = with_derived_demand(dispatch, dispatch.links) if planned is None and site.chps else own_kw
        for place, carrier in enumerate(site.balances):
            # What a converter does not take after all would be dumped.
            needs_kw[place] = needs_kw[place] if site.may_dump_stored(carrier) else own_kw[place]
        self._storing: list[tuple[int, StoreGroup, list[float]]] = [
            (place, self.stores[place], needs_kw[place].tolist())
            for place in dispatch.order
            if self.stores[place].members
        ]
        """The carriers with stores, in the order in which these move, each with its need in every step."""

    def run(
        self,
        controller: Controller,
        title: str,
        progress: Progress = silent,
        *,
        regardless: bool = False,
        most_steps: float = math.inf,
    ) -> Schedule:
        """The whole schedule. `controller` may also give outputs for the units that stand by.

        Raises `InfeasibleError` at a step that cannot be served, or `regardless` leaves it unbalanced.
        After `most_steps`, those taken again included, it no longer looks for a way round such a step.
        """
        step, steps, taken = 0, self.site.timeline.steps, 0
        furthest_step, furthest_reason = -1, ""
        while step < steps:
            if not (taken := taken + 1) % _STEPS_PER_REPORT:
                progress(f"Simulating {title[0].lower()}{title[1:]}", step / steps)
            if (failed := self._take_step(step, controller, regardless=regardless)) is None:
                step += 1
                continue
            if step > furthest_step:
                furthest_step, furthest_reason = step, failed.reason
            if taken > most_steps or (earlier := self._way_round(step, failed)) is None:
                when = self.site.timeline.at(furthest_step).isoformat(sep=" ", timespec="minutes")
                raise InfeasibleError(f"{title} cannot serve the site: at {when}, {furthest_reason}.")
            step = earlier
            for unit in self.units:
                unit.rewind(step)
        schedule = self._schedule()
        if not regardless and not all(map(self.site.may_dump_stored, self.site.balances)):
            # The one rule that the limits of a step do not express.
            for broken in (each for each in audit(self.site, schedule) if each.rule == "dump_from_store"):
                raise InfeasibleError(f"{title} cannot serve the site: {broken.text}")
        return schedule

    def _take_step(self, step: int, controller: Controller, *, regardless: bool) -> Failure | None:
        units, room = self.units, self.room
        for _, stores, _ in self._storing:
            stores.open(step)
            if stores.sinking and not regardless:
                reason = f"{stores.sinking.name} cannot be charged fast enough to keep its lowest level"
                return Failure(reason, running_may_help=False, resting_may_help=False)
        for unit in units:
            unit.open(step)
            if not (unit.may_run or unit.may_rest or regardless):
                return Failure(f"{unit.name} has to run but cannot: {unit.hindrance(step)}")
        outputs = controller(step)
        if self.standby:
            outputs += [None if unit.may_rest else unit.least_heat() for unit in units[len(outputs) :]]
        given_kw = self._given_kw(step, outputs)
        if self.standby:
            self.standby.adjust(step, outputs, given_kw)
        if not room.holds(step, given_kw):
            fitting = self._repaired(step, outputs, room)
            if fitting is None and self.widest:
                room = self.widest
                fitting = self._repaired(step, self._against_shortfall(step, outputs, given_kw), room)
                fitting = self._repaired(step, outputs, room) if fitting is None else fitting
            if fitting is not None:
                for index, unit in enumerate(units):
                    if not fitting[index] and unit.on and outputs[index]:
                        unit.trips.add(step)
                outputs, given_kw = fitting, self._given_kw(step, fitting)
            elif not regardless:
                return failure(step, units, room.limits(step), [each.name for each in self.site.balances])
        for place, stores, needs_kw in self._storing:
            own_kw, need_kw = given_kw[place], needs_kw[step]
            if stores.has_reserve:
                need_kw = min(need_kw, own_kw + stores.spare_kw(step))
            low_kw, high_kw = room.low_kw[place][step], room.high_kw[place][step]
            if room.joint:
                low_kw, high_kw = room.for_carrier(step, place, given_kw)
            flow_kw = (low_kw if need_kw < low_kw else high_kw if need_kw > high_kw else need_kw) - own_kw
            low_kw, high_kw = stores.low_kw, stores.high_kw
            stores.close(step, low_kw if flow_kw < low_kw else high_kw if flow_kw > high_kw else flow_kw)
        for index, unit in enumerate(units):
            unit.close(step, outputs[index])
        return None

    def _given_kw(self, step: int, outputs: Sequence[Output | None]) -> list[float]:
        """What the units give to each carrier on which anything depends."""
        given_kw = [0.0] * len(self.stores)
        for index, carrier, axis, factors in self._terms:
            if output := outputs[index]:
                given_kw[carrier] += output[axis] * factors[step]
        return given_kw

    def _repaired(self, step: int, outputs: list[Output | None], room: Room) -> list[Output | None] | None:
        fitting = self.repair.fitting(step, outputs, room.limits(step))
        # A limit on fuel and heat together can be broken midway along a bent curve, though not at its ends.
        is_unsure = fitting is not None and room.joint
        return None if is_unsure and not room.holds(step, self._given_kw(step, fitting or ())) else fitting

    def _against_shortfall(
        self, step: int, outputs: list[Output | None], given_kw: Sequence[float]
    ) -> list[Output | None]:
        """The outputs with every unit at its highest that gives a carrier whose demand cannot be met."""
        outputs = list(outputs)
        for index, unit in enumerate(self.units):
            for carrier, axis, factors in unit.terms if unit.may_run and not unit.throttled[step] else ():
                most_kw = given_kw[carrier] + self.stores[carrier].high_kw
                if factors[step] > 0 and most_kw + SLACK_KW < self.room.low_kw[carrier][step]:
                    outputs[index] = unit.most(axis)
        return outputs

    def _way_round(self, step: int, failed: Failure) -> int | None:
        """Undo a switch whose minimum time cannot be kept, and return the step to go on from, if any.

        Every way round forbids something for good, so going back comes to an end.
        """
        for unit in reversed(self.units):
            earlier = unit.avoid_being_held_on(step) if failed.resting_may_help else None
            if earlier is None and failed.running_may_help:
                earlier = unit.avoid_being_held_off(step)
            if earlier is not None:
                return earlier
        return None

    def may_restart(self, unit: Unit, step: int) -> bool:
        """After a trip a unit waits for its heat stores to run low and for its fuel stores to fill.

        It need not wait if the site can take its lowest heat, or supply its lowest fuel, without them.
        """
        if not unit.tripped:
            return True
        least_kw, heat, fuel = unit.shape.least_kw, unit.carriers[HEAT], unit.carriers[FUEL]
        if heat is not None and least_kw[HEAT] > self.room.high_kw[heat][step]:
            tanks = self.stores[heat]
            if tanks.held_kwh > LOW_SHARE * tanks.usable_kwh:
                return False
        if fuel is not None and -least_kw[FUEL] < self.room.low_kw[fuel][step]:
            holders = self.stores[fuel]
            return holders.held_kwh >= SET_SHARE * holders.usable_kwh or holders.low_kw > -SLACK_KW
        return True

    def _schedule(self) -> Schedule:
        """The whole schedule, once the units and stores have been through every step."""
        site, flows = self.site, dict[str, Array]()
        for unit in self.units:
            flows |= unit.flows()
        for stores in self.stores:
            flows |= stores.flows()
        given_kw = {carrier.name: self.dispatch.nothing for carrier in site.balances}
        for asset in (*site.committed, *site.stores):
            for quantity, carrier, sign in asset.ports:
                if carrier in given_kw:
                    given_kw[carrier] = given_kw[carrier] + sign * flows[asset.column(quantity)]
        flows |= self.dispatch.flows(list(given_kw.values()))
        return {column: flows[column] for column in site.columns}
