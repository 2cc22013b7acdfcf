"""The tables `[electricity]`, `[heat]` and `[gas]`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np

from cogenopt.inputs.findings import Fault
from cogenopt.inputs.quantities import kinds
from cogenopt.inputs.quantities.moments import shown
from cogenopt.inputs.series.tables import HeatSeries, PowerSeries, PriceSeries, series
from cogenopt.inputs.series.terms import Series
from cogenopt.inputs.sitefile.schema.context import Context
from cogenopt.inputs.sitefile.schema.fields import Load, Ratio, one_of, quantity, read_by
from cogenopt.inputs.sitefile.schema.scope import Horizon, Scope
from cogenopt.inputs.sitefile.schema.table import Table
from cogenopt.model.carrier import Carrier, HeatingValue
from cogenopt.model.tariffs import PeakCharge


def _peak_price(given: object, context: Context) -> tuple[float, str | None]:
    """The price, and the period if its unit names one, as "110 EUR/kW/a" does."""
    _, unit = context.split(given, kinds.PEAK_PRICE)
    for period in ("month", "year"):
        kind = replace(kinds.PEAK_PRICE, unit=f"¤/kW/{period}")
        factor = unit.factor_to(kind.target(context.currency))
        # The two differ by 12; prefixes and small change only by powers of ten.
        if factor and math.isclose(factor, 10 ** round(math.log10(factor))):
            return context.quantity(given, kind), period
    return context.quantity(given, kinds.PEAK_PRICE), None


class PeakChargeTable(Table):
    price: Annotated[tuple[float, str | None], read_by(_peak_price)]
    per: Annotated[Literal["month", "year"], one_of("month", "year")]
    reached: Load = 0.0

    defaults: ClassVar = {"reached": "the whole peak of the first period is charged"}

    def faults(self) -> Iterator[Fault]:
        if self.price[1] not in (None, self.per):
            what = f"is per {self.price[1]}, but the peak is charged per {self.per}"
            yield Fault(("price",), what, f"give the price for one {self.per}, or change per")

    def build(self) -> PeakCharge:
        return PeakCharge(price_per_kw=self.price[0], period=self.per, reached_kw=self.reached)


class NetworkTable(Table):
    carrier: ClassVar[Literal["electricity", "heat"]]

    demand: PowerSeries | None = None
    buy: PriceSeries | None = None
    sell: PriceSeries | None = None
    buy_limit: PowerSeries | None = None
    sell_limit: PowerSeries | None = None
    peak_charge: PeakChargeTable | None = None
    co2: Annotated[Series, series(kinds.CO2)] | None = None

    needs: ClassVar = {"buy_limit": "buy", "sell_limit": "sell", "peak_charge": "buy", "co2": "buy"}
    defaults: ClassVar = {
        "demand": "there is none",
        "buy": "nothing can be bought",
        "sell": "nothing can be sold",
        "buy_limit": "any amount can be bought",
        "sell_limit": "any amount can be sold",
    }

    def build(self, horizon: Horizon) -> Carrier:
        return Carrier(
            name=self.carrier,
            kind=self.carrier,
            has_demand=bool(self.demand),
            can_buy=bool(self.buy),
            can_sell=bool(self.sell),
            demand_kw=horizon.values("demand", self.demand),
            buy_per_kwh=horizon.values("buy", self.buy),
            sell_per_kwh=horizon.values("sell", self.sell),
            buy_limit_kw=horizon.values("buy_limit", self.buy_limit, math.inf if self.buy else 0.0),
            sell_limit_kw=horizon.values("sell_limit", self.sell_limit, math.inf if self.sell else 0.0),
            co2_kg_per_kwh=horizon.optional("co2", self.co2),
            peak_charges=(self.peak_charge.build(),) if self.peak_charge else (),
        )


class ElectricityTable(NetworkTable):
    carrier = "electricity"


class HeatTable(NetworkTable):
    carrier = "heat"

    demand: HeatSeries | None = None
    buy_limit: HeatSeries | None = None
    sell_limit: HeatSeries | None = None
    dump: bool = False

    defaults: ClassVar = NetworkTable.defaults | {"dump": "no heat may be thrown away"}

    def build(self, horizon: Horizon) -> Carrier:
        network = super().build(horizon)
        paid = np.flatnonzero(network.buy_per_kwh < 0)
        if self.dump and self.buy_limit is None and paid.size:
            when = shown(horizon.timeline.at(paid[0]))
            what = f"is negative at {when}, so buying heat and dumping it would earn without limit"
            horizon.refuse(what, "set heat.buy_limit", "buy")
        return replace(network, dump=self.dump)


class GasBasisTable(Table):
    """The keys of `[gas]` that other values need in order to be converted."""

    heating_value: Annotated[float, quantity(kinds.HEATING_VALUE)] | None = None
    price_basis: Annotated[str, one_of("lower", "higher")] = "lower"
    heating_value_ratio: Ratio = kinds.HIGHER_OVER_LOWER

    @classmethod
    def key_faults(cls, given: dict[str, Any]) -> Iterator[Fault]:
        if "heating_value_ratio" in given and str(given.get("price_basis")).strip().lower() != "higher":
            yield Fault(("heating_value_ratio",), "has no effect here", 'add price_basis = "higher"')

    def faults(self) -> Iterator[Fault]:
        if not 1 <= self.heating_value_ratio <= 1.25:
            what = f"{self.heating_value_ratio:g} is not between 1 and 1.25"
            yield Fault(("heating_value_ratio",), what, "divide the higher heating value by the lower")

    def basis(self) -> kinds.GasBasis:
        ratio = self.heating_value_ratio if self.price_basis == "higher" else 1.0
        return kinds.GasBasis(self.heating_value, ratio)


class GasTable(GasBasisTable):
    buy: Annotated[Series, series(kinds.GAS_PRICE)]
    co2: Annotated[Series, series(kinds.GAS_CO2)] | None = None

    defaults: ClassVar = {"price_basis": "the price is taken to be on the lower heating value"}

    def remark(self, scope: Scope) -> None:
        super().remark(scope)
        if self.price_basis == "higher" and not self.has("heating_value_ratio"):
            text = f"not given, so the higher heating value is {self.heating_value_ratio} times the lower"
            scope.note("default", text, "heating_value_ratio")
        # From lean biogas to propane.
        if self.heating_value and not 3 <= self.heating_value <= 35:
            text = f"{self.heating_value:g} kWh/m³ is far from the 10 of natural gas; check the unit"
            scope.note("warning", text, "heating_value")

    def build(self, horizon: Horizon) -> Carrier:
        lower, none = self.basis().lower_kwh_per_m3, horizon.values("", None)
        return Carrier(
            name="gas",
            kind="fuel",
            has_demand=False,
            can_buy=True,
            can_sell=False,
            demand_kw=none,
            sell_per_kwh=none,
            sell_limit_kw=none,
            buy_limit_kw=none + math.inf,
            buy_per_kwh=horizon.values("buy", self.buy),
            heating_value=HeatingValue(lower, "m³") if lower else None,
            co2_kg_per_kwh=horizon.optional("co2", self.co2),
        )
