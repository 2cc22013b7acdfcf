"""The tables `[gas]` and `[fuel.NAME]`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, ClassVar

from cogenopt.inputs.findings import Fault
from cogenopt.inputs.quantities import kinds
from cogenopt.inputs.quantities.fuel_basis import PER_AMOUNT, FuelBasis, per_amount
from cogenopt.inputs.quantities.units import UnitOfMeasure, parse_unit
from cogenopt.inputs.series.tables import series
from cogenopt.inputs.series.terms import Series
from cogenopt.inputs.sitefile.schema.carriers import CarrierTable
from cogenopt.inputs.sitefile.schema.context import Context, described
from cogenopt.inputs.sitefile.schema.fields import Ratio, Shape, one_of, read_by
from cogenopt.inputs.sitefile.schema.scope import Horizon, Scope
from cogenopt.inputs.sitefile.schema.table import TomlTable
from cogenopt.model.carrier import Carrier

# Wood that is half water has a ratio of about 1.25.
_HIGHEST_RATIO = 1.5
# kWh per unit: from wet waste to hydrogen, from methanol to heavy oil, from producer gas to oil in bulk.
_USUAL_HEATING_VALUES = {"t": (1e3, 4e4), "l": (3.0, 13.0), "m³": (1.0, 13e3)}
# kWh per m³, from lean biogas to propane.
_USUAL_FOR_GAS = (3.0, 35.0)

_Flow = Annotated[Series, series(kinds.FUEL)]
_Price = Annotated[Series, series(kinds.FUEL_PRICE)]


def _heating_value(given: object, context: Context) -> UnitOfMeasure:
    value, unit = context.split(given, kinds.HEATING_VALUE)
    if all(unit.factor_to(parse_unit(each)) is None for each in PER_AMOUNT.values()):
        raise context.mismatch(described(given), unit, kinds.HEATING_VALUE)
    return replace(unit, size=unit.size * context.in_range(value, given, kinds.HEATING_VALUE))


class FuelBasisTable(TomlTable):
    """The keys of a fuel that other values need in order to be converted."""

    heating_value: (
        Annotated[UnitOfMeasure, read_by(_heating_value, Shape("quantity", kinds.HEATING_VALUE))] | None
    ) = None
    """Energy per volume or mass, on the price basis. Needed for any value per m³, litre or tonne."""
    price_basis: Annotated[str, one_of("lower", "higher")] = "lower"
    """The heating value on which the supplier counts energy."""
    heating_value_ratio: Ratio = kinds.HIGHER_OVER_LOWER
    """The higher heating value over the lower. Only `[gas]` has a default."""

    @classmethod
    def key_faults(cls, given: dict[str, Any]) -> Iterator[Fault]:
        yield from super().key_faults(given)
        if "heating_value_ratio" in given and not _is_on_higher(given):
            yield Fault(("heating_value_ratio",), "has no effect here", 'add price_basis = "higher"')

    def faults(self) -> Iterator[Fault]:
        if not 1 <= self.heating_value_ratio <= _HIGHEST_RATIO:
            what = f"{self.heating_value_ratio:g} is not between 1 and {_HIGHEST_RATIO}"
            yield Fault(("heating_value_ratio",), what, "divide the higher heating value by the lower")

    def basis(self) -> FuelBasis:
        ratio, billed = self.heating_value_ratio if self.price_basis == "higher" else 1.0, self.heating_value
        lower = billed and replace(billed, size=billed.size / ratio)
        return FuelBasis(heating_value=lower, billed_kwh_per_kwh=ratio)


def _is_on_higher(given: dict[str, Any]) -> bool:
    return str(given.get("price_basis")).strip().lower() == "higher"


class _AnyFuelTable(CarrierTable, FuelBasisTable):
    kind = "fuel"

    demand: _Flow | None = None
    buy: _Price | None = None
    sell: _Price | None = None
    buy_limit: _Flow | None = None
    sell_limit: _Flow | None = None
    shortfall_cost: Annotated[Series, series(replace(kinds.PAYMENT, fuel="per_energy"))] | None = None
    co2: Annotated[Series, series(kinds.FUEL_CO2)] | None = None

    defaults: ClassVar = {"price_basis": "the price is taken to be on the lower heating value"}

    @classmethod
    def key_faults(cls, given: dict[str, Any]) -> Iterator[Fault]:
        yield from super().key_faults(given)
        if "price_basis" in given and not given.keys() & {"buy", "sell", "heating_value"}:
            yield Fault(("price_basis",), "has no effect without a price", "add buy, or remove price_basis")

    def notes_default(self, key: str) -> bool:
        """Nobody expects a fuel to have a demand or a sale."""
        return key == "buy" or (key == "price_basis" and (self.has("buy") or self.has("sell")))

    def usual_heating_values(self, amount: str) -> tuple[float, float]:
        return _USUAL_HEATING_VALUES.get(amount, _USUAL_HEATING_VALUES["m³"])

    def remark(self, scope: Scope) -> None:
        super().remark(scope)
        if self.heating_value:
            value = per_amount(self.heating_value)
            low, high = self.usual_heating_values(value.unit)
            if not low <= value.kwh_per_unit <= high:
                usual = f"the usual {low:,g} to {high:,g}"
                text = f"{value.kwh_per_unit:,g} kWh/{value.unit} is outside {usual}; check the unit"
                scope.note("warning", text, "heating_value")

    def build(self, name: str, horizon: Horizon) -> Carrier:
        lower = self.basis().heating_value
        return replace(super().build(name, horizon), heating_value=per_amount(lower) if lower else None)


class GasTable(_AnyFuelTable):
    def usual_heating_values(self, amount: str) -> tuple[float, float]:
        return _USUAL_FOR_GAS if "m³" in amount else super().usual_heating_values(amount)

    def remark(self, scope: Scope) -> None:
        super().remark(scope)
        if self.price_basis == "higher" and not self.has("heating_value_ratio"):
            text = f"not given, so the higher heating value is {self.heating_value_ratio} times the lower"
            scope.note("default", text, "heating_value_ratio")


class FuelTable(_AnyFuelTable):
    @classmethod
    def key_faults(cls, given: dict[str, Any]) -> Iterator[Fault]:
        yield from super().key_faults(given)
        if _is_on_higher(given) and "heating_value_ratio" not in given:
            fix = "add the higher heating value over the lower: about 1.06 for oil, 1.11 for methane"
            yield Fault(("heating_value_ratio",), "is missing, and differs from fuel to fuel", fix)
