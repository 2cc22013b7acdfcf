"""Free energy that may be curtailed: solar power, and solar or waste heat."""

from dataclasses import dataclass

from cogenopt.model.assets.base import Asset, Port
from cogenopt.model.series import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Source(Asset):
    available_kw: Array

    @property
    def output_column(self) -> str:
        return self.column(self.ports[0].quantity)


class Solar(Source):
    kind = "solar"
    quantities = ("power_kw", "curtailed_kw")
    ports = (Port("power_kw", "electricity", 1),)


class HeatSource(Source):
    kind = "heat_source"
    quantities = ("heat_kw", "curtailed_kw")
    ports = (Port("heat_kw", "heat", 1),)
