"""The tables `[converter.NAME]`."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

from pydantic import Field

from cogenopt.inputs.findings import Fault, Key
from cogenopt.inputs.quantities import kinds
from cogenopt.inputs.series.tables import series
from cogenopt.inputs.series.terms import Series
from cogenopt.inputs.sitefile.presets.ratio import RatioTable
from cogenopt.inputs.sitefile.schema.scope import Horizon
from cogenopt.model.asset import Port
from cogenopt.model.characteristics import Conversion

_PerLoad = dict[str, Annotated[Series, series(kinds.RATIO)]]


class ConverterTable(RatioTable):
    """Any unit whose flows are in proportion to its load: a pipe, an exchanger, an electrolyser."""

    kind = "converter"
    main_flow = "load"

    takes: _PerLoad = Field(default_factory=dict)
    """For each carrier, the kW that it takes per kW of load."""
    gives: _PerLoad = Field(default_factory=dict)
    """For each carrier, the kW that it gives per kW of load."""

    examples: ClassVar = {"takes": "{ electricity = 1 }", "gives": "{ hydrogen = 0.65, heat = 0.2 }"}

    @classmethod
    def key_faults(cls, given: dict[str, Any]) -> Iterator[Fault]:
        yield from super().key_faults(given)
        if all(given.get(side, {}) == {} for side in ("takes", "gives")):
            fix = "add, for example, takes = { steam = 1 } and gives = { heat = 0.98 }"
            yield Fault((), "neither takes nor gives anything", fix)

    def own_ports(self) -> tuple[Port, ...]:
        sides = ((self.takes, -1), (self.gives, 1))
        return tuple(Port(f"{carrier}_kw", carrier, sign) for side, sign in sides for carrier in side)

    def own_key(self, port: Port) -> Key:
        return "gives" if port.sign > 0 else "takes", port.carrier

    def conversions(self, horizon: Horizon) -> tuple[Conversion, ...]:
        return tuple(
            Conversion(
                quantity=f"{carrier}_kw",
                factor=horizon.within(key).values(carrier, ratio, 1.0),
                series_name=f"{carrier}_ratio",
            )
            for key, side in (("takes", self.takes), ("gives", self.gives))
            for carrier, ratio in side.items()
        )
