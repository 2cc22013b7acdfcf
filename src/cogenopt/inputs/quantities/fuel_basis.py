"""How a fuel is billed, and what converts a volume or a mass of it to energy."""

from __future__ import annotations

from dataclasses import dataclass, field

from cogenopt.inputs.findings import refusal
from cogenopt.inputs.quantities.units import UnitOfMeasure, parse_unit
from cogenopt.model.carrier import HeatingValue

PER_AMOUNT = {"volume": "kWh/m3", "mass": "kWh/kg"}
_EXAMPLES = {"volume": '"10 kWh/m³" or "10 kWh/l"', "mass": '"4.8 MWh/t"'}


@dataclass(frozen=True)
class FuelBasis:
    table: str = "gas"
    """The key of the fuel's table."""
    heating_value: UnitOfMeasure | None = None
    """The lower heating value, with its figure as part of the unit's size."""
    billed_kwh_per_kwh: float = 1.0
    """Of the lower heating value."""
    is_faulty: bool = False
    """Then any amount passes, so that the one fault is not reported at every value that depends on it."""
    references_met: set[float] = field(default_factory=set)
    """The reference temperatures of the gas volumes converted so far."""

    def factor(self, unit: UnitOfMeasure, target: UnitOfMeasure, *, per_energy: bool) -> float | None:
        """What converts a number in `unit`, which has an amount of fuel where `target` has energy."""

        def through(value: UnitOfMeasure) -> float | None:
            return (unit * (value.inverse() if per_energy else value)).factor_to(target)

        measures = [name for name, each in PER_AMOUNT.items() if through(parse_unit(each)) is not None]
        if unit.amount is None or not measures:
            return None
        if self.is_faulty:
            return 1.0
        measure = measures[0]
        if self.heating_value is None:
            fix = f"add heating_value = {_EXAMPLES[measure]}, or whatever it is, to [{self.table}]"
            raise refusal(f"a {measure} of fuel needs a heating value", fix)
        if (factor := through(self.heating_value)) is None:
            what = f"this counts fuel by {measure}, but the heating value in [{self.table}] does not"
            raise refusal(what, "give both by volume, or both by mass")
        if unit.reference_kelvin and not self.heating_value.reference_kelvin:
            self.references_met.add(unit.reference_kelvin)
            if len(self.references_met) > 1:
                what = "the site counts this gas in both Nm³ and Sm³, which are not the same volume"
                raise refusal(what, f"give the heating_value in [{self.table}] per Nm³ or per Sm³")
        return factor


def per_amount(heating_value: UnitOfMeasure) -> HeatingValue:
    """The heating value per tonne, litre or cubic metre, whichever is nearest to how it was written."""
    amount = heating_value.amount or "m³"
    return HeatingValue(heating_value.factor_to(parse_unit(f"kWh/{amount}")) or 0.0, amount)
