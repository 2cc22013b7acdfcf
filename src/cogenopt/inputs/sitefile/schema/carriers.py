"""The tables `[electricity]`, `[heat]`, `[cooling]` and `[network.NAME]`."""

from __future__ import annotations

import math
from typing import Annotated, Any, ClassVar, Literal

from cogenopt.inputs.quantities import kinds
from cogenopt.inputs.series.tables import HeatSeries, PowerSeries, PriceSeries, series
from cogenopt.inputs.series.terms import Series
from cogenopt.inputs.sitefile.schema.context import Context
from cogenopt.inputs.sitefile.schema.peak_charges import PeakChargeTable
from cogenopt.inputs.sitefile.schema.scope import Horizon
from cogenopt.inputs.sitefile.schema.table import TomlTable, one_or_list
from cogenopt.model.carrier import Carrier

_Flow = Annotated[Series, series(kinds.LOAD)]


class CarrierTable(TomlTable):
    kind: ClassVar[Literal["electricity", "heat", "cooling", "fuel", "network"]]

    demand: _Flow | None = None
    """What the site must supply, as power or as energy per interval."""
    buy: PriceSeries | None = None
    """The price of purchases."""
    sell: PriceSeries | None = None
    """The price that sales earn."""
    buy_limit: _Flow | None = None
    """The most that can be bought."""
    sell_limit: _Flow | None = None
    """The most that can be sold."""
    dump: bool = False
    """Whether a surplus may be thrown away, as by a cooler or a flare."""
    shortfall_cost: Annotated[Series, series(kinds.PAYMENT)] | None = None
    """The price at which demand may go unmet."""
    peak_charge: Annotated[PeakChargeTable | list[PeakChargeTable] | None, one_or_list(PeakChargeTable)] = (
        None
    )
    """One or several charges on the highest purchase of a month or a year."""
    co2: Annotated[Series, series(kinds.CO2)] | None = None
    """The CO2 emitted for what is bought."""

    needs: ClassVar = {
        **{"buy_limit": "buy", "sell_limit": "sell", "peak_charge": "buy", "co2": "buy"},
        "shortfall_cost": "demand",
    }
    defaults: ClassVar = {
        "demand": "there is none",
        "buy": "nothing can be bought",
        "sell": "nothing can be sold",
        "buy_limit": "any amount can be bought",
        "sell_limit": "any amount can be sold",
    }

    @classmethod
    def context_for(cls, name: str, given: dict[str, Any], context: Context) -> Context:
        return context.on(name)

    def charges(self) -> dict[tuple[str | int, ...], PeakChargeTable]:
        """The peak charges by their keys."""
        if isinstance(self.peak_charge, list):
            return {("peak_charge", index): charge for index, charge in enumerate(self.peak_charge)}
        return {("peak_charge",): self.peak_charge} if self.peak_charge else {}

    def build(self, name: str, horizon: Horizon) -> Carrier:
        return Carrier(
            name=name,
            kind=self.kind,
            demand_kw=horizon.values("demand", self.demand),
            buy_per_kwh=horizon.values("buy", self.buy),
            sell_per_kwh=horizon.values("sell", self.sell),
            buy_limit_kw=horizon.values("buy_limit", self.buy_limit, math.inf if self.buy else 0.0),
            sell_limit_kw=horizon.values("sell_limit", self.sell_limit, math.inf if self.sell else 0.0),
            has_demand=self.has("demand"),
            can_buy=self.has("buy"),
            can_sell=self.has("sell"),
            dump=self.dump,
            shortfall_per_kwh=horizon.optional("shortfall_cost", self.shortfall_cost),
            co2_kg_per_kwh=horizon.optional("co2", self.co2),
            peak_charges=tuple(charge.build(horizon.within(*key)) for key, charge in self.charges().items()),
        )


class ElectricityTable(CarrierTable):
    kind = "electricity"

    demand: PowerSeries | None = None
    buy_limit: PowerSeries | None = None
    sell_limit: PowerSeries | None = None


class _ThermalTable(CarrierTable):
    demand: HeatSeries | None = None
    buy_limit: HeatSeries | None = None
    sell_limit: HeatSeries | None = None


class HeatTable(_ThermalTable):
    kind = "heat"

    defaults: ClassVar = {"dump": "no heat may be thrown away"}


class CoolingTable(_ThermalTable):
    kind = "cooling"


class NetworkTable(CarrierTable):
    kind = "network"

    defaults: ClassVar = {"dump": "nothing may be thrown away"}
