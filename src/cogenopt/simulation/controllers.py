"""How plants are run without optimisation. No controller here looks at a price."""

from __future__ import annotations

from cogenopt.simulation.plant import LOW_SHARE, Controller, Plant
from cogenopt.simulation.points import HEAT, POWER, SLACK_KW, Output
from cogenopt.simulation.units import Unit

# A running unit steers its store towards this share of the usable range, within this time.
_SET_SHARE = 0.8
_SETTLING_HOURS = 1.0


class _Follower:
    """Follows one demand, with that carrier's stores as a buffer. The units are called in their order."""

    def __init__(self, plant: Plant, axis: int) -> None:
        self.plant, self.axis, self.weights = plant, axis, (POWER, HEAT)[axis]
        self.bank = (plant.batteries, plant.tanks)[axis]
        self.needs_kw, self.other_needs_kw = plant.needs_kw[axis], plant.needs_kw[1 - axis]
        self.step_hours = plant.site.timeline.step_hours
        self.settling_hours = max(self.step_hours, _SETTLING_HOURS)
        self.set_kwh, self.low_kwh = _SET_SHARE * self.bank.usable_kwh, LOW_SHARE * self.bank.usable_kwh

    def __call__(self, step: int) -> list[Output | None]:
        bank, axis, units = self.bank, self.axis, self.plant.units
        need_kw = self.needs_kw[step]
        room_kw = need_kw - bank.low_kw
        target_kw = need_kw + (self.set_kwh - bank.held_kwh) / self.settling_hours
        if target_kw > room_kw:
            target_kw = room_kw
        elif target_kw < need_kw - bank.high_kw:
            target_kw = need_kw - bank.high_kw

        called: list[int] = []
        least_kw = most_kw = 0.0
        for index, unit in enumerate(units):
            if not unit.may_run:
                continue
            if unit.may_rest:
                if (
                    target_kw <= most_kw + SLACK_KW
                    or least_kw + unit.shape.least_kw[axis] > room_kw + SLACK_KW
                ):
                    continue
                if not unit.on and not (
                    self._runs_low(need_kw - most_kw) and self.plant.may_restart(unit, step)
                ):
                    continue
            called.append(index)
            least_kw += unit.shape.least_kw[axis]
            most_kw += self._most_kw(unit) if unit.load_strips else unit.shape.most_kw[axis]

        outputs: list[Output | None] = [None] * len(units)
        other_kw = self.other_needs_kw[step]
        for index in called:
            unit = units[index]
            least_kw -= unit.shape.least_kw[axis]
            if unit.throttled[step]:
                output = unit.least_heat()
            else:
                output = unit.shape.closest(
                    unit.load_strips, self.weights, target_kw - least_kw, other_kw, True
                )
            if output:
                outputs[index] = output
                target_kw, other_kw = target_kw - output[axis], other_kw - output[1 - axis]
        return outputs

    def _runs_low(self, uncovered_kw: float) -> bool:
        """Whether the stores cannot give this much, or would be low after it."""
        bank = self.bank
        return uncovered_kw > bank.high_kw or bank.held_kwh - uncovered_kw * self.step_hours <= self.low_kwh

    def _most_kw(self, unit: Unit) -> float:
        most = unit.shape.closest(unit.load_strips, self.weights, unit.shape.most_kw[self.axis], 0.0)
        return most[self.axis] if most else 0.0


def heat_led(plant: Plant) -> Controller:
    return _Follower(plant, axis=1)


def power_led(plant: Plant) -> Controller:
    return _Follower(plant, axis=0)


def full_load(plant: Plant) -> Controller:
    def output(unit: Unit, step: int) -> Output | None:
        if not unit.may_run or (unit.may_rest and not plant.may_restart(unit, step)):
            return None
        if unit.throttled[step]:
            return unit.least_heat()
        shape = unit.shape
        other_kw = shape.most_kw[0] if shape.load[1] else plant.needs_kw[1][step]
        return shape.closest(unit.load_strips, shape.load, unit.highest_kw, other_kw)

    return lambda step: [output(unit, step) for unit in plant.units]


def chp_off(plant: Plant) -> Controller:
    """Takes the units out of service, so that no shortfall can start them."""
    for unit in plant.units:
        unit.must_be_off = [True] * len(unit.must_be_off)
        unit.can_start = [False] * len(unit.can_start)
    return lambda step: [None] * len(plant.units)
