"""The tables `[solar.NAME]` and `[heat_source.NAME]`."""

from dataclasses import dataclass

import numpy as np

from cogenopt.inputs.series.measured import Measured
from cogenopt.inputs.series.tables import HeatSeries, PowerSeries
from cogenopt.inputs.series.terms import Constant, Series, Warn
from cogenopt.inputs.sitefile.presets.base import AssetTable
from cogenopt.inputs.sitefile.schema.scope import Horizon, Scope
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


def _available_kw(horizon: Horizon, key: str, output: Series) -> Array:
    return horizon.values(key, Series(output.kind, (_WithoutStandby(output),)))


class SolarTable(AssetTable):
    power: PowerSeries

    def remark(self, scope: Scope) -> None:
        super().remark(scope)
        if all(isinstance(term, Constant) and term.value for term in self.power.terms):
            text = "is a constant, so it also flows at night; a peak rating belongs in the scale of a profile"
            scope.note("warning", text, "power")

    def summary(self) -> str:
        return "free power that may be curtailed"

    def build(self, name: str, horizon: Horizon, networks: dict[str, Carrier]) -> Source:
        return Source(
            name=name,
            kind="solar",
            carrier="electricity",
            output="power_kw",
            available_kw=_available_kw(horizon, "power", self.power),
        )


class HeatSourceTable(AssetTable):
    heat: HeatSeries

    def summary(self) -> str:
        return "free heat that may be curtailed"

    def build(self, name: str, horizon: Horizon, networks: dict[str, Carrier]) -> Source:
        return Source(
            name=name,
            kind="heat_source",
            carrier="heat",
            output="heat_kw",
            available_kw=_available_kw(horizon, "heat", self.heat),
        )
