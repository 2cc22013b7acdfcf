"""The top level of a site description."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Annotated, Any, ClassVar, Self

import pandas as pd
from pydantic import Field

from cogenopt.inputs.findings import Fault, FaultsError, Key, dotted, refusal
from cogenopt.inputs.quantities import kinds
from cogenopt.inputs.quantities.currencies import currency_code
from cogenopt.inputs.series.horizon import parse_step
from cogenopt.inputs.series.tables import HeatSeries, PowerSeries, series
from cogenopt.inputs.series.terms import Series
from cogenopt.inputs.sitefile.presets.base import AssetTable
from cogenopt.inputs.sitefile.presets.chp import ChpTable
from cogenopt.inputs.sitefile.presets.registry import PRESETS
from cogenopt.inputs.sitefile.schema.carriers import (
    CarrierTable,
    CoolingTable,
    ElectricityTable,
    HeatTable,
    NetworkTable,
)
from cogenopt.inputs.sitefile.schema.context import Context, described
from cogenopt.inputs.sitefile.schema.downloads import DownloadTable
from cogenopt.inputs.sitefile.schema.fields import (
    Efficiency,
    Moment,
    Shape,
    Text,
    Zone,
    read_alone,
    read_by,
    text,
)
from cogenopt.inputs.sitefile.schema.forecast import ForecastTable
from cogenopt.inputs.sitefile.schema.fuels import FuelTable, GasTable
from cogenopt.inputs.sitefile.schema.run import MqttTable, RunTable
from cogenopt.inputs.sitefile.schema.scope import Horizon, Scope
from cogenopt.inputs.sitefile.schema.table import TomlTable, each_of, named, validated
from cogenopt.inputs.sitefile.schema.wiring import Wiring, unknown_carriers
from cogenopt.model.carrier import PRINCIPAL
from cogenopt.model.site import DayAhead, Site, with_only_bought

FORMAT = 1
DEFAULT_CURRENCY = "EUR"
NAMED_CARRIERS = ("fuel", "network")
_OWN_TABLES = (*PRINCIPAL, "cooling")


def _format(given: object) -> int:
    if described(given).strip("'") != str(FORMAT):
        what = f"{described(given)} is not a format that this version reads"
        raise refusal(what, f"write format = {FORMAT}, or update cogenopt if the file is newer")
    return FORMAT


def parse_currency(given: object) -> str:
    if code := currency_code(text(given)):
        return code
    raise refusal(f"{described(given)} is not a currency code", 'write three letters, such as "EUR" or "USD"')


def _names_under(given: dict[str, Any], key: str) -> list[str]:
    tables = given[key] if isinstance(given.get(key), dict) else {}
    return [name for name, table in tables.items() if isinstance(table, dict)]


def written_carriers(given: dict[str, Any]) -> dict[Key, dict[str, Any]]:
    """The carriers' tables by their keys, in a description that has not been checked yet."""
    tables: dict[Key, Any] = {(name,): {} for name in PRINCIPAL}
    tables |= {(name,): given[name] for name in (*_OWN_TABLES, "gas") if name in given}
    tables |= {(key, name): given[key][name] for key in NAMED_CARRIERS for name in _names_under(given, key)}
    return {key: table if isinstance(table, dict) else {} for key, table in tables.items()}


def _repeated_names(keys: list[Key]) -> Iterator[Fault]:
    owners: dict[str, Key] = {}
    for key in keys:
        # Spreadsheets, and our own reader, take column names without regard to case and outer spaces.
        if (owner := owners.setdefault(str(key[-1]).strip().casefold(), key)) != key:
            yield Fault(key, f"would share its columns with {dotted(owner)}", "rename one of the two")


def _gas(given: object, context: Context) -> GasTable:
    return validated(GasTable, given, context.on("gas"))


_STEP = Shape("quantity", kinds.DURATION, example="15 min")


class HorizonTable(TomlTable):
    start: Moment | None = Field(None, alias="from")
    """The first moment. By default the first that all series cover."""
    end: Moment | None = Field(None, alias="to")
    """The end, which is not included. By default the last that all series cover."""
    step: Annotated[pd.Timedelta, read_alone(lambda given: parse_step(given, ""), _STEP)] | None = None
    """The length of a step. By default the finest among the series."""


class CarbonTable(TomlTable):
    price: Annotated[Series, series(kinds.CO2_PRICE)]
    """The price of the CO2 of all purchases that have a `co2`."""


class ReferenceTable(TomlTable):
    power_efficiency: Efficiency
    """The efficiency of a power station."""
    heat_efficiency: Efficiency
    """The efficiency of a boiler."""


class DayAheadTable(TomlTable):
    power: PowerSeries
    """The CHP's planned power."""
    heat: HeatSeries
    """The CHP's planned heat."""


class SiteTable(TomlTable):
    """A site file. Beside these fields it has a key for each of the `PRESETS`."""

    format: Annotated[int, read_alone(_format, Shape("number"))] = FORMAT
    """The version of the file's layout."""
    name: Text | None = None
    """Heads the results. By default the file's name."""
    timezone: Zone
    """The site's clock: a name such as "Europe/London", or an offset such as "+01:00"."""
    currency: Annotated[str, read_alone(parse_currency)] = DEFAULT_CURRENCY
    """The three-letter code of the currency in which money is counted."""
    horizon: HorizonTable = Field(default_factory=lambda: HorizonTable.model_construct())
    """The time to schedule, and its step."""
    electricity: ElectricityTable = Field(default_factory=lambda: ElectricityTable.model_construct())
    """The demand for electricity and the trade in it."""
    heat: HeatTable = Field(default_factory=lambda: HeatTable.model_construct())
    """The demand for heat and the trade in it."""
    cooling: CoolingTable | None = None
    """The demand for cooling and the trade in it."""
    gas: Annotated[GasTable, read_by(_gas, Shape("either", options=(GasTable,)))] | None = None
    """The fuel of every CHP and boiler that names no other."""
    fuel: Annotated[dict[str, FuelTable], named(FuelTable, "fuel")] = Field(default_factory=dict)
    """Further fuels, such as wood chips, oil or biogas."""
    network: Annotated[dict[str, NetworkTable], named(NetworkTable, "network")] = Field(default_factory=dict)
    """Further balances, such as steam or the heat of the next village."""
    carbon: CarbonTable | None = None
    """A price on CO2."""
    reference: ReferenceTable | None = None
    """Separate production of power and heat, for the primary energy saving."""
    day_ahead: DayAheadTable | None = None
    """The operating curve from which the paper's method takes its modes."""
    download: Annotated[dict[str, DownloadTable], named(DownloadTable, "download")] = Field(
        default_factory=dict
    )
    """Data files that `fetch` and `run` keep up to date."""
    forecast: ForecastTable = Field(default_factory=lambda: ForecastTable.model_construct())
    """What forecasts draw on beside each series' own history."""
    run: RunTable = Field(default_factory=lambda: RunTable.model_construct())
    """How `run` operates the plant."""
    mqtt: MqttTable | None = None
    """The broker through which `run` talks to the plant's controls."""
    plant: Annotated[dict[str, dict[str, AssetTable]], read_alone(dict)]
    """The assets by kind and name. This is no key: `read_values` fills it."""

    defaults: ClassVar = {"format": f"it is {FORMAT}", "currency": f"it is {DEFAULT_CURRENCY}"}
    examples: ClassVar = {"timezone": '"Europe/Berlin", above the first table'}

    @classmethod
    def known_keys(cls) -> dict[str, str]:
        own = {key: name for key, name in super().known_keys().items() if name != "plant"}
        return own | dict.fromkeys(PRESETS, "plant")

    def by_key(self) -> dict[str, object]:
        return {key: value for key, value in super().by_key().items() if key != "plant"} | self.plant

    @classmethod
    def read_values(cls, given: dict[str, Any], handler: Callable[[Any], Self], context: Context) -> Self:
        def check(asset: AssetTable, context: Context) -> Iterator[Fault]:
            # An unknown table may be the very carrier, and is reported already.
            if given.keys() <= cls.known_keys().keys():
                yield from unknown_carriers(asset, context.carriers)

        plant, faults = {}, list[Fault]()
        try:
            kinds_given = {kind: given[kind] for kind in PRESETS if kind in given}
            plant = each_of(
                kinds_given, lambda kind, each: named(PRESETS[kind], kind, check).read(each, context)
            )
        except FaultsError as error:
            faults += error.faults
        try:
            table = super().read_values(given | {"plant": plant}, handler, context)
        except FaultsError as error:
            raise FaultsError(*error.faults, *faults) from None
        if faults:
            raise FaultsError(*faults)
        return table

    @classmethod
    def key_faults(cls, given: dict[str, Any]) -> Iterator[Fault]:
        carriers = written_carriers(given)
        if "carbon" in given and not any("co2" in table for table in carriers.values()):
            yield Fault(("carbon",), "has no effect without emissions", 'add co2 = "202 g/kWh" to a fuel')
        reserved = [key for key in carriers if len(key) > 1 and key[-1] in _OWN_TABLES]
        for key in reserved:
            yield Fault(key, "this carrier has a table of its own", f"head it [{key[-1]}], or rename it")
        yield from _repeated_names([key for key in carriers if key not in reserved])
        yield from _repeated_names([(kind, name) for kind in PRESETS for name in _names_under(given, kind)])

    def carriers(self) -> dict[Key, CarrierTable]:
        """By their keys, of which the last part is the name, in the order in which the site lists them."""
        values = self.by_key()
        tables: dict[Key, object] = {(name,): values[name] for name in (*_OWN_TABLES, "gas")}
        tables |= {(key, name): table for key in NAMED_CARRIERS for name, table in getattr(self, key).items()}
        return {key: table for key, table in tables.items() if isinstance(table, CarrierTable)}

    def assets(self) -> dict[Key, AssetTable]:
        """By kind and name."""
        return {(kind, name): table for kind, tables in self.plant.items() for name, table in tables.items()}

    @property
    def chp(self) -> dict[str, ChpTable]:
        return {name: each for name, each in self.plant.get("chp", {}).items() if isinstance(each, ChpTable)}

    def faults(self) -> Iterator[Fault]:
        # A misspelt table may leave ports without a carrier, but then this is not asked.
        yield from Wiring(self.carriers(), self.assets()).faults()
        offered = {
            f"{net.kind}.{key}" for net in (self.electricity, self.heat) for key in net.model_fields_set
        }
        for name, chp in self.chp.items():
            price = chp.bonus and chp.bonus.suspend_on
            if isinstance(price, str) and price not in offered:
                what = f"names {price}, which is not given"
                yield Fault(("chp", name, "bonus", "suspend_on"), what, "give that price, or a series here")

    def remark(self, scope: Scope) -> None:
        super().remark(scope)
        wiring = Wiring(self.carriers(), self.assets())
        wiring.remark(scope)
        for key in ("reference", "day_ahead"):
            if self.has(key) and not self.chp:
                scope.note("warning", "has no effect without a CHP", key)
        for name, chp in self.chp.items():
            if chp.bonus:
                inner, heat = scope.within("chp", name, "bonus"), chp.carrier_of("heat")
                chp.bonus.remark_on_dumps(inner, heat, wiring.dumps_reached_from(heat))
                if chp.bonus.exported and not self.electricity.sell:
                    inner.note("warning", "has no effect without electricity.sell", "exported")
                if chp.bonus.self_used and self.electricity.dump:
                    inner.note("warning", "is also paid for power that goes to electricity.dump", "self_used")

    def build(self, default_name: str, horizon: Horizon) -> Site:
        carriers = {
            str(key[-1]): table.build(str(key[-1]), horizon.within(*key))
            for key, table in self.carriers().items()
        }
        assets = tuple(
            table.build(str(key[-1]), horizon.within(*key), carriers) for key, table in self.assets().items()
        )
        references, day_ahead = None, None
        if self.reference:
            references = self.reference.power_efficiency, self.reference.heat_efficiency
        if self.day_ahead:
            values = horizon.within("day_ahead").values
            day_ahead = DayAhead(values("power", self.day_ahead.power), values("heat", self.day_ahead.heat))
        return Site(
            name=self.name or default_name,
            currency=self.currency,
            timeline=horizon.timeline,
            carriers=with_only_bought(carriers.values(), assets),
            assets=assets,
            co2_price_per_kg=horizon.within("carbon").optional(
                "price", self.carbon.price if self.carbon else None
            ),
            reference_efficiencies=references,
            day_ahead=day_ahead,
        )
