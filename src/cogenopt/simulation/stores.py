"""The stores of one carrier, taken together. A flow is positive out of them and negative into them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cogenopt.model.series import Array, Schedule
from cogenopt.model.store import Store
from cogenopt.model.timeline import Timeline
from cogenopt.simulation.points import SLACK_KW

LOW_SHARE = 0.25
"""Of the stores' usable range: at this level an idle unit is called, early enough to cover a peak."""
SET_SHARE = 0.8
"""A running unit steers its stores to this level, which leaves room for a sudden fall in demand."""
# The reserve grows over this time before the end, so that making up for a shortfall causes no spike.
_RESERVE_HOURS = 6.0


class StoreState:
    """One store's levels so far, and the flows that are possible in the opened step."""

    def __init__(self, store: Store, timeline: Timeline, planned: Schedule | None) -> None:
        hours = timeline.step_hours
        self.store = store
        self.kept_share = store.retention(hours)
        self.kwh_per_kw_in = store.charge_efficiency * hours
        self.kwh_per_kw_out = hours / store.discharge_efficiency
        self.levels_kwh = [store.initial_kwh] * (timeline.steps + 1)
        self.floors_kwh: list[float] = store.lowest_kwh(timeline.steps).tolist()
        """The lowest level allowed after each step."""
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
        self.members = [StoreState(store, timeline, planned) for store in stores]
        self.usable_kwh = sum(store.capacity_kwh - store.minimum_kwh for store in stores)
        self.has_reserve = any(member.reserves_kwh for member in self.members)
        self.held_kwh = self.low_kw = self.high_kw = 0.0
        self.sinking: Store | None = None
        """A store that cannot be charged fast enough to stay at its lowest level."""

    def open(self, step: int) -> None:
        held_kwh = low_kw = high_kw = 0.0
        for member in self.members:
            store = member.store
            member.kept_kwh = kept_kwh = member.levels_kwh[step] * member.kept_share
            in_kw = (store.capacity_kwh - kept_kwh) / member.kwh_per_kw_in
            if in_kw > store.charge_limit_kw:
                in_kw = store.charge_limit_kw
            spare_kwh = kept_kwh - member.floors_kwh[step]
            out_kw = spare_kwh / (member.kwh_per_kw_out if spare_kwh > 0 else member.kwh_per_kw_in)
            if out_kw > store.discharge_limit_kw:
                out_kw = store.discharge_limit_kw
            elif out_kw < -in_kw:
                self.sinking = store if out_kw < -in_kw - SLACK_KW else self.sinking
                out_kw = -in_kw
            member.low_kw, member.high_kw = -in_kw, out_kw
            held_kwh += spare_kwh
            low_kw -= in_kw
            high_kw += out_kw
        self.held_kwh, self.low_kw, self.high_kw = held_kwh, low_kw, high_kw

    def spare_kw(self, step: int) -> float:
        """The highest flow that leaves the reserves."""
        return sum(member.spare_kw(step) for member in self.members) if self.has_reserve else self.high_kw

    def close(self, step: int, flow_kw: float) -> None:
        """Move the stores. The flow is then no longer open to choice."""
        self.low_kw = self.high_kw = flow_kw
        shared_kw = self._shared_kw(step, flow_kw) if len(self.members) > 1 else None
        for member in self.members:
            own_kw = flow_kw if shared_kw is None else shared_kw[member]
            taken_kwh = own_kw * (member.kwh_per_kw_out if own_kw > 0 else member.kwh_per_kw_in)
            member.levels_kwh[step + 1] = member.kept_kwh - taken_kwh

    def _shared_kw(self, step: int, flow_kw: float) -> dict[StoreState, float]:
        """Each store does as planned, and they take up the rest in their order, reserves last."""
        spare_kw = {each: each.spare_kw(step) for each in self.members}
        flows_kw = {each: min(max(each.planned_kw[step], each.low_kw), spare_kw[each]) for each in spare_kw}
        for with_reserve in (False, True) if self.has_reserve else (False,):
            for each in self.members:
                wanted_kw = flows_kw[each] + flow_kw - sum(flows_kw.values())
                flows_kw[each] = min(
                    max(wanted_kw, each.low_kw), each.high_kw if with_reserve else spare_kw[each]
                )
        return flows_kw

    def flows(self) -> dict[str, Array]:
        return {column: values for member in self.members for column, values in member.flows().items()}
