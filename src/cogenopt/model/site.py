"""A site: its timeline, connections and plant."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol, TypeVar

import pandas as pd

from cogenopt.model.assets import Asset
from cogenopt.model.carrier import Gas, Network
from cogenopt.model.notes import Note
from cogenopt.model.series import Array, Schedule, map_series
from cogenopt.model.timeline import Timeline

Kind = TypeVar("Kind", bound=Asset)


@dataclass(frozen=True, eq=False)
class DayAhead:
    """The operating curve from which the paper's method takes its modes."""

    power_kw: Array
    heat_kw: Array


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
    electricity: Network
    heat: Network
    gas: Gas
    assets: tuple[Asset, ...]
    heat_dump: bool = False
    co2_price_per_kg: Array | None = None
    reference_efficiencies: tuple[float, float] | None = None
    """Of separate power and heat production, for the primary energy saving."""
    day_ahead: DayAhead | None = None
    notes: tuple[Note, ...] = ()
    input_files: tuple[str, ...] = ()
    """The absolute paths of the files that the site and its study read, which no output may replace."""
    origin: Origin | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        timeline = self.timeline
        return f"<Site {self.name!r}: {timeline.steps} steps from {timeline.start} to {timeline.end}>"

    @property
    def networks(self) -> tuple[Network, Network]:
        return self.electricity, self.heat

    @property
    def columns(self) -> tuple[str, ...]:
        """The keys of a schedule for this site."""
        trade = [column for net in self.networks for column in (net.buy_column, net.sell_column)]
        plant = [asset.column(quantity) for asset in self.assets for quantity in asset.quantities]
        return (*trade, "heat_dump_kw", *plant)

    def all(self, kind: type[Kind]) -> tuple[Kind, ...]:
        return tuple(asset for asset in self.assets if isinstance(asset, kind))

    def without(self, kind: type[Asset]) -> Site:
        assets = tuple(asset for asset in self.assets if not isinstance(asset, kind))
        return replace(self, assets=assets, origin=None)

    def with_assets(self, *changed: Asset) -> Site:
        """The site with these assets in place of those of the same names."""
        by_name = {asset.name: asset for asset in changed}
        assets = tuple(by_name.get(asset.name, asset) for asset in self.assets)
        return replace(self, assets=assets, origin=None)

    def window(self, first: int, stop: int) -> Site:
        """The steps from `first` up to `stop`. Initial states and final levels stay as they are."""

        def part(values: Array) -> Array:
            return values[first:stop]

        return replace(
            map_series(replace(self, origin=None), part),
            timeline=self.timeline.window(first, stop),
            assets=tuple(map_series(asset, part) for asset in self.assets),
        )

    def continuing(self, past: Site, schedule: Schedule) -> Site:
        """This site, starting in the state reached by running `schedule` on `past`, which ends here."""
        timeline = past.timeline
        return replace(
            self,
            electricity=self.electricity.continuing(past.electricity, timeline, schedule),
            heat=self.heat.continuing(past.heat, timeline, schedule),
            assets=tuple(
                asset.continuing(before, timeline, schedule)
                for asset, before in zip(self.assets, past.assets, strict=True)
            ),
            origin=None,
        )
