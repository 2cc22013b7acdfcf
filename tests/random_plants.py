"""Seeded small random sites with further carriers: those of `random_sites`, with more plant and tariffs.

`random_plant(seed, features)` may use each of `features`, which may also hold those of `random_sites`.
"""

from dataclasses import replace

import builders as b
import numpy as np
import random_sites
from random_sites import Draw, random_site, random_state, random_store

from cogenopt.model.characteristics import Ratio, Region
from cogenopt.model.series import map_series
from cogenopt.model.site import with_only_bought
from cogenopt.model.tariffs import PeakCharge, Ratchet

FOLDED = frozenset({"fuels", "variable_costs"})
"""These change only what a flow costs, so they must not cost a site its fast solver."""

GENERAL = FOLDED | {
    "switched_ratios",
    "must_take",
    "shortfall",
    "power_dump",
    "gas_limit",
    "biogas",
    "cooling",
    "steam",
    "further_stores",
    "tariffs",
    "useful_heat",
    "bonus_counting",
}

EVERYTHING = random_sites.ALL | GENERAL


def random_plant(seed, features=EVERYTHING, *, steps=None):
    site = random_site(seed, frozenset(features) - GENERAL, steps=steps)
    draw = Draw(f"plant {seed}", features, site.timeline.steps)
    draw.hours = site.timeline.step_hours
    carriers = {each.name: replace(each, only_bought=False) for each in site.carriers}
    plant = list(site.assets)
    for change in (_fuels, _biogas, _cooling, _steam, _trade, _switches, _bonuses, _costs):
        plant = change(draw, carriers, plant)
    built = replace(site, carriers=with_only_bought(carriers.values(), plant), assets=tuple(plant))
    return map_series(built, lambda values: np.broadcast_to(values, draw.steps).copy())


def _moved(draw, plant, old, new, probability):
    """Some of the CHPs and boilers with their port on the carrier `old` moved to `new`."""

    def moved(unit):
        ports = (port._replace(carrier=new) if port.carrier == old else port for port in unit.ports)
        return replace(unit, connections=tuple(ports))

    return [
        moved(each) if each.kind in ("chp", "boiler") and draw.chance(probability) else each for each in plant
    ]


def _store_on(draw, carrier):
    def build(capacity_kwh, initial_kwh, name, **options):
        return b.store(carrier, capacity_kwh, initial_kwh, name, **options)

    return [random_store(draw, build, f"{carrier}store")] if draw.uses("further_stores", 0.5) else []


def _fuels(draw, carriers, plant):
    if draw.uses("gas_limit", 0.1):
        carriers["gas"] = replace(carriers["gas"], buy_limit_kw=draw.series(100, 200, 300, 600))
    if not draw.uses("fuels", 0.5):
        return plant
    carriers["wood"] = b.fuel("wood", draw.prices(0.01, 0.03, 0.06), co2_kg_per_kwh=draw.series(0, 0.02))
    return _moved(draw, plant, "gas", "wood", 0.5)


def _biogas(draw, carriers, plant):
    if not draw.uses("biogas", 0.25):
        return plant
    trade = {"buy": draw.prices(0.06, 0.1), "buy_limit": 150} if draw.chance(0.3) else {}
    trade |= {"sell": draw.series(0, 0.02, 0.08)} if draw.chance(0.2) else {}
    carriers["biogas"] = b.fuel("biogas", dump=draw.chance(0.7), **trade)
    digester = b.source("biogas", draw.series(50, 100, 150, 300), "digester", curtail=draw.chance(0.3))
    return [*_moved(draw, plant, "gas", "biogas", 0.7), digester, *_store_on(draw, "biogas")]


def _cooling(draw, carriers, plant):
    if not draw.uses("cooling", 0.25):
        return plant
    carriers["cooling"] = b.carrier("cooling", draw.series(0, 20, 50, 80), dump=draw.chance(0.2))
    chillers = [b.chiller(draw.pick(60, 100), draw.series(2, 4, 5), "compressor")]
    if draw.chance(0.6):
        chillers.append(b.chiller(draw.pick(40, 80), draw.series(0.5, 0.8), "absorber", "heat"))
    return [*plant, *chillers, *_store_on(draw, "cooling")]


def _steam(draw, carriers, plant):
    if not draw.uses("steam", 0.2):
        return plant
    trade = {"buy": draw.series(0.08, 0.2)} if draw.chance(0.7) else {}
    carriers["steam"] = b.carrier("steam", draw.series(0, 0, 20, 50), dump=draw.chance(0.3), **trade)
    gives = {"heat": draw.series(0.8, 1)} | ({"electricity": 0.1} if draw.chance(0.3) else {})
    links = [b.converter(draw.pick(50, 200), {"steam": 1}, gives, "exchanger")]
    if draw.chance(0.3):
        links.append(b.converter(50, {"electricity": 0.5, "heat": 0.5}, {"steam": 1}, "booster"))
    return [*_moved(draw, plant, "heat", "steam", 0.5), *links, *_store_on(draw, "steam")]


def _trade(draw, carriers, plant):
    for name, carrier in carriers.items():
        if carrier.has_demand and draw.uses("shortfall", 0.15):
            carrier = replace(carrier, shortfall_per_kwh=draw.series(0.05, 0.3, 2))
        if name == "electricity" and draw.uses("power_dump", 0.1):
            # Being paid to take power and dumping it would otherwise earn without end.
            carrier = replace(carrier, dump=True, buy_limit_kw=np.minimum(carrier.buy_limit_kw, 300))
        if carrier.can_buy and draw.uses("tariffs", 0.25 if name == "electricity" else 0.05):
            carrier = replace(carrier, peak_charges=tuple(_charge(draw) for _ in range(draw.pick(1, 2, 3))))
        carriers[name] = carrier
    must_take = draw.uses("must_take", 0.3)
    return [
        replace(each, curtail=False) if must_take and each.kind in ("solar", "heat_source") else each
        for each in plant
    ]


def _charge(draw):
    options = {"period": draw.pick("month", "month", "year"), "reached_kw": draw.pick(0.0, 0.0, 50.0)}
    if draw.chance(0.5):
        options["applies"] = draw.mask(0.6)
    if draw.chance(0.4):
        options["average_over_hours"] = draw.pick(2, 3, 4) * draw.hours
    if options["period"] == "month" and draw.chance(0.4):
        earlier_kw = draw.pick((), (100.0,), (200.0, 40.0))
        options["ratchet"] = Ratchet(
            share=draw.pick(0.5, 1.0), months=draw.pick(1, 2, 11), earlier_peaks_kw=earlier_kw
        )
    return PeakCharge(price_per_kw=draw.pick(0.05, 0.2, 1.0), **options)


def _switches(draw, carriers, plant):
    def switched(unit):
        ratio = unit.characteristic
        ratio = replace(ratio, lowest_load_kw=draw.pick(0, 0.2, 0.5, 0.5, 1) * ratio.highest_load_kw)
        rules = {"running_cost_per_hour": draw.pick(0.0, 0.0, 1.0)}
        if draw.uses("start_cost", 0.5):
            rules["start_cost"] = draw.pick(0.5, 3.0)
        if draw.uses("minimum_times", 0.4):
            rules["min_up_hours"], rules["min_down_hours"] = (
                draw.pick(0, 2, 3) * draw.hours for _ in range(2)
            )
        if draw.uses("ramp", 0.2):
            rules["ramp_kw_per_hour"] = draw.pick(10, 30) / draw.hours
        if draw.uses("starts_per_day", 0.15):
            rules["max_starts_per_day"] = 1
        if draw.uses("initial_state", 0.3):
            rules["initial"] = random_state(draw, ratio)
        return replace(unit, characteristic=ratio, commitment=b.commitment(**rules))

    def is_ratio(asset):
        return isinstance(getattr(asset, "characteristic", None), Ratio)

    return [
        switched(each) if is_ratio(each) and draw.uses("switched_ratios", 0.25) else each for each in plant
    ]


def _has_one_ratio(curve):
    ends = [pair for part in curve.segments for pair in zip(part.power_kw, part.heat_kw, strict=True)]
    top_power_kw, top_heat_kw = ends[-1]
    return all(np.isclose(power_kw * top_heat_kw, heat_kw * top_power_kw) for power_kw, heat_kw in ends)


def _bonuses(draw, carriers, plant):
    """Useful heat only where it is linear, since elsewhere brute force cannot follow."""

    def changed(chp):
        bonus, linear = chp.bonus, isinstance(chp.curve, Region) or _has_one_ratio(chp.curve)
        if linear and draw.uses("useful_heat", 0.5):
            bonus = replace(bonus or b.bonus(0.16, draw.pick(0.08, 0.16)), useful_heat_only=True)
        if bonus and bonus.cap_hours is not None and draw.uses("bonus_counting", 0.6):
            caps = {2024: bonus.cap_hours, 2025: draw.pick(0.5, 1) * draw.hours}
            bonus = replace(bonus, cap_hours=caps, count_suspended=draw.chance(0.7))
        return replace(chp, bonus=bonus)

    return [changed(each) if each.kind == "chp" else each for each in plant]


def _costs(draw, carriers, plant):
    def costed(asset):
        flows = [each.removesuffix("_kw") for each in asset.quantities if each.endswith("_kw")]
        chosen = draw.random.sample(flows, draw.pick(1, 1, 2))
        costs = {flow: draw.prices(0.005, 0.02, 0.05, negative_chance=0.15) for flow in chosen}
        return replace(asset, variable_costs=b.variable_costs(costs))

    return [costed(each) if draw.uses("variable_costs", 0.3) else each for each in plant]
