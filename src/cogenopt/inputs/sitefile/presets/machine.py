"""The keys that every converter has: when it is available, and the rules for switching it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from cogenopt.inputs.findings import Fault, refusal
from cogenopt.inputs.quantities import kinds
from cogenopt.inputs.quantities.moments import shown
from cogenopt.inputs.series.tables import series
from cogenopt.inputs.series.terms import Series
from cogenopt.inputs.sitefile.presets.base import AssetTable, flow_of
from cogenopt.inputs.sitefile.schema.context import Context, described
from cogenopt.inputs.sitefile.schema.fields import (
    Amount,
    Count,
    Duration,
    Moment,
    Shape,
    quantity,
    quantity_or_share,
    read_by,
)
from cogenopt.inputs.sitefile.schema.scope import Horizon, Scope
from cogenopt.inputs.sitefile.schema.table import TomlTable, validated_list
from cogenopt.model.asset import Port
from cogenopt.model.carrier import Carrier
from cogenopt.model.characteristics import Characteristic
from cogenopt.model.commitment import Commitment, UnitState
from cogenopt.model.converter import Converter
from cogenopt.model.series import Mask
from cogenopt.model.timeline import Timeline

_RAMP_SHARE = replace(kinds.RAMP, unit="1/h", example='"5 %/min"')
_COMMITMENT_KEYS = (
    *("running_cost", "start_cost", "min_up", "min_down"),
    *("ramp", "max_starts_per_day", "must_run", "initial"),
)


class SpanTable(TomlTable):
    start: Moment = Field(alias="from")
    """When the period begins, on the site's clock."""
    end: Moment = Field(alias="to")
    """When it ends. This moment is not included."""

    def faults(self) -> Iterator[Fault]:
        if self.end <= self.start:
            what = f"{shown(self.end)} is not after {shown(self.start)}"
            yield Fault(("to",), what, "the end is not included, so a single day ends at the next date")


def _steps_touched(spans: list[SpanTable], timeline: Timeline) -> Mask:
    touched = np.zeros(timeline.steps, dtype=bool)
    start_ns, step_ns = timeline.start.value, timeline.step.value
    for span in spans:
        first, stop = (span.start.value - start_ns) // step_ns, -((start_ns - span.end.value) // step_ns)
        touched[max(first, 0) : max(stop, 0)] = True
    return touched


def _always_or_spans(given: object, context: Context) -> bool | list[SpanTable]:
    if not isinstance(given, bool | list):
        fix = "write true, or [{ from = 2024-05-06, to = 2024-05-08 }]"
        raise refusal(f"{described(given)} is neither true, false nor a list", fix)
    return given if isinstance(given, bool) else validated_list(SpanTable, given, context)


_MustRun = Annotated[
    list[SpanTable] | bool, read_by(_always_or_spans, Shape("either", options=(bool, list[SpanTable])))
]


class InitialTable(TomlTable):
    on: bool
    """Whether the unit is running just before the horizon."""
    hours: Duration = Field(math.inf, alias="for")
    """For how long it has been on, or off."""
    load: Annotated[Amount, quantity_or_share(kinds.LOAD)] | None = None
    """Its load, as a power or a percentage of the highest."""
    starts_today: Count = 0
    """Its starts so far on the horizon's first day."""

    defaults: ClassVar = {"for": "the unit has been so for longer than any minimum time"}

    def faults(self) -> Iterator[Fault]:
        if self.load and self.load.value and not self.on:
            yield Fault(("load",), "a unit that is off has no load", "set on = true, or remove load")


class MachineTable(AssetTable):
    """A preset that becomes a `Converter`."""

    running_cost: Annotated[float, quantity(kinds.MONEY_PER_HOUR)] = 0.0
    """The cost of each hour in which it is on."""
    start_cost: Annotated[float, quantity(kinds.MONEY)] = 0.0
    """The cost of each start."""
    min_up: Duration = 0.0
    """How long it runs at least once started, rounded up to whole steps."""
    min_down: Duration = 0.0
    """How long it stays off at least once stopped, rounded up to whole steps."""
    ramp: Annotated[Amount, quantity_or_share(kinds.RAMP, _RAMP_SHARE)] = Amount(math.inf)
    """The fastest change of load, as power or a percentage of the highest load over time."""
    max_starts_per_day: Count | None = None
    """The most starts in a calendar day."""
    must_run: _MustRun = False
    """Periods in which it must be on, or true for whenever it is available."""
    initial: InitialTable | None = None
    """How it stands just before the horizon."""
    availability: Annotated[Series, series(kinds.SHARE)] | None = None
    """The share of its highest load that it can reach."""
    outages: list[SpanTable] = Field(default_factory=list)
    """Periods in which it is out."""

    examples: ClassVar = {"outages": "[{ from = 2024-05-06, to = 2024-05-08 }]"}
    defaults: ClassVar = {
        "running_cost": "running costs nothing but fuel",
        "start_cost": "a start costs nothing",
        "min_up": "the unit may stop after one step",
        "min_down": "the unit may start again after one step",
        "ramp": "the load may change at any rate",
        "max_starts_per_day": "the unit may start any number of times",
        "initial": "the unit has been off for long enough to start at once",
        "availability": "the unit is always fully available",
    }

    def loads_kw(self) -> tuple[float, float]:
        """The lowest and the highest load while it runs."""
        raise NotImplementedError

    def characteristic(self, horizon: Horizon) -> Characteristic:
        raise NotImplementedError

    def shape_faults(self) -> Iterator[Fault]:
        """What is wrong with its characteristic. `loads_kw` is not asked unless that is nothing."""
        return iter(())

    def load_in_words(self) -> str:
        return self.main_flow

    def is_committed(self) -> bool:
        return any(map(self.has, _COMMITMENT_KEYS))

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        yield from self._shared_carrier_faults()
        if faults := list(self.shape_faults()):
            yield from faults
            return
        load_kw, (low_kw, high_kw) = self._state().load_kw, self.loads_kw()
        if load_kw is not None and not low_kw * (1 - 1e-9) <= load_kw <= high_kw * (1 + 1e-9):
            what = f"{load_kw:g} kW is outside the unit's loads, {low_kw:g} to {high_kw:g} kW"
            yield Fault(("initial", "load"), what, f"correct it; the load is its {self.load_in_words()}")

    def _shared_carrier_faults(self) -> Iterator[Fault]:
        first_on: dict[str, Port] = {}
        ports = self.ports()
        for port, key in ports.items():
            other = first_on.setdefault(port.carrier, port)
            if other.sign != port.sign:
                fix = "keep only the net flow, or move one side to a [network.NAME] of its own"
                yield Fault(key or ports[other], f"the unit would both take and give {port.carrier}", fix)
            elif other != port:
                what = f"its {flow_of(other)} and its {flow_of(port)} would both be on {port.carrier}"
                yield Fault(key or ports[other], what, "give each port a carrier of its own")

    def notes_default(self, key: str) -> bool:
        if key == "availability":
            return not self.has("outages")
        return self.is_committed() or key not in _COMMITMENT_KEYS

    def remark(self, scope: Scope) -> None:
        super().remark(scope)
        if (initial := self.initial) is None:
            return
        minimum_time = "min_up" if initial.on else "min_down"
        for key, rule in (("for", minimum_time), ("load", "ramp"), ("starts_today", "max_starts_per_day")):
            if initial.has(key) and not self.has(rule):
                scope.note("warning", f"has no effect without {rule}", "initial", key)
        if initial.on and self.has("ramp") and not initial.has("load"):
            scope.note("default", "not given, so the ramp does not bind the first step", "initial", "load")
        if self.has("max_starts_per_day") and not initial.has("starts_today"):
            scope.note("default", "not given, so there have been none", "initial", "starts_today")

    def _state(self) -> UnitState:
        if (initial := self.initial) is None:
            return UnitState()
        _, highest_kw = self.loads_kw()
        load_kw = initial.load.of(highest_kw) if initial.load and initial.on else None
        return UnitState(
            on=initial.on, hours=initial.hours, load_kw=load_kw, starts_today=initial.starts_today
        )

    def _commitment(self, timeline: Timeline) -> Commitment:
        _, highest_kw = self.loads_kw()
        return Commitment(
            must_run=_steps_touched(self.must_run if isinstance(self.must_run, list) else [], timeline),
            running_cost_per_hour=self.running_cost,
            start_cost=self.start_cost,
            min_up_hours=self.min_up,
            min_down_hours=self.min_down,
            ramp_kw_per_hour=self.ramp.of(highest_kw),
            max_starts_per_day=self.max_starts_per_day,
            initial=self._state(),
        )

    def build(self, name: str, horizon: Horizon, carriers: Mapping[str, Carrier]) -> Converter:
        timeline, share = horizon.timeline, horizon.values("availability", self.availability, 1.0)
        unit = Converter(
            name=name,
            kind=self.kind,
            connections=tuple(self.ports()),
            characteristic=self.characteristic(horizon),
            availability=np.where(_steps_touched(self.outages, timeline), 0.0, share),
            commitment=self._commitment(timeline) if self.is_committed() else None,
            variable_costs=self.variable_costs(horizon),
        )
        if self.must_run is True:
            return unit.with_rules(must_run=unit.can_run)
        if self.must_run and (clashes := np.flatnonzero(unit.rules.must_run & ~unit.can_run)).size:
            what = f"at {shown(timeline.at(clashes[0]))} the unit must run but is not available"
            horizon.refuse(what, "shorten the must-run period, or the outage", "must_run")
        return unit
