"""A site whose first step has begun: only the rest of that step is there to ramp, charge or hold a state."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cogenopt.model.asset import Asset, Port
from cogenopt.model.carrier import Carrier
from cogenopt.model.characteristics import Conversion, Ratio
from cogenopt.model.converter import Converter
from cogenopt.model.series import Mask, Schedule, cut
from cogenopt.model.site import Site
from cogenopt.model.store import Store
from cogenopt.model.timeline import Timeline
from cogenopt.solvers.commitment import forced_steps

# Hours typed with four decimals may fall short of a minimum time by this much.
_ROUNDING_HOURS = 1e-4


class Lateness(NamedTuple):
    """The hours from the start of the plan's first step to two later moments."""

    measured_hours: float = 0.0
    """Levels and counts move with the set points from then on."""
    called_hours: float = 0.0
    """No unit switches before then. It is no earlier than the measurement."""


def minimum_hours(unit: Converter, *, on: bool) -> float:
    return unit.rules.min_up_hours if on else unit.rules.min_down_hours


def with_served_times(site: Site, called_hours: float) -> Site:
    """The site with each unit free that has served its minimum time by the call."""

    def freed(unit: Converter) -> Converter:
        now = unit.rules.initial
        served = now.hours + called_hours + _ROUNDING_HOURS >= minimum_hours(unit, on=now.on)
        return unit.with_rules(initial=replace(now, hours=math.inf)) if served else unit

    return site.with_assets(*map(freed, site.committed))


def with_late_start(site: Site, called_hours: float) -> Site:
    """The site with the limits that a call this late puts on the units' first set points."""
    timeline = site.timeline
    units = (_with_owed_time(unit, timeline, called_hours) for unit in site.committed)
    return site.with_assets(*(_with_short_ramp(unit, timeline, called_hours) for unit in units))


def _with_owed_time(unit: Converter, timeline: Timeline, called_hours: float) -> Converter:
    """What is left of a minimum time becomes a must-run period or an outage, as it may exceed the whole."""
    must_be_on, must_be_off = forced_steps(unit, timeline)
    now = unit.rules.initial
    held, barred = (must_be_on, must_be_off) if now.on else (must_be_off, must_be_on)
    if switched_hours := minimum_hours(unit, on=not now.on):
        # A switch now must last its minimum time before the unit has to be as it is again.
        held[0] |= not barred[0] and held[: timeline.steps_for(called_hours + switched_hours)].any()
    return _forced(unit.with_rules(initial=replace(now, hours=math.inf)), must_be_on, must_be_off)


def _forced(unit: Converter, must_be_on: Mask, must_be_off: Mask) -> Converter:
    return replace(unit.with_rules(must_run=must_be_on), availability=unit.availability * ~must_be_off)


def _with_short_ramp(unit: Converter, timeline: Timeline, called_hours: float) -> Converter:
    """The availability caps the first load, and a load handed over higher lifts the ramp's lower limit."""
    rules, shape = unit.rules, unit.characteristic
    load_kw = rules.initial.load_kw if rules.initial.on else shape.lowest_load_kw
    if load_kw is None or math.isinf(rules.ramp_kw_per_hour) or not shape.highest_load_kw:
        return unit
    reach_kw, availability = (
        rules.ramp_kw_per_hour * (timeline.step_hours - called_hours),
        unit.availability.copy(),
    )
    availability[0] = min(availability[0], (load_kw + reach_kw) / shape.highest_load_kw)
    if load_kw - reach_kw > shape.lowest_load_kw:
        lifted_kw = load_kw + rules.ramp_kw_per_hour * called_hours
        unit = unit.with_rules(initial=replace(rules.initial, load_kw=lifted_kw))
    return replace(unit, availability=availability)


def without_first_switches(site: Site) -> Site:
    """The site with each unit staying as it is for the first step, unless it has to switch."""

    def held(unit: Converter) -> Converter:
        must_be_on, must_be_off = forced_steps(unit, site.timeline)
        if not (must_be_on[0] or must_be_off[0]):
            (must_be_on if unit.rules.initial.on else must_be_off)[0] = True
        return _forced(unit, must_be_on, must_be_off)

    return site.with_assets(*map(held, site.committed))


def with_longer_times(site: Site, hours: float) -> Site:
    """The site with minimum times so long that a late switch in the first step keeps the true ones."""

    def longer(unit: Converter) -> Converter:
        up_hours, down_hours = unit.rules.min_up_hours, unit.rules.min_down_hours
        return unit.with_rules(
            min_up_hours=up_hours and up_hours + hours, min_down_hours=down_hours and down_hours + hours
        )

    return site.with_assets(*map(longer, site.committed))


def with_short_first_step(site: Site, share_left: float) -> Site:
    """The site with stores that see only this share of their flows in the first step.

    Steps are of equal length, so each store goes on a carrier of its own, behind a pair of lossless
    converters whose ratio differs in that step. The stores' columns then hold what they see.
    """
    timeline = site.timeline
    shares = np.concatenate([[share_left], np.ones(timeline.steps - 1)])
    assets: list[Asset] = [*site.converters, *site.sources]
    carriers = list(site.carriers)
    for store in site.stores:
        inside = f"inside {store.name}"
        carriers.append(_bare_network(inside, timeline.steps))
        kept_kwh = _kept_kwh(store, timeline, share_left)
        assets.append(
            replace(store, carrier=inside, initial_kwh=kept_kwh / store.retention(timeline.step_hours))
        )
        filling_kw = store.capacity_kwh / store.charge_efficiency / timeline.step_hours
        for way, sign, limit_kw in (
            ("into", 1, store.charge_limit_kw),
            ("out of", -1, store.discharge_limit_kw),
        ):
            outer = Conversion(quantity="outer_kw", factor=1 / shares)
            assets.append(
                Converter(
                    name=f"{way} {store.name}",
                    kind="converter",
                    connections=(Port("inner_kw", inside, sign), Port("outer_kw", store.carrier, -sign)),
                    characteristic=Ratio(
                        load="inner_kw", conversions=(outer,), highest_load_kw=filling_kw or 1.0
                    ),
                    availability=np.minimum(limit_kw * shares / (filling_kw or 1.0), 1.0),
                )
            )
    return replace(site, carriers=tuple(carriers), assets=tuple(assets), origin=None)


def _bare_network(name: str, steps: int) -> Carrier:
    nothing = np.zeros(steps)
    return Carrier(
        name=name,
        kind="network",
        demand_kw=nothing,
        buy_per_kwh=nothing,
        sell_per_kwh=nothing,
        buy_limit_kw=nothing,
        sell_limit_kw=nothing,
        has_demand=False,
        can_buy=False,
        can_sell=False,
    )


def _kept_kwh(store: Store, timeline: Timeline, share_left: float) -> float:
    """The level at the first step's end without any flow."""
    return store.initial_kwh * (1 - share_left * (1 - store.retention(timeline.step_hours)))


def dated_back(site: Site, first: Schedule, share_left: float) -> tuple[Site, Schedule]:
    """The site and its first step, if these set points hold only for the last `share_left` of that step.

    The step ends on the levels that are really reached. The site starts from those levels and bonus hours
    from which the whole step would lead there, so the two can be audited, priced and continued as usual.
    """
    timeline, first = site.timeline, dict(first)
    changed: list[Asset] = []
    for store in site.stores:
        in_kw, out_kw = (float(first[store.column(flow)][0]) for flow in ("charge_kw", "discharge_kw"))
        gain_kwh = (
            in_kw * store.charge_efficiency - out_kw / store.discharge_efficiency
        ) * timeline.step_hours
        level_kwh = _kept_kwh(store, timeline, share_left) + share_left * gain_kwh
        first[store.column("level_kwh")] = np.array([level_kwh])
        changed.append(
            replace(store, initial_kwh=(level_kwh - gain_kwh) / store.retention(timeline.step_hours))
        )
    step = site.window(0, 1)
    for chp, after in zip(site.chps, step.continuing(step, first).chps, strict=True):
        if chp.bonus is not None and after.bonus is not None:
            passed_hours = (1 - share_left) * max(after.bonus.used_hours - chp.bonus.used_hours, 0.0)
            changed.append(
                replace(chp, bonus=replace(chp.bonus, used_hours=chp.bonus.used_hours - passed_hours))
            )
    return site.with_assets(*changed), first


def advanced(site: Site, schedule: Schedule, steps: int, called_hours: float) -> Site:
    """The site from the end of its first `steps` on, with a switch in the first step dated at the call."""
    done, so_far = site.window(0, steps), cut(schedule, 0, steps)
    later = site.window(steps, site.timeline.steps).continuing(done, so_far)
    dated = [
        unit.with_rules(initial=replace(unit.rules.initial, hours=unit.rules.initial.hours - called_hours))
        for before, unit in zip(done.committed, later.committed, strict=True)
        if np.flatnonzero(before.rules.initial.switches(before.running(so_far))).tolist() == [0]
    ]
    return later.with_assets(*dated)
