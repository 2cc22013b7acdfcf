"""Warn about figures that are valid but suggest a wrong unit."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cogenopt.inputs.findings import Key
from cogenopt.inputs.sitefile.presets.curve import corners
from cogenopt.inputs.sitefile.schema.scope import Scope
from cogenopt.model.asset import Asset
from cogenopt.model.carrier import Carrier
from cogenopt.model.converter import Converter
from cogenopt.model.series import Array
from cogenopt.model.site import Site
from cogenopt.model.source import Source
from cogenopt.model.store import Store

# A wrong prefix is a factor of 1,000. Sound figures of one site are seldom this far apart.
_FAR = 200.0
# A seasonal store holds months of demand.
_FAR_FOR_STORES = 2_000.0
_NEAR_THE_EURO = ("EUR", "USD", "GBP", "CHF", "CAD", "AUD", "NZD", "SGD")
_USUAL_PER_KWH = (0.001, 3.0)


def doubt_magnitudes(site: Site, scope: Scope) -> None:
    _doubt_sizes(site, scope)
    _doubt_prices(site, scope)


def _doubt_sizes(site: Site, scope: Scope) -> None:
    for asset in site.assets:
        for size, network in _sizes(asset, site):
            peak_kw = float(network.demand_kw.max())
            unit, far = ("kWh", _FAR_FOR_STORES) if isinstance(asset, Store) else ("kW", _FAR)
            if size > 0 and peak_kw > 0 and not 1 / _FAR < size / peak_kw < far:
                text = (
                    f"its {size:,.6g} {unit} are out of proportion to the peak of {network.name}.demand, "
                    f"{peak_kw:,.6g} kW; check the units of both"
                )
                scope.note("warning", text, asset.kind, asset.name)


def _sizes(asset: Asset, site: Site) -> Iterator[tuple[float, Carrier]]:
    """How much an asset can give, and to which network."""
    network = site.carrier(asset.ports[0].carrier)
    if isinstance(asset, Converter) and asset.is_chp:
        power_kw, heat_kw, _ = corners(asset.curve).max(axis=0)
        yield power_kw, network
        yield heat_kw, site.heat
    elif isinstance(asset, Converter):
        yield float(asset.load_limit_kw.max()), network
    elif isinstance(asset, Store):
        yield asset.capacity_kwh, network
    # A short horizon may see only the last rays of the sun.
    elif isinstance(asset, Source) and site.timeline.hours >= 24:
        yield float(asset.available_kw.max()), network


def _doubt_prices(site: Site, scope: Scope) -> None:
    """Spot prices can stay near zero for a day, so a price is low only if its highest value is."""
    prices: dict[Key, Array] = {}
    for network in site.carriers:
        prices |= {
            (network.name, "buy"): network.buy_per_kwh,
            (network.name, "sell"): network.sell_per_kwh,
        }
    for chp in site.chps:
        if chp.bonus:
            rates = {"exported": chp.bonus.exported_per_kwh, "self_used": chp.bonus.self_used_per_kwh}
            prices |= {("chp", chp.name, "bonus", key): np.array([rate]) for key, rate in rates.items()}
    sizes = {key: np.abs(values) for key, values in prices.items() if values.any()}
    low, high = _USUAL_PER_KWH
    if sizes and site.currency not in _NEAR_THE_EURO:
        middle = float(np.median([size.mean() for size in sizes.values()]))
        low, high = middle / _FAR, middle * _FAR
    for key, size in sizes.items():
        if size.max() < low or size.mean() > high:
            level = f"{size.mean() * 1000:,.6g} {site.currency}/MWh"
            scope.note(
                "warning", f"a level of {level} is unusual; check whether it is per kWh or per MWh", *key
            )
