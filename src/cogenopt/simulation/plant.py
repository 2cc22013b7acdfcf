"""Run a plant step by step under a controller, within every limit of its site."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from cogenopt.errors import InfeasibleError
from cogenopt.model.converter import Converter
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.simulation.points import SLACK_KW, LinearLimit, Output
from cogenopt.simulation.repair import Failure, failure, repaired
from cogenopt.simulation.residual_dispatch import Backup
from cogenopt.simulation.stores import StoreGroup
from cogenopt.simulation.units import Unit

Controller: TypeAlias = Callable[[int], list[Output | None]]
"""Gives, for a step, an output of each unit that the unit itself allows."""

LOW_SHARE = 0.25
"""Of a store's usable range: at this level an idle unit is called."""


class Plant:
    """The stores take up what the CHPs leave short or over, and the backup takes up the rest."""

    def __init__(self, site: Site, planned: Schedule | None = None) -> None:
        timeline = site.timeline
        self.site = site
        self.units = [Unit(chp, timeline, _load_kw(chp, planned)) for chp in site.chps]
        self.batteries = StoreGroup([s for s in site.stores if s.carrier == "electricity"], timeline, planned)
        self.tanks = StoreGroup([s for s in site.stores if s.carrier == "heat"], timeline, planned)
        self.banks = [bank for bank in (self.batteries, self.tanks) if bank.vessels]
        self.backup = Backup(site, planned)
        self.needs_kw: list[list[float]] = [need_kw.tolist() for need_kw in self.backup.needs_kw()]
        power, heat, *of_pumps = self.backup.limits(self.backup.pumps)
        self.limits_kw = _rows(power.low_kw, power.high_kw, heat.low_kw, heat.high_kw)
        self.pump_limits = [_rows(np.asarray(each.of_power), each.low_kw, each.high_kw) for each in of_pumps]

    def run(self, controller: Controller, title: str) -> Schedule:
        """Raises `InfeasibleError` at a step that cannot be served."""
        step, steps = 0, self.site.timeline.steps
        furthest: tuple[int, str] = (-1, "")
        while step < steps:
            if (failed := self._take_step(step, controller)) is None:
                step += 1
                continue
            if step > furthest[0]:
                furthest = step, failed.reason
            if (earlier := self._way_round(step, failed)) is None:
                when = self.site.timeline.at(furthest[0]).isoformat(sep=" ", timespec="minutes")
                raise InfeasibleError(f"{title} cannot serve the site: at {when}, {furthest[1]}.")
            step = earlier
            for unit in self.units:
                unit.rewind(step)
        return self.schedule({key: flow for unit in self.units for key, flow in unit.flows().items()})

    def _take_step(self, step: int, controller: Controller) -> Failure | None:
        units = self.units
        for bank in self.banks:
            bank.open(step)
            if bank.sinking:
                reason = f"{bank.sinking.name} cannot be charged fast enough to keep its lowest level"
                return Failure(reason, shortage=False, surplus=False)
        for unit in units:
            unit.open(step)
        for unit in units:
            if not (unit.may_run or unit.may_rest):
                return Failure(f"{unit.chp.name} has to run but cannot: {unit.hindrance(step)}")
        outputs = wanted = controller(step)
        if not self.store(step, wanted):
            strips = self._strips(step)
            if (fitting := repaired(units, wanted, strips)) is None:
                return failure(units, strips)
            outputs = fitting
            self.store(step, outputs, anyway=True)
            for unit, asked, given in zip(units, wanted, outputs, strict=True):
                if unit.on and asked and not given:
                    unit.trips.add(step)
        for index, unit in enumerate(units):
            unit.close(step, outputs[index])
        return None

    def _way_round(self, step: int, failed: Failure) -> int | None:
        """No controller makes a switch whose minimum time it cannot keep, so go back and do without it.

        Every way round forbids something for good, so going back comes to an end.
        """
        for unit in reversed(self.units):
            earlier = unit.avoid_being_held_on(step) if failed.surplus else None
            if earlier is None and failed.shortage:
                earlier = unit.avoid_being_held_off(step)
            if earlier is not None:
                return earlier
        return None

    def _strips(self, step: int) -> list[LinearLimit]:
        """The limits on the CHPs' total output, with the stores doing all they can."""
        batteries, tanks = self.batteries, self.tanks
        power_low, power_high, heat_low, heat_high = self.limits_kw[step]
        strips = [
            (1.0, 0.0, power_low - batteries.high_kw, power_high - batteries.low_kw),
            (0.0, 1.0, heat_low - tanks.high_kw, heat_high - tanks.low_kw),
        ]
        for limits in self.pump_limits:
            cop, low, high = limits[step]
            low, high = low - cop * batteries.high_kw, high - cop * batteries.low_kw
            strips.append((cop, 1.0, low - tanks.high_kw, high - tanks.low_kw))
        return strips

    def store(self, step: int, outputs: list[Output | None], anyway: bool = False) -> bool:
        """Move the opened stores, unless the site cannot balance these outputs."""
        power_kw = heat_kw = 0.0
        for output in outputs:
            if output:
                power_kw += output[0]
                heat_kw += output[1]
        batteries, tanks = self.batteries, self.tanks
        power_low, power_high, heat_low, heat_high = self.limits_kw[step]
        for limits in self.pump_limits:
            cop, low, high = limits[step]
            heat_low = max(heat_low, low - cop * (power_kw + batteries.high_kw))
            heat_high = min(heat_high, high - cop * (power_kw + batteries.low_kw))
        if not anyway and not (
            heat_low - tanks.high_kw - SLACK_KW <= heat_kw <= heat_high - tanks.low_kw + SLACK_KW
            and power_low - batteries.high_kw - SLACK_KW
            <= power_kw
            <= power_high - batteries.low_kw + SLACK_KW
        ):
            return False
        if tanks.vessels:
            heat_kw += _take_up(tanks, step, heat_kw, self.needs_kw[1][step], heat_low, heat_high)
        if batteries.vessels:
            for limits in self.pump_limits:
                cop, low, high = limits[step]
                power_low = max(power_low, (low - heat_kw) / cop)
                power_high = min(power_high, (high - heat_kw) / cop)
            _take_up(batteries, step, power_kw, self.needs_kw[0][step], power_low, power_high)
        return True

    def may_restart(self, unit: Unit, step: int) -> bool:
        """After a trip a unit waits for the heat store to run low, unless its heat can go elsewhere."""
        tanks = self.tanks
        return (
            not unit.tripped
            or tanks.held_kwh <= LOW_SHARE * tanks.usable_kwh
            or unit.shape.least_kw[1] <= self.limits_kw[step][3]
        )

    def schedule(self, of_chps: Schedule) -> Schedule:
        """The whole schedule, once the stores have been through every step."""
        site, flows = self.site, dict(of_chps)
        for bank in self.banks:
            flows |= bank.flows()
        given_kw = {network.name: self.backup.nothing for network in site.balances}
        for asset in site.assets:
            for quantity, carrier, sign in asset.ports:
                if carrier in given_kw and (column := asset.column(quantity)) in flows:
                    given_kw[carrier] = given_kw[carrier] + sign * flows[column]
        flows |= self.backup.flows(given_kw["electricity"], given_kw["heat"])
        steps = site.timeline.steps
        return {column: flows[column] if column in flows else np.zeros(steps) for column in site.columns}


def _take_up(
    bank: StoreGroup, step: int, given_kw: float, need_kw: float, low_kw: float, high_kw: float
) -> float:
    if bank.has_reserve:
        need_kw = min(need_kw, given_kw + sum(vessel.spare_kw(step) for vessel in bank.vessels))
    flow_kw = (low_kw if need_kw < low_kw else high_kw if need_kw > high_kw else need_kw) - given_kw
    flow_kw = bank.low_kw if flow_kw < bank.low_kw else bank.high_kw if flow_kw > bank.high_kw else flow_kw
    bank.close(step, flow_kw)
    return flow_kw


def _rows(*columns: Array) -> list[tuple[float, ...]]:
    return list(zip(*(column.tolist() for column in columns), strict=True))


def _load_kw(chp: Converter, planned: Schedule | None) -> Array | None:
    if planned is None:
        return None
    return chp.curve.load_of(planned[chp.column("power_kw")], planned[chp.column("heat_kw")])
