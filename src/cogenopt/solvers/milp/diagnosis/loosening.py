"""The site with one rule less, for finding the rule that makes it impossible."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cogenopt.model.assets import Asset, Chp, Store
from cogenopt.model.site import Site


def loosened(site: Site) -> Iterator[tuple[str, Site]]:
    """Each rule in words, with the site that lacks it."""
    for store in site.all(Store):
        yield from _named(site, store, _store_rules(store))
    for chp in site.all(Chp):
        yield from _named(site, chp, _unit_rules(chp))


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


def _unit_rules(chp: Chp) -> Iterator[tuple[str, Chp]]:
    if chp.must_run.any():
        yield "must-run periods", replace(chp, must_run=np.zeros_like(chp.must_run))
    if (chp.availability < 1).any():
        yield "outages and derating", replace(chp, availability=np.ones_like(chp.availability))
    if chp.min_up_hours > 0:
        yield f"minimum up time ({chp.min_up_hours:g} h)", replace(chp, min_up_hours=0.0)
    if chp.min_down_hours > 0:
        yield f"minimum down time ({chp.min_down_hours:g} h)", replace(chp, min_down_hours=0.0)
    if chp.ramp_kw_per_hour < math.inf:
        yield "ramp", replace(chp, ramp_kw_per_hour=math.inf)
    if chp.max_starts_per_day is not None:
        yield f"limit on starts ({chp.max_starts_per_day} a day)", replace(chp, max_starts_per_day=None)
