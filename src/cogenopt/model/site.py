"""A site: its timeline, carriers and plant."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Protocol

import numpy as np
import pandas as pd

from cogenopt.model.asset import Asset, Port
from cogenopt.model.carrier import PRINCIPAL, Carrier
from cogenopt.model.converter import Converter
from cogenopt.model.notes import Note
from cogenopt.model.series import Array, Known, Schedule, map_series
from cogenopt.model.source import Source
from cogenopt.model.store import Store
from cogenopt.model.timeline import Timeline
from cogenopt.model.useful_heat import dumping_order, eligible_power_kw, paid_for_useful_heat


@dataclass(frozen=True, eq=False)
class DayAhead:
    """The operating curve from which the paper's method takes its modes."""

    power_kw: Array
    heat_kw: Array

    known: ClassVar = {"power_kw": Known.ALWAYS, "heat_kw": Known.ALWAYS}


class Origin(Protocol):
    """The description a site was built from, with its series in memory. It can be pickled."""

    def span(self) -> tuple[pd.Timestamp, pd.Timestamp] | None:
        """The time that all series cover; None if all are constants."""

    def between(self, start: pd.Timestamp, end: pd.Timestamp) -> Site:
        """The same site, with the same step, over another horizon."""

    def varied(self, changes: Mapping[str, object]) -> Site:
        """The same horizon with some values replaced, keyed like `heat_store.tank.capacity`."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Site:
    """A plant with its demand and prices over a horizon. Make one with `load_site` or `build_site`.

    Only `name` and `currency` are public; the other attributes and the methods are internal.
    """

    name: str
    currency: str
    timeline: Timeline
    carriers: tuple[Carrier, ...]
    """Electricity, heat, and then any others."""
    assets: tuple[Asset, ...]
    co2_price_per_kg: Array | None = None
    reference_efficiencies: tuple[float, float] | None = None
    """Of separate power and heat production, for the primary energy saving."""
    day_ahead: DayAhead | None = None
    notes: tuple[Note, ...] = ()
    input_files: tuple[str, ...] = ()
    """The absolute paths of the files that the site and its study read, which no output may replace."""
    origin: Origin | None = field(default=None, compare=False)

    known: ClassVar = {"co2_price_per_kg": Known.DAILY}

    def __post_init__(self) -> None:
        """Refuses what would let energy appear or vanish unseen. The input layer tells users sooner."""
        by_name = {carrier.name: carrier for carrier in self.carriers}
        if tuple(by_name)[:2] != PRINCIPAL or len(by_name) < len(self.carriers):
            raise ValueError("the carriers must be electricity, heat and then others, each once")
        for asset in self.assets:
            for port in asset.ports:
                if port.carrier not in by_name:
                    raise ValueError(f"{asset.name} has a port on {port.carrier}, which the site lacks")
                if port.sign > 0 and by_name[port.carrier].only_bought:
                    raise ValueError(f"{asset.name} gives {port.carrier}, which is marked as only bought")

    def __repr__(self) -> str:
        timeline = self.timeline
        return f"<Site {self.name!r}: {timeline.steps} steps from {timeline.start} to {timeline.end}>"

    @property
    def electricity(self) -> Carrier:
        return self.carriers[0]

    @property
    def heat(self) -> Carrier:
        return self.carriers[1]

    def carrier(self, name: str) -> Carrier:
        return {carrier.name: carrier for carrier in self.carriers}[name]

    @cached_property
    def balances(self) -> tuple[Carrier, ...]:
        """The carriers that need a balance: all but the fuels that are only bought."""
        return tuple(carrier for carrier in self.carriers if not carrier.only_bought)

    @cached_property
    def converters(self) -> tuple[Converter, ...]:
        return tuple(asset for asset in self.assets if isinstance(asset, Converter))

    @cached_property
    def committed(self) -> tuple[Converter, ...]:
        """The converters that are switched on and off."""
        return tuple(unit for unit in self.converters if unit.commitment is not None)

    @cached_property
    def chps(self) -> tuple[Converter, ...]:
        return tuple(unit for unit in self.converters if unit.is_chp)

    @cached_property
    def stores(self) -> tuple[Store, ...]:
        return tuple(asset for asset in self.assets if isinstance(asset, Store))

    @cached_property
    def sources(self) -> tuple[Source, ...]:
        return tuple(asset for asset in self.assets if isinstance(asset, Source))

    def ports_on(self, carrier: str) -> list[tuple[Asset, Port]]:
        return [(asset, port) for asset in self.assets for port in asset.ports if port.carrier == carrier]

    def may_dump_stored(self, carrier: Carrier) -> bool:
        """False where a bonus is for useful heat only: heat could be paid for, stored and dumped later."""
        return not any(map(paid_for_useful_heat, dumping_order(self.chps, carrier)))

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The keys of a schedule for this site."""
        trade = [carrier.column(flow) for carrier in self.carriers for flow in carrier.flows]
        plant = [asset.column(quantity) for asset in self.assets for quantity in asset.quantities]
        return (*trade, *plant)

    def schedule_of(self, flows: Schedule) -> dict[str, Array]:
        """The site's columns among `flows`, with zeros for those that are not."""
        return {
            name: flows[name] if name in flows else np.zeros(self.timeline.steps) for name in self.columns
        }

    def without(self, *removed: Asset) -> Site:
        """The site without the assets of these names."""
        names = {asset.name for asset in removed}
        return replace(
            self, assets=tuple(each for each in self.assets if each.name not in names), origin=None
        )

    def with_assets(self, *changed: Asset) -> Site:
        """The site with these assets in place of those of the same names."""
        by_name = {asset.name: asset for asset in changed}
        assets = tuple(by_name.get(asset.name, asset) for asset in self.assets)
        return replace(self, assets=assets, origin=None)

    def with_carriers(self, *changed: Carrier) -> Site:
        """The site with these carriers in place of those of the same names."""
        by_name = {carrier.name: carrier for carrier in changed}
        carriers = tuple(by_name.get(carrier.name, carrier) for carrier in self.carriers)
        return replace(self, carriers=carriers, origin=None)

    def window(self, first: int, stop: int) -> Site:
        """The steps from `first` up to `stop`. Initial states and final levels stay as they are."""
        shorter = replace(self, timeline=self.timeline.window(first, stop), origin=None)
        return map_series(shorter, lambda values: values[first:stop])

    def continuing(self, past: Site, schedule: Schedule) -> Site:
        """This site, starting in the state reached by running `schedule` on `past`, which ends here."""
        timeline, eligible_kw = past.timeline, eligible_power_kw(past.chps, past.balances, schedule)

        def continued(asset: Asset, before: Asset) -> Asset:
            asset = asset.continuing(before, timeline, schedule)
            if not (isinstance(asset, Converter) and isinstance(before, Converter)):
                return asset
            if asset.bonus is None or before.bonus is None:
                return asset
            share = eligible_kw[asset.name] / asset.curve.rated_power_kw
            return replace(asset, bonus=asset.bonus.continuing(before.bonus, timeline, share))

        carriers = zip(self.carriers, past.carriers, strict=True)
        return replace(
            self,
            carriers=tuple(own.continuing(before, timeline, schedule) for own, before in carriers),
            assets=tuple(continued(*pair) for pair in zip(self.assets, past.assets, strict=True)),
            origin=None,
        )


def with_only_bought(carriers: Iterable[Carrier], assets: Iterable[Asset]) -> tuple[Carrier, ...]:
    """The carriers of a new site, with the fuels marked that are bought without limit and only burnt."""
    supplied = {port.carrier for asset in assets for port in asset.ports if port.sign > 0}

    def is_only_bought(carrier: Carrier) -> bool:
        plain = carrier.flows == ("buy",) and not carrier.has_demand and not carrier.peak_charges
        unlimited = bool(np.isinf(carrier.buy_limit_kw).all())
        return carrier.kind == "fuel" and plain and unlimited and carrier.name not in supplied

    return tuple(replace(each, only_bought=True) if is_only_bought(each) else each for each in carriers)
