"""Run a site by one of the simple rules, and mend their schedules into starts for a solver."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cogenopt.accounting.audit.schedule import audit
from cogenopt.errors import InfeasibleError
from cogenopt.model.characteristics import Ratio
from cogenopt.model.commitment import Commitment
from cogenopt.model.converter import Converter
from cogenopt.model.notes import Progress, silent
from cogenopt.model.series import Schedule
from cogenopt.model.site import Site
from cogenopt.simulation import controllers
from cogenopt.simulation.plant import Controller, Plant, brief_search_steps
from cogenopt.simulation.points import HEAT, POWER
from cogenopt.simulation.prices import calling_order, fuels_of
from cogenopt.simulation.reserves import with_peak_reserves, with_refilled_stores
from cogenopt.solvers.objective import as_cash_problem


class Rule(NamedTuple):
    controller: Callable[[Plant], Controller]
    axis: int
    """The output by whose cost the fuels are ranked."""
    leads_boilers: bool = False
    """Whether a boiler on a cheaper fuel carries the base load."""


RULES = {
    "heat-led": Rule(controllers.heat_led, HEAT, leads_boilers=True),
    "power-led": Rule(controllers.power_led, POWER),
    "full load": Rule(controllers.full_load, HEAT),
    "CHP off": Rule(controllers.chp_off, HEAT),
}


def run_rule(site: Site, name: str, progress: Progress = silent, most_steps: float = math.inf) -> Schedule:
    """The schedule under one of `RULES`. Raises `InfeasibleError`, saying when and why it fails.

    If it fails at a peak that only the stores can meet, it is run again with a reserve in them. `most_steps`
    limits the effort of each run, as in `Plant.run`.
    """
    rule, problem = RULES[name], as_cash_problem(site)
    led = calling_order(problem, rule.axis, _boilers_beside_chps(problem) if rule.leads_boilers else ())
    free = Commitment(must_run=np.zeros(site.timeline.steps, dtype=bool))
    led = [unit if unit.commitment else replace(unit, commitment=free) for unit in led]
    problem = problem.with_assets(*led)

    def run(plant: Plant) -> Schedule:
        schedule = plant.run(rule.controller(plant), f'The rule "{name}"', progress, most_steps=most_steps)
        return {column: schedule[column] for column in site.columns}

    plant = Plant(problem, led)
    try:
        return run(plant)
    except InfeasibleError:
        for reserved in with_peak_reserves(plant):
            with suppress(InfeasibleError):
                return run(Plant(reserved, led))
        raise


def starting_rules(site: Site) -> tuple[str, ...]:
    """The rules that give this site different schedules, with the one that is usually the cheapest first."""
    return tuple(RULES) if site.chps else ("CHP off",)


def feasible_start(site: Site, name: str, progress: Progress = silent) -> Schedule | None:
    """A rule's schedule, mended to obey the stores' final levels too, and audited.

    None if the rule cannot serve the site, or only after long searching.
    """
    most_steps = brief_search_steps(site)
    for attempt in with_refilled_stores(site):
        with suppress(InfeasibleError):
            if not audit(site, schedule := run_rule(attempt, name, progress, most_steps)):
                return schedule
    return None


def _boilers_beside_chps(site: Site) -> list[Converter]:
    """The converters that burn fuel, and whose load is heat for a carrier to which a CHP gives its own."""
    heated = {chp.carrier_of("heat_kw") for chp in site.chps}
    return [
        unit
        for unit in site.converters
        if isinstance(ratio := unit.characteristic, Ratio)
        and any(
            port.quantity == ratio.load and port.sign > 0 and port.carrier in heated for port in unit.ports
        )
        and all(site.carrier(name).kind == "fuel" for name in fuels_of(unit))
    ]
