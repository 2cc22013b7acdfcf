"""What the values in a site description measure: their unit inside cogenopt and their range."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cogenopt.inputs.findings import refusal
from cogenopt.inputs.quantities.fuel_basis import FuelBasis
from cogenopt.inputs.quantities.units import Form, UnitOfMeasure, parse_unit
from cogenopt.model.series import Array, Mask

# Far above any plant or price, and far below what solvers take for infinity.
LARGEST = 1e12


@dataclass(frozen=True)
class Kind:
    name: str
    unit: str
    """With ¤ for the site's currency, as in `example`."""
    example: str
    lowest: float = 0.0
    highest: float = LARGEST
    open_low: bool = False
    """Whether `lowest` itself is out of range."""
    form: Form | None = None
    fuel: Literal["energy", "per_energy", "price"] | None = None
    """Set where a volume or mass of fuel may stand for its energy. Only a price follows the price basis."""

    def unbounded(self) -> Kind:
        return replace(self, lowest=-LARGEST, highest=LARGEST, open_low=False)

    def positive(self) -> Kind:
        return replace(self, open_low=True)

    def sample(self, currency: str) -> str:
        return self.example.replace("¤", currency)

    def target(self, currency: str) -> UnitOfMeasure:
        return parse_unit(self.unit.replace("¤", currency), currency)

    def outside(self, values: Array | float) -> Mask:
        above_lowest = np.greater if self.open_low else np.greater_equal
        return np.asarray(~(above_lowest(values, self.lowest) & np.less_equal(values, self.highest)))

    def range_broken_by(self, value: float) -> str:
        if math.isnan(value) or abs(value) > LARGEST:
            return "is not a usable number"
        if value > self.highest:
            return f"is above {self.highest * 100:g} %"
        return "is not above zero" if self.open_low else "is negative"

    def factor(self, unit: UnitOfMeasure, currency: str, basis: FuelBasis | None) -> float | None:
        """What converts a number in `unit`; None if it measures something else."""
        if unit.form and self.form and unit.form != self.form:
            what = f"the unit is marked as {unit.form}, but this value is {self.form}"
            raise refusal(what, f"give {self.name}, such as {self.sample(currency)}")
        target = self.target(currency)
        direct = unit.factor_to(target)
        if self.fuel is None or basis is None:
            return direct
        if direct is None:
            return basis.factor(unit, target, per_energy=self.fuel != "energy")
        return direct * (basis.billed_kwh_per_kwh if self.fuel == "price" else 1.0)


POWER = Kind("an electric power", "kW", '"500 kW"', form="electric")
HEAT = Kind("a heat flow", "kW", '"500 kW"', form="thermal")
FUEL = Kind("a fuel flow", "kW", '"1200 kW"', fuel="energy")
LOAD = Kind("a power", "kW", '"500 kW"')
ANY_FLOW = replace(LOAD, fuel="energy")
ENERGY = Kind("an energy", "kWh", '"4 MWh"', fuel="energy")
DURATION = Kind("a duration", "h", '"2 h"')
RAMP = Kind("a change of load over time", "kW/h", '"15 kW/min"', open_low=True)
LOSS = Kind("a share lost over time", "1/h", '"0.2 %/h"', highest=1.0)
SHARE = Kind("a share", "", '0.9 or "90 %"', highest=1.0)
RATIO = Kind("a plain number", "", "1.5")
# Condensing plant passes 1 on the lower heating value. Far above that, a percentage has lost its sign.
EFFICIENCY = Kind("an efficiency", "", '0.9 or "90 %"', highest=2.0, open_low=True)
MONEY = Kind("an amount of money", "¤", '"25 ¤"')
MONEY_PER_HOUR = Kind("a cost per hour", "¤/h", '"8 ¤/h"')
PAYMENT = Kind("a price of energy", "¤/kWh", '"85 ¤/MWh"')
PRICE = PAYMENT.unbounded()
FUEL_PRICE = replace(PRICE, fuel="price")
FUEL_COST = replace(PRICE, fuel="per_energy")
PEAK_PRICE = Kind("a price per peak power", "¤/kW", '"100 ¤/kW"', fuel="price")
HEATING_VALUE = Kind("an energy per volume or mass", "kWh/m3", '"10 kWh/m³"', open_low=True)
CO2 = Kind("a mass per energy", "kg/kWh", '"200 g/kWh"')
FUEL_CO2 = replace(CO2, fuel="per_energy")
CO2_PRICE = Kind("a price per mass", "¤/kg", '"55 ¤/t"')

# The higher heating value of natural gas over the lower, and so the most that any plant can make of it.
HIGHER_OVER_LOWER = 1.11
