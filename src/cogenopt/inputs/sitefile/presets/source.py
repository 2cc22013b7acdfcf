"""The tables `[source.NAME]`, `[solar.NAME]` and `[heat_source.NAME]`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from cogenopt.inputs.quantities import kinds
from cogenopt.inputs.series.measured import Measured
from cogenopt.inputs.series.tables import HeatSeries, PowerSeries, series
from cogenopt.inputs.series.terms import Constant, Series, Warn
from cogenopt.inputs.sitefile.presets.one_carrier import ChosenCarrierTable, OneCarrierTable
from cogenopt.inputs.sitefile.schema.scope import Horizon, Scope
from cogenopt.model.asset import Port
from cogenopt.model.carrier import Carrier
from cogenopt.model.series import Array
from cogenopt.model.source import Source
from cogenopt.model.timeline import Timeline

_STANDBY_SHARE = 0.02


@dataclass(frozen=True)
class _WithoutStandby:
    """At night an inverter or a pump draws a little, which a meter shows as negative output."""

    output: Series

    def on(self, timeline: Timeline, warn: Warn) -> Array:
        values = self.output.on(timeline, warn)
        peaks = [term.known.values.max() for term in self.output.terms if isinstance(term, Measured)]
        standby = (values < 0) & (values >= -_STANDBY_SHARE * max(peaks, default=0.0))
        if standby.any():
            warn(f"slightly negative output, down to {values[standby].min():g} kW, is taken as zero")
        return np.where(standby, 0.0, values)


class SourceTable(OneCarrierTable):
    """A preset that becomes a `Source`. The key named by `main_flow` holds what is available."""

    curtail: bool = True
    """Whether less may be taken than is available."""

    def own_ports(self) -> tuple[Port, ...]:
        return (Port(f"{self.main_flow}_kw", self.own_carrier(), 1),)

    def summary(self) -> str:
        return f"a supply that {'may be curtailed' if self.curtail else 'must all be taken'}"

    def build(self, name: str, horizon: Horizon, carriers: Mapping[str, Carrier]) -> Source:
        supply: Series = getattr(self, self.main_flow)
        return Source(
            name=name,
            kind=self.kind,
            carrier=self.carrier_of(self.main_flow),
            output=f"{self.main_flow}_kw",
            available_kw=horizon.values(self.main_flow, Series(supply.kind, (_WithoutStandby(supply),))),
            curtail=self.curtail,
            variable_costs=self.variable_costs(horizon),
        )


class AnySourceTable(ChosenCarrierTable, SourceTable):
    """Supplies of any carrier that need no input, such as a digester or a wind turbine."""

    kind = "source"
    main_flow = "supply"

    supply: Annotated[Series, series(kinds.ANY_FLOW)]
    """What is available."""

    defaults: ClassVar = {"curtail": "less may be taken than is available"}


class SolarTable(SourceTable):
    """Solar power."""

    kind = "solar"
    main_flow = "power"
    may_stand_idle = True

    power: PowerSeries
    """The power that is available."""

    def own_carrier(self) -> str:
        return "electricity"

    def remark(self, scope: Scope) -> None:
        super().remark(scope)
        if all(isinstance(term, Constant) and term.value for term in self.power.terms):
            text = "is a constant, so it also flows at night; a peak rating belongs in the scale of a profile"
            scope.note("warning", text, "power")


class HeatSourceTable(SourceTable):
    """Solar or waste heat."""

    kind = "heat_source"
    main_flow = "heat"
    may_stand_idle = True

    heat: HeatSeries
    """The heat that is available."""

    def own_carrier(self) -> str:
        return "heat"
