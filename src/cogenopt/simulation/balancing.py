"""Balance a site around CHP outputs that were decided elsewhere."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cogenopt.model.converter import Converter
from cogenopt.model.series import Schedule
from cogenopt.model.site import Site
from cogenopt.simulation.plant import Plant
from cogenopt.simulation.points import SLACK_KW, Output
from cogenopt.simulation.units import Unit
from cogenopt.solvers.objective import as_cash_problem


def follow_plan(site: Site, planned: Schedule) -> Schedule:
    """Follow a plan that was made for other demands, prices or weather.

    The CHPs keep their set points. The stores take up the error first; then boilers, heat pumps and
    networks, in the order of their prices. A CHP is turned down or off only where a surplus has nowhere to
    go, and up or on only where nothing else can meet a shortfall. In the last hours, boilers, heat pumps and
    networks also bring back a store that would miss its final level, as far as they can.

    Raises `InfeasibleError`, saying when and why, if that is not enough.
    """
    plant = Plant(as_cash_problem(site), planned)
    followers = [_follower(plant, unit, planned) for unit in plant.units]
    schedule = dict(plant.run(lambda step: [follow(step) for follow in followers], "The plan"))
    for chp in site.chps:
        # Where pieces of a region overlap, the output alone does not tell which the plan used.
        on, power, heat, fuel = map(chp.column, chp.quantities)
        kept = (schedule[power] == planned[power]) & (schedule[heat] == planned[heat])
        schedule[fuel] = np.where(kept & (planned[on] > 0.5), planned[fuel] * schedule[on], schedule[fuel])
    return schedule


def _follower(plant: Plant, unit: Unit, planned: Schedule) -> Callable[[int], Output | None]:
    on = (planned[unit.chp.column("on")] > 0.5).tolist()
    set_points = _outputs(unit.chp, planned)
    load = unit.shape.load

    def output(step: int) -> Output | None:
        if not on[step]:
            return None if unit.may_rest else unit.least_heat()
        if not unit.may_run:
            return None
        # A new start in the plan ends the wait after a trip.
        if not unit.on and unit.may_rest and step and on[step - 1] and not plant.may_restart(unit, step):
            return None
        if unit.throttled[step]:
            return unit.least_heat()
        power_kw, heat_kw = set_point = set_points[step]
        for _, _, low_kw, high_kw in unit.load_strips:
            load_kw = load[0] * power_kw + load[1] * heat_kw
            if not low_kw - SLACK_KW <= load_kw <= high_kw + SLACK_KW:
                return unit.shape.closest(unit.load_strips, load, load_kw, power_kw if load[1] else heat_kw)
        return set_point

    return output


def complete_schedule(site: Site, of_chps: Schedule) -> Schedule:
    """A whole schedule around the CHPs' columns, which are kept even where they break a rule.

    The stores take up what the CHPs leave short or over; then boilers, heat pumps and networks, in the
    order of their prices. What nothing can take up is left unbalanced.
    """
    plant = Plant(as_cash_problem(site))
    outputs = [_outputs(chp, of_chps) for chp in site.chps]
    for step in range(site.timeline.steps if plant.banks else 0):
        for bank in plant.banks:
            bank.open(step)
        plant.store(step, [each[step] for each in outputs], anyway=True)
    return plant.schedule(of_chps)


def _outputs(chp: Converter, schedule: Schedule) -> list[Output]:
    power_kw, heat_kw = schedule[chp.column("power_kw")], schedule[chp.column("heat_kw")]
    return list(zip(power_kw.tolist(), heat_kw.tolist(), strict=True))
