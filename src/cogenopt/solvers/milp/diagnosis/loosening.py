"""The site with one rule less, for finding the rule that makes it impossible."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cogenopt.model.asset import Asset
from cogenopt.model.characteristics import Ratio
from cogenopt.model.converter import Converter
from cogenopt.model.site import Site
from cogenopt.model.store import Store
from cogenopt.model.useful_heat import paid_for_useful_heat


def loosened(site: Site) -> Iterator[tuple[str, Site]]:
    """Each rule in words, with the site that lacks it."""
    for store in site.stores:
        yield from _named(site, store, _store_rules(store))
    for unit in site.converters:
        yield from _named(site, unit, _converter_rules(unit))
    for unit in site.committed:
        yield from _named(site, unit, _commitment_rules(unit))
    for source in site.sources:
        if not source.curtail:
            yield f"having to take all of {source.name}", site.with_assets(replace(source, curtail=True))
    yield from _supply_limits(site)


def _supply_limits(site: Site) -> Iterator[tuple[str, Site]]:
    """Of carriers without a demand, such as a fuel. Their shortage shows only in what is made of them."""
    taken = {port.carrier for unit in site.converters for port in unit.ports if port.sign < 0}
    for carrier in site.balances:
        if carrier.name in taken and not carrier.demand_kw.any() and np.isfinite(carrier.buy_limit_kw).any():
            unlimited = replace(carrier, can_buy=True, buy_limit_kw=np.full(site.timeline.steps, math.inf))
            limit = "limit on buying" if carrier.can_buy else "limited supply of"
            yield f"the {limit} {carrier.name}", site.with_carriers(unlimited)


def _named(site: Site, asset: Asset, rules: Iterator[tuple[str, Asset]]) -> Iterator[tuple[str, Site]]:
    return ((f"the {rule} of {asset.name}", site.with_assets(looser)) for rule, looser in rules)


def _store_rules(store: Store) -> Iterator[tuple[str, Store]]:
    if store.final_kwh > store.minimum_kwh:
        yield f"final level ({store.final_kwh:,.6g} kWh)", replace(store, final_kwh=0.0)
    if store.minimum_kwh > 0:
        final_kwh = store.final_kwh if store.final_kwh > store.minimum_kwh else 0.0
        name = "minimum level" if final_kwh else "minimum and final level"
        yield f"{name} ({store.minimum_kwh:,.6g} kWh)", replace(store, minimum_kwh=0.0, final_kwh=final_kwh)
    if store.charge_limit_kw < math.inf:
        yield "charge limit", replace(store, charge_limit_kw=math.inf)
    if store.discharge_limit_kw < math.inf:
        yield "discharge limit", replace(store, discharge_limit_kw=math.inf)


def _converter_rules(unit: Converter) -> Iterator[tuple[str, Converter]]:
    if (unit.availability < 1).any():
        yield "outages and derating", replace(unit, availability=np.ones_like(unit.availability))
    if isinstance(ratio := unit.characteristic, Ratio) and ratio.lowest_load_kw > 0:
        from_zero = replace(unit, characteristic=replace(ratio, lowest_load_kw=0.0))
        yield f"minimum load ({ratio.lowest_load_kw:,.6g} kW)", from_zero
    if paid_for_useful_heat(unit):
        yield "bonus for useful heat only", replace(unit, bonus=None)


def _commitment_rules(unit: Converter) -> Iterator[tuple[str, Converter]]:
    rules = unit.rules
    if rules.must_run.any():
        yield "must-run periods", unit.with_rules(must_run=np.zeros_like(rules.must_run))
    if rules.min_up_hours > 0:
        yield f"minimum up time ({rules.min_up_hours:g} h)", unit.with_rules(min_up_hours=0.0)
    if rules.min_down_hours > 0:
        yield f"minimum down time ({rules.min_down_hours:g} h)", unit.with_rules(min_down_hours=0.0)
    if rules.ramp_kw_per_hour < math.inf:
        yield "ramp", unit.with_rules(ramp_kw_per_hour=math.inf)
    if rules.max_starts_per_day is not None:
        yield f"limit on starts ({rules.max_starts_per_day} a day)", unit.with_rules(max_starts_per_day=None)
