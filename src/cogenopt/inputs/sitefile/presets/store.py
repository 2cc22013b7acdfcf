"""The tables `[store.NAME]`, `[heat_store.NAME]` and `[battery.NAME]`."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, ClassVar

from cogenopt.inputs.findings import Fault
from cogenopt.inputs.quantities import kinds
from cogenopt.inputs.sitefile.presets.one_carrier import ChosenCarrierTable, OneCarrierTable
from cogenopt.inputs.sitefile.schema.fields import (
    Amount,
    EfficiencyUpToOne,
    quantity,
    quantity_or_share,
)
from cogenopt.inputs.sitefile.schema.scope import Horizon
from cogenopt.model.asset import Port
from cogenopt.model.carrier import Carrier
from cogenopt.model.store import Store

Level = Annotated[Amount, quantity_or_share(kinds.ENERGY)]
Rate = Annotated[float, quantity(kinds.ANY_FLOW)]


class StoreTable(OneCarrierTable):
    """A preset that becomes a `Store`."""

    main_flow = "discharge"

    capacity: Annotated[float, quantity(kinds.ENERGY)]
    """The energy that it holds when full."""
    initial: Level | None = None
    """Its level at the start, as an energy or a percentage."""
    minimum: Level = Amount(0.0)
    """Its lowest level at any time, as an energy or a percentage."""
    final: Level | None = None
    """Its lowest level at the end, as an energy or a percentage."""
    loss: Annotated[float, quantity(kinds.LOSS)] = 0.0
    """The share of its level that it loses over time."""
    charge_limit: Rate = math.inf
    """The highest rate of charging, at the terminals."""
    discharge_limit: Rate = math.inf
    """The highest rate of discharging, at the terminals."""
    charge_efficiency: EfficiencyUpToOne = 1.0
    """The share of what it takes that is stored."""
    discharge_efficiency: EfficiencyUpToOne = 1.0
    """The share of what leaves its level that it gives."""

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

    def own_ports(self) -> tuple[Port, ...]:
        return Port("discharge_kw", self.own_carrier(), 1), Port("charge_kw", self.own_carrier(), -1)

    def port_names(self, port: Port) -> tuple[str, ...]:
        """Its two ports move together."""
        return (port.carrier,)

    def net_sign(self) -> int:
        """+1 if it may give more than it takes over the horizon, −1 if it must take more, and else 0."""
        levels_kwh = self._levels_kwh()
        return (levels_kwh["initial"] > levels_kwh["final"]) - (levels_kwh["initial"] < levels_kwh["final"])

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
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

    def build(self, name: str, horizon: Horizon, carriers: Mapping[str, Carrier]) -> Store:
        levels_kwh = {key: min(level_kwh, self.capacity) for key, level_kwh in self._levels_kwh().items()}
        return Store(
            kind=self.kind,
            carrier=self.carrier_of(self.main_flow),
            variable_costs=self.variable_costs(horizon),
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


class AnyStoreTable(ChosenCarrierTable, StoreTable):
    """Stores of any carrier, such as a gas holder or a cold store."""

    kind = "store"


class HeatStoreTable(StoreTable):
    """Stores of heat."""

    kind = "heat_store"
    may_stand_idle = True

    def own_carrier(self) -> str:
        return "heat"


class BatteryTable(StoreTable):
    """Stores of electricity."""

    kind = "battery"
    may_stand_idle = True

    def own_carrier(self) -> str:
        return "electricity"
