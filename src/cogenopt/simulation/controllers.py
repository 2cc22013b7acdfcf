"""How plants are run without optimisation. No controller here switches a unit by the price of the hour."""

from __future__ import annotations

from collections.abc import Sequence

from cogenopt.model.series import Array
from cogenopt.simulation.demands import with_derived_demand
from cogenopt.simulation.plant import Controller, Plant
from cogenopt.simulation.points import FUEL, HEAT, ONLY, POWER, SLACK_KW, Output
from cogenopt.simulation.stores import LOW_SHARE, SET_SHARE
from cogenopt.simulation.units import Unit

# A running unit brings its stores to their set level within this time, or within a step if that is longer.
_SETTLING_HOURS = 1.0
# A unit that runs only to use up fuel stops at this share of the holder: late enough to make its start worth
# while, and early enough to leave fuel for a call for heat.
_RUN_DOWN_SHARE = 0.5


class _DemandFollower:
    """Follows one carrier's demand, with its stores as a buffer. The units are called in their order."""

    def __init__(self, plant: Plant, axis: int, carrier: int, needs_kw: Sequence[Array]) -> None:
        self.plant, self.axis, self.other_axis = plant, axis, HEAT if axis == POWER else POWER
        self.units = [(index, unit) for index, unit in enumerate(plant.led) if unit.carriers[axis] == carrier]
        self.stores, (_, self.last) = plant.stores[carrier], self.units[-1]
        others = [unit.carriers[self.other_axis] for _, unit in self.units]
        other = next((each for each in others if each is not None), carrier)
        self.needs_kw: list[float] = needs_kw[carrier].tolist()
        self.other_needs_kw: list[float] = needs_kw[other].tolist()
        self.step_hours = plant.site.timeline.step_hours
        self.settling_hours = max(self.step_hours, _SETTLING_HOURS)
        self.set_kwh, self.low_kwh = SET_SHARE * self.stores.usable_kwh, LOW_SHARE * self.stores.usable_kwh

    def adjust(self, step: int, outputs: list[Output | None] | None = None) -> list[Output | None]:
        """`outputs`, or those of a plant at rest, with these units' put in."""
        stores, axis, outputs = self.stores, self.axis, outputs or [None] * len(self.plant.led)
        need_kw = self.needs_kw[step]
        room_kw = need_kw - stores.low_kw
        target_kw = need_kw + (self.set_kwh - stores.held_kwh) / self.settling_hours
        if target_kw > room_kw:
            target_kw = room_kw
        elif target_kw < need_kw - stores.high_kw:
            target_kw = need_kw - stores.high_kw

        called = []
        least_kw = most_kw = 0.0
        for index, unit in self.units:
            if not unit.may_run:
                continue
            shape = unit.shape
            if unit.may_rest:
                if target_kw <= most_kw + SLACK_KW or least_kw + shape.least_kw[axis] > room_kw + SLACK_KW:
                    continue
                if not unit.on and not (
                    self._runs_low(need_kw - most_kw) and self.plant.may_restart(unit, step)
                ):
                    continue
            called.append((index, unit))
            least_kw += shape.least_kw[axis]
            if not unit.load_limits:
                most_kw += shape.most_kw[axis]
            # Only a later unit needs to know what this one can give.
            elif unit is not self.last and (most := unit.most(axis)):
                most_kw += most[axis]

        other_kw = self.other_needs_kw[step]
        for index, unit in called:
            least_kw -= unit.shape.least_kw[axis]
            if unit.throttled[step]:
                output = unit.least_heat()
            else:
                aim_kw = target_kw - least_kw
                output = unit.shape.closest(unit.load_limits, ONLY[axis], aim_kw, other_kw, from_below=True)
            if output:
                outputs[index] = output
                target_kw, other_kw = target_kw - output[axis], other_kw - output[self.other_axis]
        return outputs

    def _runs_low(self, uncovered_kw: float) -> bool:
        """Whether the stores cannot give this much, or would be low after it."""
        stores = self.stores
        return (
            uncovered_kw > stores.high_kw or stores.held_kwh - uncovered_kw * self.step_hours <= self.low_kwh
        )


class _FuelFollower:
    """Burns a fuel that keeps coming, such as biogas, before its holder overflows into the flare."""

    def __init__(self, plant: Plant, carrier: int, supply_kw: Array) -> None:
        self.plant, self.holders = plant, plant.stores[carrier]
        self.units = [(index, unit) for index, unit in enumerate(plant.led) if unit.carriers[FUEL] == carrier]
        self.supply_kw: list[float] = supply_kw.tolist()
        self.settling_hours = max(plant.site.timeline.step_hours, _SETTLING_HOURS)

    def adjust(self, step: int, outputs: list[Output | None]) -> None:
        holders, supply_kw = self.holders, self.supply_kw[step]
        excess_kw = (holders.held_kwh - SET_SHARE * holders.usable_kwh) / self.settling_hours
        target_kw = supply_kw + min(max(excess_kw, holders.low_kw), holders.high_kw)
        is_well_filled = holders.held_kwh > _RUN_DOWN_SHARE * holders.usable_kwh
        burnt_kw = sum(output[FUEL] for index, _ in self.units if (output := outputs[index]))
        for index, unit in sorted(self.units, key=lambda pair: (outputs[pair[0]] is None, not pair[1].on)):
            output, more_kw = outputs[index], target_kw - burnt_kw
            runs_down = output is None and unit.on and is_well_filled and burnt_kw < supply_kw
            if not unit.may_run or unit.throttled[step] or not (more_kw > SLACK_KW or runs_down):
                continue
            is_fed = burnt_kw + unit.shape.least_kw[FUEL] <= supply_kw + holders.high_kw
            if output is None and not (is_fed and self.plant.may_restart(unit, step)):
                continue
            _, heat_kw, fuel_kw = output or (0.0, 0.0, 0.0)
            raised = unit.shape.closest(
                unit.load_limits, ONLY[FUEL], fuel_kw + more_kw, heat_kw, from_below=True
            )
            if raised:
                outputs[index], burnt_kw = raised, burnt_kw + raised[FUEL] - fuel_kw


def _needs_kw(plant: Plant, axis: int) -> list[Array]:
    """Each carrier's demand beyond its sources, with what converters can usefully take of it."""
    dispatch, most_kw = plant.dispatch, dict[int, float]()
    for unit in plant.led:
        if (carrier := unit.carriers[axis]) is not None:
            most_kw[carrier] = most_kw.get(carrier, 0.0) + unit.shape.most_kw[axis]
    links = [*dispatch.links, *(dispatch.link(unit.converter) for unit in plant.standing_by)]
    return with_derived_demand(dispatch, links, most_kw=most_kw)


def _following(plant: Plant, axis: int) -> Controller:
    site, needs_kw = plant.site, _needs_kw(plant, axis)
    followers: list[_DemandFollower | _FuelFollower] = []
    for carrier in dict.fromkeys(unit.carriers[axis] for unit in plant.led):
        if carrier is not None:
            followers.append(_DemandFollower(plant, axis, carrier, needs_kw))
    for place, fuel in enumerate(site.balances):
        supplies_kw = [
            each.available_kw for each in site.sources if each.carrier == fuel.name and not each.curtail
        ]
        if supplies_kw and not fuel.can_sell and any(unit.carriers[FUEL] == place for unit in plant.led):
            followers.append(_FuelFollower(plant, place, sum(supplies_kw, -fuel.demand_kw)))
    if len(followers) == 1 and isinstance(only := followers[0], _DemandFollower):
        return only.adjust
    idle: list[Output | None] = [None] * len(plant.led)

    def outputs_at(step: int) -> list[Output | None]:
        outputs = idle.copy()
        for follower in followers:
            follower.adjust(step, outputs)
        return outputs

    return outputs_at


def heat_led(plant: Plant) -> Controller:
    return _following(plant, HEAT)


def power_led(plant: Plant) -> Controller:
    return _following(plant, POWER)


def full_load(plant: Plant) -> Controller:
    needs_kw = [each.tolist() for each in _needs_kw(plant, HEAT)]

    def highest(unit: Unit, step: int) -> Output | None:
        shape, heat = unit.shape, unit.carriers[HEAT]
        other_kw = shape.most_kw[POWER] if shape.load[HEAT] or heat is None else needs_kw[heat][step]
        return shape.closest(unit.load_limits, shape.load, unit.highest_kw, other_kw)

    # The top of a curve is the same in every step, and finding it takes most of a step's time.
    tops = {unit: highest(unit, 0) for unit in plant.led if unit.shape.lines}

    def output(unit: Unit, step: int) -> Output | None:
        if not unit.may_run or (unit.may_rest and not unit.on and not plant.may_restart(unit, step)):
            return None
        if unit.throttled[step]:
            return unit.least_heat()
        return (not unit.load_limits and tops.get(unit)) or highest(unit, step)

    return lambda step: [output(unit, step) for unit in plant.led]


def chp_off(plant: Plant) -> Controller:
    """Takes the CHPs out of service, so that no shortfall can start them."""
    for unit in (unit for unit in plant.led if unit.converter.is_chp):
        unit.must_be_off = [True] * len(unit.must_be_off)
        unit.can_start = [False] * len(unit.can_start)
    if all(unit.converter.is_chp for unit in plant.led):
        return lambda step: [None] * len(plant.led)
    return lambda step: [None if unit.may_rest else unit.least_heat() for unit in plant.led]
