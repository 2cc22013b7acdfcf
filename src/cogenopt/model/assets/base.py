"""What all kinds of plant have in common."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

from cogenopt.model.carrier import Carrier
from cogenopt.model.series import Schedule
from cogenopt.model.timeline import Timeline


class Port(NamedTuple):
    """A flow that enters a carrier's balance: `sign` is +1 into the site and −1 out of it."""

    quantity: str
    carrier: Carrier
    sign: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Asset:
    """Balances, output columns and charts follow from `quantities` and `ports` alone."""

    kind: ClassVar[str]
    """The table in the site file."""
    quantities: ClassVar[tuple[str, ...]]
    """Its columns in a schedule, without the name in front."""
    ports: ClassVar[tuple[Port, ...]]

    name: str

    def column(self, quantity: str) -> str:
        return f"{self.name}_{quantity}"

    def continuing(self, past: Self, timeline: Timeline, schedule: Schedule) -> Self:
        """This asset, starting in the state that `past` reached by running `schedule` over `timeline`."""
        return self
