"""The tables `[solar.NAME]` and `[heat_source.NAME]`."""

from cogenopt.inputs.assets.base import AssetTable
from cogenopt.inputs.schema.scope import Horizon
from cogenopt.inputs.series.tables import HeatSeries, PowerSeries
from cogenopt.model.assets import HeatSource, Solar
from cogenopt.model.networks import Carrier, Network


class SolarTable(AssetTable):
    power: PowerSeries

    def build(self, name: str, horizon: Horizon, networks: dict[Carrier, Network]) -> Solar:
        return Solar(name=name, available_kw=horizon.values("power", self.power))


class HeatSourceTable(AssetTable):
    heat: HeatSeries

    def build(self, name: str, horizon: Horizon, networks: dict[Carrier, Network]) -> HeatSource:
        return HeatSource(name=name, available_kw=horizon.values("heat", self.heat))
