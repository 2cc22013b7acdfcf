"""A unit that turns some carriers into others: a CHP, a boiler, a heat pump, a chiller, a pipe."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from cogenopt.model.asset import Asset, Port
from cogenopt.model.bonus import Bonus
from cogenopt.model.characteristics import Characteristic, Curve, Ratio, Region
from cogenopt.model.commitment import Commitment
from cogenopt.model.series import Array, Known, Mask, Schedule
from cogenopt.model.timeline import Timeline


@dataclass(frozen=True, kw_only=True, eq=False)
class Converter(Asset):
    """With a commitment it is off or on its characteristic; without, anywhere from zero to its limit."""

    connections: tuple[Port, ...]
    characteristic: Characteristic
    availability: Array
    """The share of its highest load that it may reach. At zero, or below its lowest load, it is out."""
    commitment: Commitment | None = None
    bonus: Bonus | None = None

    known: ClassVar = {"availability": Known.ALWAYS}

    def __post_init__(self) -> None:
        shape = self.characteristic
        if self.commitment is None and not (isinstance(shape, Ratio) and shape.lowest_load_kw == 0):
            raise ValueError(f"{self.name} has a curve, a region or a lowest load, so it needs a commitment")
        if self.is_chp and isinstance(shape, Ratio):
            raise ValueError(f"the CHP {self.name} needs a curve or a region")
        if self.bonus is not None and not (self.is_chp and self.carrier_of("power_kw") == "electricity"):
            raise ValueError(f"{self.name} has a bonus, so it must be a CHP that gives electricity")

    @property
    def is_chp(self) -> bool:
        """This matters only to the bonus, the modes, the efficiencies and the saving."""
        return self.kind == "chp"

    @property
    def quantities(self) -> tuple[str, ...]:
        flows = self.characteristic.quantities
        return flows if self.commitment is None else ("on", *flows)

    @property
    def ports(self) -> tuple[Port, ...]:
        return self.connections

    @property
    def curve(self) -> Curve | Region:
        """The characteristic of a unit that is known to have a curve or a region, as every CHP has."""
        if isinstance(self.characteristic, Ratio):
            raise TypeError(f"{self.name} has neither a curve nor a region")
        return self.characteristic

    @property
    def rules(self) -> Commitment:
        """The commitment of a unit that is known to have one, as all of `Site.committed` do."""
        if self.commitment is None:
            raise TypeError(f"{self.name} has no commitment")
        return self.commitment

    @property
    def load_limit_kw(self) -> Array:
        return self.availability * self.characteristic.highest_load_kw

    @property
    def can_run(self) -> Mask:
        lowest_kw = self.characteristic.lowest_load_kw
        return (self.availability > 0) & (self.load_limit_kw >= lowest_kw * (1 - 1e-12))

    def carrier_of(self, quantity: str) -> str:
        return next(port.carrier for port in self.connections if port.quantity == quantity)

    def load_kw(self, schedule: Schedule) -> Array:
        """The flow to which its limits and its ramp apply."""
        shape = self.characteristic
        if isinstance(shape, Ratio):
            return schedule[self.column(shape.load)]
        return shape.load_of(schedule[self.column("power_kw")], schedule[self.column("heat_kw")])

    def running(self, schedule: Schedule) -> Mask:
        """Of a unit with a commitment."""
        return schedule[self.column("on")] > 0.5

    def with_rules(self, **changes: Any) -> Self:
        """This unit with some fields of its commitment replaced."""
        return replace(self, commitment=replace(self.rules, **changes))

    def continuing(self, past: Self, timeline: Timeline, schedule: Schedule) -> Self:
        """Its bonus hours depend on the whole site, so `Site.continuing` hands those on."""
        if self.commitment is None:
            return self
        last_load_kw = float(self.load_kw(schedule)[-1])
        return self.with_rules(
            initial=past.rules.initial.after(self.running(schedule), last_load_kw, timeline)
        )
