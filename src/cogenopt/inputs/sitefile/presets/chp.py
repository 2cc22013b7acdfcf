"""The tables `[chp.NAME]`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from cogenopt.inputs.findings import Fault, refusal
from cogenopt.inputs.quantities import kinds
from cogenopt.inputs.quantities.moments import shown
from cogenopt.inputs.sitefile.presets.base import SpanTable, steps_touched
from cogenopt.inputs.sitefile.presets.bonus import BonusTable
from cogenopt.inputs.sitefile.presets.curve import CurveTable
from cogenopt.inputs.sitefile.schema.context import Context, described
from cogenopt.inputs.sitefile.schema.fields import (
    Amount,
    Count,
    Duration,
    quantity,
    quantity_or_share,
    read_by,
)
from cogenopt.inputs.sitefile.schema.scope import Horizon, Scope
from cogenopt.inputs.sitefile.schema.table import Table, validated_list
from cogenopt.model.asset import Port
from cogenopt.model.carrier import Carrier
from cogenopt.model.commitment import Commitment, UnitState
from cogenopt.model.converter import Converter

_RAMP_SHARE = replace(kinds.RAMP, unit="1/h", example='"5 %/min"')


class InitialTable(Table):
    on: bool
    hours: Duration = Field(math.inf, alias="for")
    load: Annotated[Amount, quantity_or_share(kinds.LOAD)] | None = None
    starts_today: Count = 0

    defaults: ClassVar = {"for": "the unit has been so for longer than any minimum time"}

    def faults(self) -> Iterator[Fault]:
        if self.load and self.load.value and not self.on:
            yield Fault(("load",), "a unit that is off has no load", "set on = true, or remove load")


def _always_or_spans(given: object, context: Context) -> bool | list[SpanTable]:
    if not isinstance(given, bool | list):
        fix = "write true, or [{ from = 2024-05-06, to = 2024-05-08 }]"
        raise refusal(f"{described(given)} is neither true, false nor a list", fix)
    return given if isinstance(given, bool) else validated_list(SpanTable, given, context)


class ChpTable(CurveTable):
    running_cost: Annotated[float, quantity(kinds.MONEY_PER_HOUR)] = 0.0
    start_cost: Annotated[float, quantity(kinds.MONEY)] = 0.0
    min_up: Duration = 0.0
    min_down: Duration = 0.0
    ramp: Annotated[Amount, quantity_or_share(kinds.RAMP, _RAMP_SHARE)] = Amount(math.inf)
    max_starts_per_day: Count | None = None
    must_run: Annotated[list[SpanTable] | bool, read_by(_always_or_spans)] = False
    initial: InitialTable | None = None
    bonus: BonusTable | None = None

    defaults: ClassVar = {
        "running_cost": "running costs nothing but fuel",
        "start_cost": "a start costs nothing",
        "min_up": "the unit may stop after one step",
        "min_down": "the unit may start again after one step",
        "ramp": "the load may change at any rate",
        "max_starts_per_day": "the unit may start any number of times",
        "initial": "the unit has been off for long enough to start at once",
    }

    def faults(self) -> Iterator[Fault]:
        if faults := list(super().faults()):
            yield from faults
            return
        load_kw, curve = self._state().load_kw, self.curve
        low_kw, high_kw = curve.lowest_load_kw, curve.highest_load_kw
        if load_kw is not None and not low_kw * (1 - 1e-9) <= load_kw <= high_kw * (1 + 1e-9):
            what = f"{load_kw:g} kW is outside the unit's loads, {low_kw:g} to {high_kw:g} kW"
            fix = "load is power plus heat here" if self.capacity else "load is electric power"
            yield Fault(("initial", "load"), what, f"correct it; {fix}")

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
        load_kw = initial.load.of(self.curve.highest_load_kw) if initial.load and initial.on else None
        return UnitState(
            on=initial.on, hours=initial.hours, load_kw=load_kw, starts_today=initial.starts_today
        )

    def build(self, name: str, horizon: Horizon, networks: dict[str, Carrier]) -> Converter:
        chp = Converter(
            kind="chp",
            connections=(
                Port("power_kw", "electricity", 1),
                Port("heat_kw", "heat", 1),
                Port("fuel_kw", "gas", -1),
            ),
            name=name,
            characteristic=self.curve,
            availability=self.available_share(horizon),
            commitment=Commitment(
                must_run=np.zeros(horizon.timeline.steps, dtype=bool),
                running_cost_per_hour=self.running_cost,
                start_cost=self.start_cost,
                min_up_hours=self.min_up,
                min_down_hours=self.min_down,
                ramp_kw_per_hour=self.ramp.of(self.curve.highest_load_kw),
                max_starts_per_day=self.max_starts_per_day,
                initial=self._state(),
            ),
            bonus=self.bonus.build(horizon.within("bonus"), networks) if self.bonus else None,
        )
        if isinstance(self.must_run, bool):
            return chp.with_rules(must_run=chp.can_run & self.must_run)
        must_run = steps_touched(self.must_run, horizon.timeline)
        if (clashes := np.flatnonzero(must_run & ~chp.can_run)).size:
            what = f"at {shown(horizon.timeline.at(clashes[0]))} the unit must run but is not available"
            horizon.refuse(what, "shorten the must-run period, or the outage", "must_run")
        return chp.with_rules(must_run=must_run)
