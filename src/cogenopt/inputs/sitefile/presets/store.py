"""The tables `[heat_store.NAME]` and `[battery.NAME]`."""

import math
from collections.abc import Iterator
from typing import Annotated, ClassVar

from cogenopt.inputs.findings import Fault
from cogenopt.inputs.quantities import kinds
from cogenopt.inputs.sitefile.presets.base import AssetTable
from cogenopt.inputs.sitefile.schema.fields import (
    Amount,
    EfficiencyUpToOne,
    Load,
    quantity,
    quantity_or_share,
)
from cogenopt.inputs.sitefile.schema.scope import Horizon
from cogenopt.model.carrier import Carrier
from cogenopt.model.store import Store

Level = Annotated[Amount, quantity_or_share(kinds.ENERGY)]


class StoreTable(AssetTable):
    kind: ClassVar[str]
    carrier: ClassVar[str]

    capacity: Annotated[float, quantity(kinds.ENERGY)]
    initial: Level | None = None
    minimum: Level = Amount(0.0)
    final: Level | None = None
    loss: Annotated[float, quantity(kinds.LOSS)] = 0.0
    charge_limit: Load = math.inf
    discharge_limit: Load = math.inf
    charge_efficiency: EfficiencyUpToOne = 1.0
    discharge_efficiency: EfficiencyUpToOne = 1.0

    defaults: ClassVar = {
        "initial": "it starts at its lowest level",
        "minimum": "it may run empty",
        "final": "it ends no lower than it began",
        "loss": "it loses nothing over time",
        "charge_limit": "it charges at any rate",
        "discharge_limit": "it discharges at any rate",
        "charge_efficiency": "it is 100 %",
        "discharge_efficiency": "it is 100 %",
    }

    def _levels_kwh(self) -> dict[str, float]:
        initial = self.initial or self.minimum
        levels = {"minimum": self.minimum, "initial": initial, "final": self.final or initial}
        return {key: level.of(self.capacity) for key, level in levels.items()}

    def faults(self) -> Iterator[Fault]:
        levels_kwh = self._levels_kwh()
        # The same level in two units may differ by rounding.
        slack_kwh = 1e-9 * self.capacity
        for key, level_kwh in levels_kwh.items():
            if self.has(key) and level_kwh > self.capacity + slack_kwh:
                what = f"{level_kwh:g} kWh is above the capacity of {self.capacity:g} kWh"
                yield Fault((key,), what, 'lower it, or give it as a share such as "50 %"')
        if levels_kwh["initial"] < levels_kwh["minimum"] - slack_kwh:
            what = f"{levels_kwh['initial']:g} kWh is below the minimum of {levels_kwh['minimum']:g} kWh"
            yield Fault(("initial",), what, "raise it, or lower the minimum")
        if self.loss == 1:
            yield Fault(("loss",), "100 % an hour leaves nothing to store", 'write it like "0.2 %/h"')

    def summary(self) -> str:
        levels = ", ".join(f"{key} {level_kwh:,.6g}" for key, level_kwh in self._levels_kwh().items())
        return f"{self.capacity:,.6g} kWh ({levels}), losing {self.loss * 100:.4g} % an hour"

    def build(self, name: str, horizon: Horizon, networks: dict[str, Carrier]) -> Store:
        levels_kwh = {key: min(level_kwh, self.capacity) for key, level_kwh in self._levels_kwh().items()}
        return Store(
            kind=self.kind,
            carrier=self.carrier,
            name=name,
            capacity_kwh=self.capacity,
            initial_kwh=levels_kwh["initial"],
            minimum_kwh=levels_kwh["minimum"],
            final_kwh=levels_kwh["final"],
            loss_per_hour=self.loss,
            charge_limit_kw=self.charge_limit,
            discharge_limit_kw=self.discharge_limit,
            charge_efficiency=self.charge_efficiency,
            discharge_efficiency=self.discharge_efficiency,
        )


class HeatStoreTable(StoreTable):
    kind, carrier = "heat_store", "heat"


class BatteryTable(StoreTable):
    kind, carrier = "battery", "electricity"
