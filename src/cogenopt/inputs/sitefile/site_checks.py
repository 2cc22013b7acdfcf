"""Checks that need the carriers and assets as they are built, over their horizon."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import numpy as np

from cogenopt.errors import InputError
from cogenopt.inputs.findings import Key, dotted
from cogenopt.inputs.quantities.moments import shown
from cogenopt.inputs.sitefile.presets.bonus import payable
from cogenopt.inputs.sitefile.schema.scope import Horizon
from cogenopt.inputs.sitefile.schema.site import SiteTable
from cogenopt.model.site import Site


def check_built(site: Site, table: SiteTable, horizon: Horizon) -> None:
    _refuse_shared_columns(site, table, horizon)
    _refuse_endless_profit(site, table, horizon)
    _doubt_suspension(site, table, horizon)


def _columns(site: Site, table: SiteTable) -> Iterator[tuple[str, Key]]:
    for key, carrier in zip(table.carriers(), site.carriers, strict=True):
        yield from ((carrier.column(flow), key) for flow in carrier.flows)
        if carrier.shows_demand:
            yield carrier.column("demand"), key
    for asset in site.assets:
        yield from ((asset.column(quantity), (asset.kind, asset.name)) for quantity in asset.quantities)


def _refuse_shared_columns(site: Site, table: SiteTable, horizon: Horizon) -> None:
    owners: dict[str, Key] = {}
    for column, key in _columns(site, table):
        # Spreadsheets, and our own reader, take column names without regard to case and outer spaces.
        if (plain := column.strip().casefold()) in owners:
            other = "another of its flows" if owners[plain] == key else dotted(owners[plain])
            horizon.refuse(f"would share the column {column} with {other}", "rename one of the two", *key)
        owners.setdefault(plain, key)


def _refuse_endless_profit(site: Site, table: SiteTable, horizon: Horizon) -> None:
    for key, carrier in zip(table.carriers(), site.carriers, strict=True):
        price = carrier.buy_per_kwh
        if carrier.co2_kg_per_kwh is not None and site.co2_price_per_kg is not None:
            price = price + carrier.co2_kg_per_kwh * site.co2_price_per_kg
        if carrier.dump and (paid := np.flatnonzero((price < 0) & np.isinf(carrier.buy_limit_kw))).size:
            when = shown(horizon.timeline.at(paid[0]))
            what = f"is negative at {when}, so buying {carrier.name} and dumping it would earn without limit"
            horizon.refuse(what, f"set {dotted((*key, 'buy_limit'))}", *key, "buy")


def _doubt_suspension(site: Site, table: SiteTable, horizon: Horizon) -> None:
    """A law that suspends a bonus tests the exchange's price, not that price plus a fee."""
    for chp in site.chps:
        written = table.chp[chp.name].bonus
        if chp.bonus is None or written is None or not isinstance(written.suspend_on, str):
            continue
        carrier, trade = written.suspend_on.split(".")
        column, *added = getattr(table.carriers()[carrier,], trade).terms
        if not added:
            continue
        # A fault in the column is reported at the price itself.
        with contextlib.suppress(InputError):
            differing = payable(column.on(horizon.timeline, lambda text: None)) != chp.bonus.payable
            if differing.any():
                text = (
                    f"tests {written.suspend_on} with its add, which changes whether the bonus is paid for "
                    f"{differing.sum() * horizon.timeline.step_hours:,g} h; to test the exchange's own "
                    "price, give its column here without add"
                )
                horizon.note("warning", text, chp.kind, chp.name, "bonus", "suspend_on")
