"""Run a site by one of the simple rules, and mend their schedules into starts for a solver."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cogenopt.accounting.audit.schedule import audit
from cogenopt.accounting.ledger.accounts import cost_of
from cogenopt.errors import InfeasibleError
from cogenopt.model.characteristics import Ratio
from cogenopt.model.commitment import Commitment
from cogenopt.model.converter import Converter
from cogenopt.model.notes import Progress, silent
from cogenopt.model.series import Schedule
from cogenopt.model.site import Site
from cogenopt.model.store import Store
from cogenopt.model.timeline import Timeline
from cogenopt.simulation import controllers
from cogenopt.simulation.plant import Controller, Plant
from cogenopt.simulation.points import HEAT, POWER
from cogenopt.simulation.prices import calling_order, fuels_of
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
# The times over which the stores are brought to their final levels, tried in turn. The shorter, the longer
# they stay of use; but the plant may lack the spare capacity.
_REFILL_HOURS = (24.0, math.inf)


def run_rule(site: Site, name: str, progress: Progress = silent) -> Schedule:
    """The schedule under one of `RULES`. Raises `InfeasibleError`, saying when and why it fails."""
    rule, problem = RULES[name], as_cash_problem(site)
    led = calling_order(problem, rule.axis, _boilers_beside_chps(problem) if rule.leads_boilers else ())
    free = Commitment(must_run=np.zeros(site.timeline.steps, dtype=bool))
    led = [unit if unit.commitment else replace(unit, commitment=free) for unit in led]
    plant = Plant(problem.with_assets(*led), led)
    schedule = plant.run(rule.controller(plant), f'The rule "{name}"', progress)
    return {column: schedule[column] for column in site.columns}


def feasible_starts(site: Site, progress: Progress = silent) -> list[Schedule]:
    """The rules' schedules, mended to obey the stores' final levels too. Audited, and the cheapest first.

    A rule that cannot serve the site is left out, so there may be none.
    """
    timeline, starts = site.timeline, []
    steps = [timeline.steps_for(min(hours, timeline.hours)) for hours in _REFILL_HOURS]
    low_stores = [store for store in site.stores if store.final_kwh > store.minimum_kwh]
    attempts = [
        site.with_assets(*(_refilled(store, timeline, each) for store in low_stores))
        for each in dict.fromkeys(steps if low_stores else steps[:1])
    ]
    for name in RULES if site.chps else ("CHP off",):
        for attempt in attempts:
            with suppress(InfeasibleError):
                if not audit(site, schedule := run_rule(attempt, name, progress)):
                    starts.append(schedule)
                    break
    return sorted(starts, key=lambda schedule: cost_of(site, schedule))


def _refilled(store: Store, timeline: Timeline, steps: int) -> Store:
    """The store with a floor that rises to its final level over the last `steps`, or more if it must."""
    floor_kwh, level_kwh = store.lowest_kwh(timeline.steps), store.final_kwh
    lowest_kwh = store.initial_kwh if steps == timeline.steps else store.minimum_kwh
    rise_kwh = max(store.final_kwh - lowest_kwh, 0.0) / steps
    most_kwh = store.charge_limit_kw * store.charge_efficiency * timeline.step_hours
    kept_share = store.retention(timeline.step_hours)
    for step in reversed(range(timeline.steps)):
        if level_kwh <= store.minimum_kwh:
            break
        floor_kwh[step] = max(floor_kwh[step], level_kwh)
        in_time_kwh = (level_kwh - most_kwh) / kept_share if kept_share else 0.0
        level_kwh = min(max(level_kwh - rise_kwh, in_time_kwh), store.capacity_kwh)
    return replace(store, floor_kwh=floor_kwh)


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
