"""Warn about figures that are valid but suggest a wrong unit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from cogenopt.inputs.findings import Key, dotted
from cogenopt.inputs.sitefile.presets.curve import corners
from cogenopt.inputs.sitefile.schema.scope import Scope
from cogenopt.inputs.sitefile.schema.site import SiteTable
from cogenopt.model.asset import Asset, Port
from cogenopt.model.carrier import Carrier
from cogenopt.model.characteristics import Ratio
from cogenopt.model.converter import Converter
from cogenopt.model.series import Array
from cogenopt.model.site import Site
from cogenopt.model.source import Source
from cogenopt.model.store import Store

# A wrong prefix is a factor of 1,000. Sound figures of one site are seldom this far apart.
_FAR = 200.0
# A seasonal store holds months of demand.
_FAR_FOR_STORES = 2_000.0
# Any system may take in a small source. Below this, MW were written as kW or a profile lacks its scale.
_SMALLEST_SOURCE_KW = 10.0
_NEAR_THE_EURO = ("EUR", "USD", "GBP", "CHF", "CAD", "AUD", "NZD", "SGD")
_USUAL_PER_KWH = (0.001, 3.0)


def doubt_magnitudes(site: Site, table: SiteTable, scope: Scope) -> None:
    carriers = dict(zip(table.carriers(), site.carriers, strict=True))
    for key, carrier in carriers.items():
        _doubt_sizes(site, carrier, key, scope)
    _doubt_prices(site, carriers, scope)


def _doubt_sizes(site: Site, carrier: Carrier, key: Key, scope: Scope) -> None:
    if (peak_kw := float(carrier.demand_kw.max())) <= 0:
        return
    given = [
        (asset, _size(asset, port, site)) for asset, port in site.ports_on(carrier.name) if port.sign > 0
    ]
    sizes = {asset: size for asset, size in given if size > 0}
    # What units take of a carrier is a use for it too, such as the engines' gas beside a small kitchen's.
    taken_kw = sum(
        _size(asset, port, site)
        for asset, port in site.ports_on(carrier.name)
        if port.sign < 0 and isinstance(asset, Converter)
    )
    for asset, size in sizes.items():
        unit, far = ("kWh", _FAR_FOR_STORES) if isinstance(asset, Store) else ("kW", _FAR)
        if size >= (peak_kw + taken_kw) * far or _is_too_small(asset, sizes, peak_kw):
            text = (
                f"its {size:,.6g} {unit} are out of proportion to the peak of {dotted(key)}.demand, "
                f"{peak_kw:,.6g} kW; check the units of both"
            )
            scope.note("warning", text, asset.kind, asset.name)


def _is_too_small(asset: Asset, sizes: Mapping[Asset, float], peak_kw: float) -> bool:
    if sizes[asset] * _FAR > peak_kw:
        return False
    if isinstance(asset, Source):
        return sizes[asset] < _SMALLEST_SOURCE_KW
    others_kw = [size for other, size in sizes.items() if isinstance(other, Converter) and other is not asset]
    if isinstance(asset, Store) or max(others_kw, default=0.0) * _FAR <= peak_kw:
        return True
    # Where many units share a large demand, one is judged against the others.
    return bool(sizes[asset] * _FAR <= np.median(others_kw))


def _size(asset: Asset, port: Port, site: Site) -> float:
    """The highest flow through a port in kW, or a store's kWh. Zero if it cannot be told."""
    if isinstance(asset, Store):
        return asset.capacity_kwh
    if isinstance(asset, Source):
        # A short horizon may see only the last rays of the sun.
        return float(asset.available_kw.max()) if site.timeline.hours >= 24 else 0.0
    assert isinstance(asset, Converter)
    if isinstance(asset.characteristic, Ratio):
        return float(asset.characteristic.flows_kw(asset.load_limit_kw)[port.quantity].max())
    return float(corners(asset.curve)[:, asset.curve.quantities.index(port.quantity)].max())


def _doubt_prices(site: Site, carriers: Mapping[Key, Carrier], scope: Scope) -> None:
    """Spot prices can stay near zero for a day, so a price is low only if its highest value is."""
    prices: dict[Key, Array] = {}
    for key, carrier in carriers.items():
        prices |= {(*key, "buy"): carrier.buy_per_kwh, (*key, "sell"): carrier.sell_per_kwh}
    for chp in site.chps:
        if chp.bonus:
            rates = {"exported": chp.bonus.exported_per_kwh, "self_used": chp.bonus.self_used_per_kwh}
            prices |= {("chp", chp.name, "bonus", key): np.array([rate]) for key, rate in rates.items()}
    sizes = {key: np.abs(values) for key, values in prices.items() if values.any()}
    low, high = _USUAL_PER_KWH
    is_like_euro = site.currency in _NEAR_THE_EURO
    if sizes and not is_like_euro:
        middle = float(np.median([size.mean() for size in sizes.values()]))
        low, high = middle / _FAR, middle * _FAR
    odd = [(key, size) for key, size in sizes.items() if size.max() < low or size.mean() > high]
    # A variable cost may be as small as it likes.
    odd += [
        (key, size) for key, size in _variable_costs(site) if size.mean() > high and (sizes or is_like_euro)
    ]
    for key, size in odd:
        level = f"{size.mean() * 1000:,.6g} {site.currency}/MWh"
        scope.note("warning", f"a level of {level} is unusual; check whether it is per kWh or per MWh", *key)


def _variable_costs(site: Site) -> Iterator[tuple[Key, Array]]:
    for asset in site.assets:
        for cost in asset.variable_costs:
            yield (asset.kind, asset.name, "variable_cost"), np.abs(cost.per_kwh)
