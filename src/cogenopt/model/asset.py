"""What converters, stores and sources have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

from cogenopt.model.series import Array, Known, Schedule
from cogenopt.model.timeline import Timeline


class Port(NamedTuple):
    """A flow that enters a carrier's balance: `sign` is +1 where the asset gives and −1 where it takes."""

    quantity: str
    carrier: str
    sign: int


@dataclass(frozen=True, kw_only=True, eq=False)
class VariableCost:
    """A cost on one flow of an asset, due wherever the energy comes from or goes. It may be negative."""

    quantity: str
    per_kwh: Array

    known: ClassVar = {"per_kwh": Known.DAILY}

    @property
    def series_name(self) -> str:
        return f"{self.quantity.removesuffix('_kw')}_cost_per_kwh"


@dataclass(frozen=True, kw_only=True, eq=False)
class Asset(ABC):
    """Balances, output columns and charts follow from `quantities` and `ports` alone."""

    name: str
    kind: str
    """Its table in the site file. This is a label: no rule depends on it, but for those of a `chp`."""
    variable_costs: tuple[VariableCost, ...] = ()
    """At most one for each quantity."""

    @property
    @abstractmethod
    def quantities(self) -> tuple[str, ...]:
        """Its columns in a schedule, without the name in front."""

    @property
    @abstractmethod
    def ports(self) -> tuple[Port, ...]: ...

    def column(self, quantity: str) -> str:
        return f"{self.name}_{quantity}"

    def continuing(self, past: Self, timeline: Timeline, schedule: Schedule) -> Self:
        """This asset, starting in the state that `past` reached by running `schedule` over `timeline`."""
        return self
