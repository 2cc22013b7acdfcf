"""What the tables of all kinds of plant have in common."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from cogenopt.inputs.findings import Fault
from cogenopt.inputs.quantities import kinds
from cogenopt.inputs.quantities.moments import shown
from cogenopt.inputs.series.tables import series
from cogenopt.inputs.series.terms import Series
from cogenopt.inputs.sitefile.schema.fields import Moment
from cogenopt.inputs.sitefile.schema.scope import Horizon, Scope
from cogenopt.inputs.sitefile.schema.table import Table
from cogenopt.model.asset import Asset
from cogenopt.model.carrier import Carrier
from cogenopt.model.series import Array, Mask
from cogenopt.model.timeline import Timeline


class AssetTable(Table):
    def summary(self) -> str:
        """The main figures as they were understood, for `cogenopt check`."""
        raise NotImplementedError

    def build(self, name: str, horizon: Horizon, networks: dict[str, Carrier]) -> Asset:
        raise NotImplementedError


class SpanTable(Table):
    start: Moment = Field(alias="from")
    end: Moment = Field(alias="to")

    def faults(self) -> Iterator[Fault]:
        if self.end <= self.start:
            what = f"{shown(self.end)} is not after {shown(self.start)}"
            yield Fault(("to",), what, "the end is not included, so a single day ends at the next date")


def steps_touched(spans: list[SpanTable], timeline: Timeline) -> Mask:
    touched = np.zeros(timeline.steps, dtype=bool)
    start_ns, step_ns = timeline.start.value, timeline.step.value
    for span in spans:
        first, stop = (span.start.value - start_ns) // step_ns, -((start_ns - span.end.value) // step_ns)
        touched[max(first, 0) : max(stop, 0)] = True
    return touched


class MachineTable(AssetTable):
    """Plant that can be derated or out."""

    availability: Annotated[Series, series(kinds.SHARE)] | None = None
    outages: list[SpanTable] = Field(default_factory=list)

    examples: ClassVar = {"outages": "[{ from = 2024-05-06, to = 2024-05-08 }]"}

    def available_share(self, horizon: Horizon) -> Array:
        share = horizon.values("availability", self.availability, 1.0)
        return np.where(steps_touched(self.outages, horizon.timeline), 0.0, share)

    def remark(self, scope: Scope) -> None:
        super().remark(scope)
        if not self.has("availability") and not self.has("outages"):
            scope.note("default", "not given, so the unit is always fully available", "availability")


def doubt_efficiency(efficiency: float, scope: Scope, *key: str | int) -> None:
    if efficiency > kinds.HIGHER_OVER_LOWER:
        text = (
            f"an efficiency of {efficiency * 100:.4g} % is more than natural gas can give; check the figures"
        )
        scope.note("warning", text, *key)
