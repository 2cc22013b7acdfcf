"""From a site to the kernels' arrays, and from their flows back to a schedule."""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cogenopt.model.characteristics import Ratio
from cogenopt.model.features import ramp_can_bind
from cogenopt.model.series import Array, Indices, Mask, Schedule
from cogenopt.model.site import Site
from cogenopt.model.store import Store
from cogenopt.solvers.commitment import forced_steps
from cogenopt.solvers.flexible_flows import dependent_flows, fixed_cost, net_demand_kw, store_limits_kw
from cogenopt.solvers.objective import flow_costs_per_kwh
from cogenopt.solvers.reduction.exports import passing_through_pays
from cogenopt.solvers.tolerances import NOISE_KW
from cogenopt.solvers.two_stores.beam import UNIT_STATE, Rules
from cogenopt.solvers.two_stores.columns import flexible_columns, pieces_of, store_columns
from cogenopt.solvers.two_stores.plant import (
    CHARGE,
    DISCHARGE,
    EXACT,
    NET_DISCHARGE,
    OFF,
    STORE,
    STORE_COLUMNS,
    STORE_STEP,
    UNIT,
    Plant,
)
from cogenopt.solvers.two_stores.prices import level_prices

_STEEPNESS = 1000.0
"""Times the highest price: steep enough to act as a wall, and gentle enough to keep rounding harmless."""
_NARROWEST_KWH = 1e-7
"""The exact store's range of levels is at least this wide, so that every function has a piece."""
_TIE_SHARE = 1e-6
"""Of the typical price."""


class PackedSite:
    def __init__(self, site: Site, price_count: int) -> None:
        self.site, self.fixed_cost = site, fixed_cost(site)
        # What a step between two prices loses grows with the size of the priced store.
        self.stores = sorted(site.stores, key=lambda store: store.minimum_kwh - store.capacity_kwh)
        exact, priced = self.stores
        self._columns = columns = [*store_columns(site, exact, priced), *flexible_columns(site)]
        self._flexible = {column.name: index for index, column in enumerate(columns) if column.name}
        self._pieces = [pieces_of(site, unit) for unit in site.committed]
        self._load_columns: list[list[int]] = []
        for pieces in self._pieces:
            self._load_columns.append([len(columns) + 2 * index for index in range(len(pieces))])
            columns += [column for piece in pieces for column in (piece.load, piece.intercept)]

        steps, balances = site.timeline.steps, {carrier.name: carrier for carrier in site.balances}
        rows = list(dict.fromkeys(row for column in columns for row in (*balances, *column.gives)))
        gives, needed = np.zeros((steps, len(rows), len(columns))), np.zeros((steps, len(rows)))
        lower, upper, cost = np.zeros((3, steps, len(columns)))
        for index, column in enumerate(columns):
            lower[:, index], upper[:, index] = column.lower, column.upper
            cost[:, index] = column.cost_per_hour * site.timeline.step_hours
            for row, amount in column.gives.items():
                gives[:, rows.index(row), index] = amount
        for name, carrier in balances.items():
            needed[:, rows.index(name)] = net_demand_kw(site, carrier)

        units = self._units()
        uses, usable, load_column = self._modes()
        state = (load_column != OFF) @ units["state_bit"]
        prices = level_prices(site, priced, columns[STORE_COLUMNS:], price_count)
        per_kwh = np.abs(cost[:, (upper > lower).any(axis=0)]) / site.timeline.step_hours
        self.typical_per_kwh = float(per_kwh.max(axis=1, initial=0.0).mean()) or 1.0
        self.plant = Plant(
            gives=gives,
            needed=needed,
            lower=lower,
            upper=upper,
            cost=cost,
            uses=uses,
            usable=usable,
            state=state,
            load_column=load_column,
            units=units,
            stores=np.array([self._store(store) for store in self.stores], STORE),
            store_steps=np.column_stack([self._store_steps(store) for store in self.stores]),
            prices=prices,
            steep=_STEEPNESS * self.typical_per_kwh,
        )

    @property
    def states(self) -> int:
        return int(self.plant.units["state_bit"].sum()) + 1

    @property
    def scale(self) -> float:
        """The order of what the exact store's content is worth."""
        return self.typical_per_kwh * max(self.stores[EXACT].capacity_kwh, 1.0)

    def initial_units(self) -> NDArray[Any]:
        """What is left of a minimum time is in `Plant.usable`."""
        states = np.zeros(len(self.site.committed), UNIT_STATE)
        for state, unit in zip(states, self.site.committed, strict=True):
            initial = unit.rules.initial
            state["on"], state["starts_today"] = initial.on, initial.starts_today
            state["load_kw"] = np.nan if initial.load_kw is None else initial.load_kw
        return states

    def rules(self, margin: float) -> Rules:
        timeline = self.site.timeline
        may_start, may_stop = np.ones((2, timeline.steps, len(self.site.committed)), dtype=bool)
        for index, (unit, packed) in enumerate(zip(self.site.committed, self.plant.units, strict=True)):
            must_be_on, must_be_off = forced_steps(unit, timeline)
            may_start[:, index] = ~_within(must_be_off, packed["min_up_steps"])
            may_stop[:, index] = ~_within(must_be_on, packed["min_down_steps"])
        days = timeline.periods("day")
        tie_per_kwh = _TIE_SHARE * self.typical_per_kwh
        tie_per_start = _TIE_SHARE * self.scale / 100
        dumps = {carrier.column("dump") for carrier in self.site.balances}
        tie_per_kw = (
            np.array([column.name in dumps for column in self._columns])
            * 3
            * tie_per_kwh
            * timeline.step_hours
        )
        new_day = np.diff(days, prepend=days[0]) > 0
        return Rules(may_start, may_stop, new_day, margin, tie_per_start, tie_per_kwh, tie_per_kw)

    def schedule(self, modes: Indices, values: Array) -> Schedule:
        """From the mode and the value of every column in each step."""
        site = self.site
        flows = {name: values[:, index] for name, index in self._flexible.items()}
        for carrier in site.balances:
            buy, sell = carrier.column("buy"), carrier.column("sell")
            if buy in flows and sell in flows:
                flows[buy], flows[sell] = flows[buy] - flows[sell], flows[sell] - flows[buy]
        net_kw = values[:, NET_DISCHARGE], values[:, DISCHARGE] - values[:, CHARGE]
        for store, net_discharge_kw in zip(self.stores, net_kw, strict=True):
            flows |= _store_flows(store, net_discharge_kw, site.timeline.step_hours)
        for index, unit in enumerate(site.committed):
            chosen = self.plant.load_column[modes, index]
            flows[unit.column("on")] = (chosen != OFF).astype(float)
            for piece, column in zip(self._pieces[index], self._load_columns[index], strict=True):
                load_kw = np.clip(values[:, column], piece.load.lower, piece.load.upper)
                if piece.chord is None:
                    assert isinstance(unit.characteristic, Ratio)
                    own = {unit.characteristic.load: load_kw}
                else:
                    line = piece.chord.segment
                    own = {"power_kw": line.power_at(load_kw), "heat_kw": line.heat_at(load_kw)}
                    own["fuel_kw"] = line.fuel_at(load_kw)
                for quantity, kw in own.items():
                    name = unit.column(quantity)
                    flows[name] = np.where(chosen == column, kw, flows.get(name, 0.0))
        flows = {name: np.where(kw > NOISE_KW, kw, 0.0) for name, kw in flows.items()}
        return site.schedule_of(flows | dependent_flows(site, flows))

    def _units(self) -> NDArray[Any]:
        timeline, units, bit = self.site.timeline, np.zeros(len(self.site.committed), UNIT), 1
        for packed, unit in zip(units, self.site.committed, strict=True):
            rules = unit.rules
            packed["start_cost"], packed["lowest_load_kw"] = (
                rules.start_cost,
                unit.characteristic.lowest_load_kw,
            )
            binds = ramp_can_bind(unit, timeline)
            packed["ramp_kw"] = rules.ramp_kw_per_hour * timeline.step_hours if binds else np.inf
            packed["min_up_steps"] = timeline.steps_for(rules.min_up_hours)
            packed["min_down_steps"] = timeline.steps_for(rules.min_down_hours)
            most_starts = rules.max_starts_per_day
            packed["most_starts"] = np.iinfo(np.int64).max if most_starts is None else most_starts
            if rules.start_cost:
                packed["state_bit"], bit = bit, 2 * bit
        return units

    def _modes(self) -> tuple[Mask, Mask, Indices]:
        """`Plant.uses`, `Plant.usable` and `Plant.load_column`."""
        site = self.site
        # Each choice is the column that it names, and the steps in which it may be made.
        unit_choices, trade_choices = [], []
        for unit, pieces, columns in zip(site.committed, self._pieces, self._load_columns, strict=True):
            must_be_on, must_be_off = forced_steps(unit, site.timeline)
            reachable = (piece.load.upper >= piece.load.lower * (1 - 1e-12) for piece in pieces)
            running = [(column, ~must_be_off & fits) for column, fits in zip(columns, reachable, strict=True)]
            unit_choices.append([(OFF, ~must_be_on), *running])
        for carrier in site.balances:
            if (pays := passing_through_pays(site, carrier)).any():
                barred = [(self._flexible[carrier.column(flow)], pays) for flow in ("buy", "sell")]
                trade_choices.append([(OFF, ~pays), *barred])
        always = len(self._columns) - 2 * sum(map(len, self._pieces))
        uses, usable, load_column = [], [], []
        for pieces_chosen, trades in product(product(*unit_choices), product(*trade_choices)):
            used = np.arange(len(self._columns)) < always
            used[[column for column, _ in trades if column != OFF]] = False
            for column, _ in pieces_chosen:
                if column != OFF:
                    used[column : column + 2] = True
            uses.append(used)
            allowed = (steps for _, steps in (*pieces_chosen, *trades))
            usable.append(np.all([np.ones(site.timeline.steps, dtype=bool), *allowed], axis=0))
            load_column.append([column for column, _ in pieces_chosen])
        return np.array(uses), np.column_stack(usable), np.array(load_column, dtype=np.int64)

    def _store(self, store: Store) -> tuple[float, ...]:
        """A record of `STORE`."""
        hours = self.site.timeline.step_hours
        per_kw = hours * store.charge_efficiency, hours / store.discharge_efficiency
        return (store.retention(hours), *per_kw)

    def _store_steps(self, store: Store) -> NDArray[Any]:
        timeline, costs = self.site.timeline, flow_costs_per_kwh(self.site, store)
        packed = np.zeros(timeline.steps + 1, STORE_STEP)
        packed["lowest_kwh"] = _lowest_levels_kwh(store, timeline.steps, timeline.step_hours)
        packed["highest_kwh"] = np.maximum(store.capacity_kwh, packed["lowest_kwh"] + _NARROWEST_KWH)
        packed["highest_kwh"][0] = max(packed["highest_kwh"][0], store.initial_kwh)
        packed["cost_per_charge_kw"][:-1] = costs.get("charge_kw", 0.0) * timeline.step_hours
        packed["cost_per_discharge_kw"][:-1] = costs.get("discharge_kw", 0.0) * timeline.step_hours
        return packed


def _lowest_levels_kwh(store: Store, steps: int, step_hours: float) -> Array:
    """At the start of each step and at the end: the least from which later limits can still be met."""
    lowest_kwh = [0.0, *store.required_kwh(steps).tolist()]
    retention = store.retention(step_hours)
    most_gain_kwh = store_limits_kw(store, step_hours)[0] * store.charge_efficiency * step_hours
    for step in range(steps - 1, 0, -1):
        needed_kwh = min((lowest_kwh[step + 1] - most_gain_kwh) / retention, store.capacity_kwh)
        lowest_kwh[step] = max(lowest_kwh[step], needed_kwh)
    return np.array(lowest_kwh)


def _within(marked: Mask, steps: int) -> Mask:
    """The steps from which a marked one is fewer than `steps` away."""
    so_far = np.concatenate([[0], np.cumsum(marked)])
    ahead: Mask = so_far[np.minimum(np.arange(marked.size) + steps, marked.size)] > so_far[:-1]
    return ahead


def _store_flows(store: Store, net_discharge_kw: Array, step_hours: float) -> dict[str, Array]:
    charge_kw, discharge_kw = np.maximum(-net_discharge_kw, 0.0), np.maximum(net_discharge_kw, 0.0)
    gains_kwh = (charge_kw * store.charge_efficiency - discharge_kw / store.discharge_efficiency) * step_hours
    retention, levels_kwh = store.retention(step_hours), [store.initial_kwh]
    for gain_kwh in gains_kwh.tolist():
        levels_kwh.append(levels_kwh[-1] * retention + gain_kwh)
    own = charge_kw, discharge_kw, np.minimum(levels_kwh[1:], store.capacity_kwh)
    return dict(zip(map(store.column, store.quantities), own, strict=True))
