"""Flows in proportion to a load, as in a boiler, a heat pump, a chiller or a pipe."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from cogenopt.model.series import Array, Known


@dataclass(frozen=True, kw_only=True, eq=False)
class Conversion:
    """One flow that follows the load: load × `factor`, or load ÷ `factor` for an efficiency or a COP."""

    quantity: str
    factor: Array | float
    divides: bool = False
    series_name: str = ""
    """What the factor is called in a forecast, after the asset's name, such as `cop`."""

    known: ClassVar = {"factor": Known.MEASURED}

    @property
    def per_load(self) -> Array | float:
        """kW of the flow for each kW of load."""
        return 1 / self.factor if self.divides else self.factor

    def flow_kw(self, load_kw: Array) -> Array:
        return load_kw / self.factor if self.divides else load_kw * self.factor


@dataclass(frozen=True, kw_only=True, eq=False)
class Ratio:
    load: str
    """The quantity that is the load, such as `heat_kw`."""
    conversions: tuple[Conversion, ...]
    highest_load_kw: float
    lowest_load_kw: float = 0.0
    """While it runs. Above zero, the converter needs a commitment."""

    @property
    def quantities(self) -> tuple[str, ...]:
        return (self.load, *(conversion.quantity for conversion in self.conversions))

    @property
    def per_load(self) -> dict[str, Array | float]:
        """kW of each quantity for each kW of load."""
        return {self.load: 1.0} | {each.quantity: each.per_load for each in self.conversions}

    def flows_kw(self, load_kw: Array) -> dict[str, Array]:
        """Each quantity at this load."""
        return {self.load: load_kw} | {each.quantity: each.flow_kw(load_kw) for each in self.conversions}
