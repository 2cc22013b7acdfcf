"""The top level of a site description."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, TypeVar

import pandas as pd
from pydantic import BeforeValidator, Field

from cogenopt.inputs.findings import Fault, dotted, refusal
from cogenopt.inputs.quantities import kinds
from cogenopt.inputs.quantities.currencies import currency_code
from cogenopt.inputs.series.horizon import parse_step
from cogenopt.inputs.series.tables import HeatSeries, PowerSeries, series
from cogenopt.inputs.series.terms import Series
from cogenopt.inputs.sitefile.presets.base import AssetTable
from cogenopt.inputs.sitefile.presets.boiler import BoilerTable
from cogenopt.inputs.sitefile.presets.chp import ChpTable
from cogenopt.inputs.sitefile.presets.heat_pump import HeatPumpTable
from cogenopt.inputs.sitefile.presets.source import HeatSourceTable, SolarTable
from cogenopt.inputs.sitefile.presets.store import BatteryTable, HeatStoreTable
from cogenopt.inputs.sitefile.schema.carriers import ElectricityTable, GasTable, HeatTable
from cogenopt.inputs.sitefile.schema.context import described
from cogenopt.inputs.sitefile.schema.fields import Efficiency, Moment, Text, Zone, read_alone, text
from cogenopt.inputs.sitefile.schema.scope import Horizon, Scope
from cogenopt.inputs.sitefile.schema.table import Table
from cogenopt.model.carrier import Carrier
from cogenopt.model.site import DayAhead, Site, with_only_bought

FORMAT = 1
DEFAULT_CURRENCY = "EUR"
PLANT = ("chp", "boiler", "heat_pump", "solar", "heat_source", "heat_store", "battery")
"""The tables that hold named assets, in the order in which a site lists them."""


def _format(given: object) -> int:
    if described(given).strip("'") != str(FORMAT):
        what = f"{described(given)} is not a format that this version reads"
        raise refusal(what, f"write format = {FORMAT}, or update cogenopt if the file is newer")
    return FORMAT


def parse_currency(given: object) -> str:
    if code := currency_code(text(given)):
        return code
    raise refusal(f"{described(given)} is not a currency code", 'write three letters, such as "EUR" or "USD"')


def _named(given: object) -> object:
    if not isinstance(given, dict) or not all(isinstance(table, dict) for table in given.values()):
        raise refusal("each unit needs a table with its own name", "head it like [boiler.backup]")
    return given


Plant = TypeVar("Plant", bound=AssetTable)
Named = Annotated[dict[str, Plant], BeforeValidator(_named)]


class HorizonTable(Table):
    start: Moment | None = Field(None, alias="from")
    end: Moment | None = Field(None, alias="to")
    step: Annotated[pd.Timedelta, read_alone(lambda given: parse_step(given, ""))] | None = None


class CarbonTable(Table):
    price: Annotated[Series, series(kinds.CO2_PRICE)]


class ReferenceTable(Table):
    power_efficiency: Efficiency
    heat_efficiency: Efficiency


class DayAheadTable(Table):
    power: PowerSeries
    heat: HeatSeries


class SiteTable(Table):
    format: Annotated[int, read_alone(_format)] = FORMAT
    name: Text | None = None
    timezone: Zone
    currency: Annotated[str, read_alone(parse_currency)] = DEFAULT_CURRENCY
    horizon: HorizonTable = Field(default_factory=lambda: HorizonTable.model_construct())
    electricity: ElectricityTable = Field(default_factory=lambda: ElectricityTable.model_construct())
    heat: HeatTable = Field(default_factory=lambda: HeatTable.model_construct())
    gas: GasTable | None = None
    carbon: CarbonTable | None = None
    reference: ReferenceTable | None = None
    day_ahead: DayAheadTable | None = None
    chp: Named[ChpTable] = Field(default_factory=dict)
    boiler: Named[BoilerTable] = Field(default_factory=dict)
    heat_pump: Named[HeatPumpTable] = Field(default_factory=dict)
    solar: Named[SolarTable] = Field(default_factory=dict)
    heat_source: Named[HeatSourceTable] = Field(default_factory=dict)
    heat_store: Named[HeatStoreTable] = Field(default_factory=dict)
    battery: Named[BatteryTable] = Field(default_factory=dict)

    defaults: ClassVar = {"format": f"it is {FORMAT}", "currency": f"it is {DEFAULT_CURRENCY}"}
    examples: ClassVar = {"timezone": '"Europe/Berlin", above the first table'}

    @classmethod
    def key_faults(cls, given: dict[str, Any]) -> Iterator[Fault]:
        def keys(table: str) -> dict[str, Any]:
            return given[table] if isinstance(given.get(table), dict) else {}

        if "gas" not in given and (keys("chp") or keys("boiler")):
            yield Fault(
                ("gas",), "is missing, but the plant burns gas", "add a table [gas] with its price, buy"
            )
        if "carbon" in given and not any("co2" in keys(table) for table in ("gas", "electricity", "heat")):
            yield Fault(("carbon",), "has no effect without emissions", 'add co2 = "202 g/kWh" to [gas]')
        owners: dict[str, str] = {}
        for kind, name in [(table, key) for table in PLANT for key in keys(table)]:
            # Spreadsheets, and our own reader, take column names without regard to case and outer spaces.
            owner = owners.setdefault(name.strip().casefold(), dotted((kind, name)))
            if not name.strip() or not name.isprintable():
                yield Fault((kind, name), "this name cannot head a column", "use visible characters")
            elif owner != dotted((kind, name)):
                yield Fault((kind, name), f"would share its columns with {owner}", "rename one of the two")

    def faults(self) -> Iterator[Fault]:
        offered = {
            f"{net.carrier}.{key}" for net in (self.electricity, self.heat) for key in net.model_fields_set
        }
        for name, chp in self.chp.items():
            price = chp.bonus and chp.bonus.suspend_on
            if isinstance(price, str) and price not in offered:
                what = f"names {price}, which is not given"
                yield Fault(("chp", name, "bonus", "suspend_on"), what, "give that price, or a series here")

    def remark(self, scope: Scope) -> None:
        super().remark(scope)
        if self.gas and not self.chp and not self.boiler:
            scope.note("warning", "has no effect, since nothing burns gas", "gas")
        for key in ("reference", "day_ahead"):
            if self.has(key) and not self.chp:
                scope.note("warning", "has no effect without a CHP", key)
        for name, chp in self.chp.items():
            if chp.bonus and chp.bonus.exported and not self.electricity.sell:
                scope.note(
                    "warning", "has no effect without electricity.sell", "chp", name, "bonus", "exported"
                )

    def plant(self) -> Iterator[tuple[str, str, AssetTable]]:
        for kind in PLANT:
            for name, table in getattr(self, kind).items():
                yield kind, name, table

    def build(self, default_name: str, horizon: Horizon) -> Site:
        networks: dict[str, Carrier] = {
            net.carrier: net.build(horizon.within(net.carrier)) for net in (self.electricity, self.heat)
        }
        if self.gas:
            networks["gas"] = self.gas.build(horizon.within("gas"))
        assets = tuple(
            table.build(name, horizon.within(kind, name), networks) for kind, name, table in self.plant()
        )
        reference, planned = self.reference, horizon.within("day_ahead")
        return Site(
            name=self.name or default_name,
            currency=self.currency,
            timeline=horizon.timeline,
            carriers=with_only_bought(networks.values(), assets),
            assets=assets,
            co2_price_per_kg=horizon.within("carbon").values("price", self.carbon.price)
            if self.carbon
            else None,
            reference_efficiencies=(reference.power_efficiency, reference.heat_efficiency)
            if reference
            else None,
            day_ahead=DayAhead(
                planned.values("power", self.day_ahead.power), planned.values("heat", self.day_ahead.heat)
            )
            if self.day_ahead
            else None,
        )
