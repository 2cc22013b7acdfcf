"""Whether a unit was on while its meters showed nothing, if it can run without output."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cogenopt.errors import TimeLimitError
from cogenopt.model.asset import VariableCost
from cogenopt.model.characteristics import Ratio
from cogenopt.model.converter import Converter
from cogenopt.model.notes import Progress
from cogenopt.model.series import Array, Mask
from cogenopt.model.site import Site
from cogenopt.simulation.points import FUEL, HEAT, POWER, SLACK_KW, Shape
from cogenopt.solvers.interface import NoScheduleError
from cogenopt.solvers.objective import as_cash_problem, flow_costs_per_kwh
from cogenopt.studies.core.solving import Settings, solve_and_audit


def with_idling(
    site: Site, unit: Converter, on: Mask, load_kw: Array, settings: Settings, progress: Progress
) -> Mask:
    """`on`, and the further steps in which idling saves a start or keeps a rule, at the lowest cost."""
    rules, timeline = unit.rules, site.timeline
    idle = Shape(unit.characteristic).closest((), (1.0, 1.0, 0.0), 0.0, 0.0)
    has_reason = rules.start_cost or rules.min_up_hours or rules.min_down_hours or rules.must_run.any()
    if (
        idle is None
        or idle[POWER] + idle[HEAT] > SLACK_KW
        or not (has_reason or rules.max_starts_per_day is not None)
    ):
        return on
    ramp_kw = rules.ramp_kw_per_hour * timeline.step_hours
    out_of_reach = np.concatenate(([rules.initial.load_kw or 0.0], load_kw[:-1])) > ramp_kw + SLACK_KW
    fuel_per_kwh = flow_costs_per_kwh(as_cash_problem(site), unit).get("fuel_kw", np.zeros(timeline.steps))
    # A unit of 1 kW without ports, which has the same rules and costs what idling does.
    switch = Converter(
        name=unit.name,
        kind="converter",
        connections=(),
        characteristic=Ratio(load="load_kw", conversions=(), highest_load_kw=1.0, lowest_load_kw=1.0),
        availability=(on | (unit.can_run & ~out_of_reach)).astype(float),
        commitment=replace(
            rules,
            must_run=on | rules.must_run,
            ramp_kw_per_hour=np.inf,
            initial=replace(rules.initial, load_kw=None),
        ),
        variable_costs=(VariableCost(quantity="load_kw", per_kwh=fuel_per_kwh * idle[FUEL]),),
    )
    nothing = np.zeros(timeline.steps)
    quiet = tuple(
        replace(each, demand_kw=nothing, buy_limit_kw=nothing, sell_limit_kw=nothing, peak_charges=())
        for each in (site.electricity, site.heat)
    )
    try:
        alone = replace(site, carriers=quiet, assets=(switch,), origin=None)
        best = solve_and_audit(alone, Settings(time_limit_seconds=settings.time_limit_seconds), progress)
    except (NoScheduleError, TimeLimitError):
        return on
    return switch.running(best._flows)
