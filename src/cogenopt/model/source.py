"""A supply that needs no input: solar power, waste heat, a digester's gas."""

from dataclasses import dataclass
from typing import ClassVar

from cogenopt.model.asset import Asset, Port
from cogenopt.model.series import Array, Known


@dataclass(frozen=True, kw_only=True, eq=False)
class Source(Asset):
    carrier: str
    available_kw: Array
    curtail: bool = True
    """False if all of it must be taken."""
    output: str = "supply_kw"
    """The quantity that is used of it."""

    known: ClassVar = {"available_kw": Known.MEASURED}

    @property
    def quantities(self) -> tuple[str, ...]:
        return (self.output, "curtailed_kw")

    @property
    def ports(self) -> tuple[Port, ...]:
        return (Port(self.output, self.carrier, 1),)

    @property
    def output_column(self) -> str:
        return self.column(self.output)
