"""The stores of one carrier, taken together. A flow is positive out of them and negative into them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cogenopt.model.series import Array, Schedule
from cogenopt.model.store import Store
from cogenopt.model.timeline import Timeline
from cogenopt.simulation.points import SLACK_KW

# The reserve grows over this time before the end, so that making up for a shortfall causes no spike.
_RESERVE_HOURS = 6.0


class StoreState:
    def __init__(self, store: Store, timeline: Timeline, planned: Schedule | None) -> None:
        hours = timeline.step_hours
        self.store = store
        self.kept_share = store.retention(hours)
        self.kwh_per_kw_in = store.charge_efficiency * hours
        self.kwh_per_kw_out = hours / store.discharge_efficiency
        self.levels_kwh = [store.initial_kwh] * (timeline.steps + 1)
        self.planned_kw = [0.0] * timeline.steps
        self.reserves_kwh: list[float] = []
        """What it holds back after each step, so that it can follow the plan to its final level."""
        if planned is not None:
            net_kw = planned[store.column("discharge_kw")] - planned[store.column("charge_kw")]
            self.planned_kw = net_kw.tolist()
            if store.final_kwh > store.minimum_kwh:
                levels_kwh = planned[store.column("level_kwh")]
                needed_kwh = levels_kwh - max(levels_kwh[-1] - store.final_kwh, 0.0)
                hours_left = np.arange(timeline.steps)[::-1] * hours
                self.reserves_kwh = (needed_kwh * np.maximum(1 - hours_left / _RESERVE_HOURS, 0.0)).tolist()
        self.kept_kwh = self.low_kw = self.high_kw = 0.0

    def spare_kw(self, step: int) -> float:
        """The highest flow that leaves the reserve."""
        if not self.reserves_kwh:
            return self.high_kw
        spare_kwh = self.kept_kwh - self.reserves_kwh[step]
        spare_kw = spare_kwh / (self.kwh_per_kw_out if spare_kwh > 0 else self.kwh_per_kw_in)
        return min(max(spare_kw, self.low_kw), self.high_kw)

    def move(self, step: int, flow_kw: float) -> None:
        taken_kwh = flow_kw * (self.kwh_per_kw_out if flow_kw > 0 else self.kwh_per_kw_in)
        self.levels_kwh[step + 1] = self.kept_kwh - taken_kwh

    def flows(self) -> dict[str, Array]:
        levels_kwh = np.array(self.levels_kwh)
        added_kwh = levels_kwh[1:] - levels_kwh[:-1] * self.kept_share
        return {
            self.store.column("charge_kw"): np.maximum(added_kwh, 0.0) / self.kwh_per_kw_in,
            self.store.column("discharge_kw"): np.maximum(-added_kwh, 0.0) / self.kwh_per_kw_out,
            self.store.column("level_kwh"): levels_kwh[1:],
        }


class StoreGroup:
    """`open` a step to learn the flows that are possible, then `close` it with one of them."""

    def __init__(self, stores: Sequence[Store], timeline: Timeline, planned: Schedule | None = None) -> None:
        self.vessels = [StoreState(store, timeline, planned) for store in stores]
        self.usable_kwh = sum(store.capacity_kwh - store.minimum_kwh for store in stores)
        self.has_reserve = any(vessel.reserves_kwh for vessel in self.vessels)
        self.held_kwh = self.low_kw = self.high_kw = 0.0
        self.sinking: Store | None = None
        """A store that cannot be charged fast enough to stay at its lowest level."""

    def open(self, step: int) -> None:
        held_kwh = low_kw = high_kw = 0.0
        for vessel in self.vessels:
            store = vessel.store
            vessel.kept_kwh = kept_kwh = vessel.levels_kwh[step] * vessel.kept_share
            in_kw = (store.capacity_kwh - kept_kwh) / vessel.kwh_per_kw_in
            if in_kw > store.charge_limit_kw:
                in_kw = store.charge_limit_kw
            spare_kwh = kept_kwh - store.minimum_kwh
            out_kw = spare_kwh / (vessel.kwh_per_kw_out if spare_kwh > 0 else vessel.kwh_per_kw_in)
            if out_kw > store.discharge_limit_kw:
                out_kw = store.discharge_limit_kw
            elif out_kw < -in_kw:
                self.sinking = store if out_kw < -in_kw - SLACK_KW else self.sinking
                out_kw = -in_kw
            vessel.low_kw, vessel.high_kw = -in_kw, out_kw
            held_kwh += spare_kwh
            low_kw -= in_kw
            high_kw += out_kw
        self.held_kwh, self.low_kw, self.high_kw = held_kwh, low_kw, high_kw

    def close(self, step: int, flow_kw: float) -> None:
        if len(self.vessels) == 1:
            self.vessels[0].move(step, flow_kw)
            return
        for vessel, own_kw in zip(self.vessels, self._shared(step, flow_kw), strict=True):
            vessel.move(step, own_kw)

    def _shared(self, step: int, flow_kw: float) -> list[float]:
        """Each store does as planned, and they take up the rest in their order, reserves last."""
        vessels = self.vessels
        flows_kw = [min(max(each.planned_kw[step], each.low_kw), each.spare_kw(step)) for each in vessels]
        for highs_kw in ([each.spare_kw(step) for each in vessels], [each.high_kw for each in vessels]):
            for index, vessel in enumerate(vessels):
                wanted_kw = flows_kw[index] + flow_kw - sum(flows_kw)
                flows_kw[index] = min(max(wanted_kw, vessel.low_kw), highs_kw[index])
        return flows_kw

    def flows(self) -> dict[str, Array]:
        return {column: values for vessel in self.vessels for column, values in vessel.flows().items()}
