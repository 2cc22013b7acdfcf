"""Balance a site around outputs that were decided elsewhere."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from cogenopt.errors import InfeasibleError
from cogenopt.model.characteristics import Ratio
from cogenopt.model.notes import Progress, silent
from cogenopt.model.series import Schedule
from cogenopt.model.site import Site
from cogenopt.simulation.controllers import chp_off
from cogenopt.simulation.plant import Plant, brief_search_steps
from cogenopt.simulation.points import SLACK_KW, Output, weighted_kw
from cogenopt.simulation.units import Unit
from cogenopt.solvers.objective import as_cash_problem


def follow_plan(site: Site, planned: Schedule) -> Schedule:
    """Follow a plan that was made for other demands, prices or weather.

    The CHPs keep their set points. The stores take up the error first; then the other converters and the
    networks, in the order of their prices. A CHP is turned down or off only where a surplus has nowhere to
    go, and up or on only where nothing else can meet a shortfall. In the last hours, converters and
    networks also bring back a store that would miss its final level, as far as they can.

    Raises `InfeasibleError`, saying when and why, if that is not enough.
    """
    problem = as_cash_problem(site)
    plant = Plant(problem, problem.chps, planned)
    followers = [_follower(plant, unit, planned) for unit in plant.units]
    schedule = dict(plant.run(lambda step: [follow(step) for follow in followers], "The plan"))
    for chp in site.chps:
        # Where pieces of a region overlap, the output alone does not tell which the plan used.
        if site.carrier(chp.carrier_of("fuel_kw")).only_bought:
            on, power, heat, fuel = map(chp.column, chp.quantities)
            kept = (schedule[power] == planned[power]) & (schedule[heat] == planned[heat])
            schedule[fuel] = np.where(
                kept & chp.running(planned), planned[fuel] * schedule[on], schedule[fuel]
            )
    return schedule


def _follower(plant: Plant, unit: Unit, planned: Schedule) -> Callable[[int], Output | None]:
    on, set_points = unit.converter.running(planned).tolist(), _set_points(unit, planned)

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
        for load, low_kw, high_kw in unit.load_limits:
            if not low_kw - SLACK_KW <= weighted_kw(load, set_points[step]) <= high_kw + SLACK_KW:
                return unit.shape.nearest_load(unit.load_limits, set_points[step])
        return set_points[step]

    return output


def _set_points(unit: Unit, planned: Schedule) -> list[Output]:
    converter = unit.converter
    if isinstance(converter.characteristic, Ratio):
        return [(0.0, load_kw, 0.0) for load_kw in converter.load_kw(planned).tolist()]
    power_kw, heat_kw, fuel_kw = (
        planned[converter.column(each)].tolist() for each in converter.curve.quantities
    )
    return list(zip(power_kw, heat_kw, fuel_kw, strict=True))


def balance_by_rule(site: Site, progress: Progress = silent) -> Schedule:
    """The schedule of a site without CHPs: stores first, then everything else in the order of its prices.

    What nothing can take up is left unbalanced. Raises `InfeasibleError` if the site cannot be simulated.
    """
    problem, title = as_cash_problem(site), "The rest of the plant"
    # Only this run goes back on a switch whose minimum time cannot be kept.
    with suppress(InfeasibleError):
        plant = Plant(problem, ())
        return plant.run(chp_off(plant), title, progress, most_steps=brief_search_steps(site))
    plant = Plant(problem, ())
    return plant.run(chp_off(plant), title, progress, regardless=True)
