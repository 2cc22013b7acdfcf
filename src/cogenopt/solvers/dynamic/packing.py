"""From a site to the kernels' arrays, and from their path back to a schedule."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from cogenopt.model.characteristics import Region
from cogenopt.model.features import ramp_can_bind
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.commitment import forced_steps
from cogenopt.solvers.dynamic.dispatch import DIRECTIONS
from cogenopt.solvers.dynamic.forward import Path
from cogenopt.solvers.dynamic.modes import MOST_UNIT_FLOWS, cells_of, list_modes
from cogenopt.solvers.dynamic.plant import (
    CELL,
    FLOW,
    GROUP,
    STEP,
    UNIT,
    UNIT_STEP,
    Plant,
    Records,
    Tank,
    as_records,
)
from cogenopt.solvers.flexible_flows import dependent_flows, fixed_cost, store_limits_kw
from cogenopt.solvers.objective import flow_costs_per_kwh
from cogenopt.solvers.reduction.steps import NO_COLUMN, StepProgramme
from cogenopt.solvers.tolerances import NOISE_KW

# In ties, where using the store counts 1: storing beats curtailing, and curtailing beats dumping.
_WASTE_OF_A_SOURCE, _WASTE_OF_A_DUMP = -2.0, 3.0


class PackedSite:
    """A site with one store at most. Bent fuel curves are cut into chords good to `fuel_tolerance_kw`."""

    def __init__(self, site: Site, programme: StepProgramme, fuel_tolerance_kw: float) -> None:
        self._site, self._programme, self._groups = site, programme, programme.groups
        self._store = next(iter(site.stores), None)
        self._store_costs = flow_costs_per_kwh(site, self._store) if self._store else {}
        self._cells = [cells_of(group.typical.characteristic, fuel_tolerance_kw) for group in self._groups]
        self._every_flow = [*programme.flows, *(flow for flows in programme.unit_flows for flow in flows)]
        self.unit_kwh, self.unit_per_kwh = self._scales()
        self._per_kw = site.timeline.step_hours / self.unit_kwh
        self.money = self.unit_kwh * self.unit_per_kwh
        """One unit of the plant's money in the site's currency."""
        self._fixed_cost = fixed_cost(site)
        self.plant = Plant(
            steps=self._steps(),
            demands=np.column_stack(list(programme.demands_kw.values())) * self._per_kw,
            effects=self._effects(),
            spans=self._spans(),
            flows=self._flows(),
            groups=self._group_records(),
            initial=self._initial(),
            unit_steps=self._unit_steps(),
            cells=self._cell_records(),
            shapes=self._shapes(),
            modes=list_modes(self._groups, [len(cells) for cells in self._cells]),
            tank=self._tank(),
        )

    def cost(self, plant_money: float) -> float:
        """A cost of the whole horizon in the site's currency."""
        return plant_money * self.money + self._fixed_cost

    def _scales(self) -> tuple[float, float]:
        """Of energy and of price. Powers of two, so that scaling rounds nothing."""
        flows_kw = [*(flow.span_kw for flow in self._every_flow), *self._programme.demands_kw.values()]
        step_kwh = max(float(np.abs(kw).max()) for kw in flows_kw) * self._site.timeline.step_hours
        energy_kwh = max(step_kwh, self._store.capacity_kwh if self._store else 0)
        prices = [0.0, *(flow.cost_per_kwh for flow in self._every_flow), *self._store_costs.values()]
        price = max(float(np.abs(values).max()) for values in prices)
        return 2.0 ** math.frexp(energy_kwh)[1], 2.0 ** math.frexp(price)[1]

    def _steps(self) -> Records:
        timeline = self._site.timeline
        steps = np.zeros(timeline.steps, STEP)
        if self._store is not None:
            steps["lowest_level"][1:] = self._store.lowest_kwh(timeline.steps)[:-1] / self.unit_kwh
        steps["charge_cost"] = self._store_costs.get("charge_kw", 0.0) / self.unit_per_kwh
        steps["discharge_cost"] = self._store_costs.get("discharge_kw", 0.0) / self.unit_per_kwh
        for place, inverted in enumerate(self._programme.inverted.values()):
            steps["inverted"] += inverted * (1 << place)
        if any(group.typical.rules.max_starts_per_day is not None for group in self._groups):
            steps["new_day"][1:] = np.diff(timeline.periods("day")) != 0
        return steps

    def _effects(self) -> Array:
        rows = {name: row for row, name in enumerate(self._programme.demands_kw)}
        effects = np.zeros((self._site.timeline.steps, len(self._every_flow), len(rows) + 1))
        for index, flow in enumerate(self._every_flow):
            for name, gives in flow.gives.items():
                effects[:, index, rows[name]] = gives
            effects[:, index, -1] = flow.cost_per_kwh / self.unit_per_kwh
        return effects

    def _spans(self) -> Array:
        spans = np.empty((self._site.timeline.steps, len(self._programme.flows)))
        for own, flow in zip(spans.T, self._programme.flows, strict=True):
            own[:] = flow.span_kw * self._per_kw
        return spans

    def _flows(self) -> Records:
        site, flows = self._site, self._programme.flows
        records, columns = np.zeros(len(flows), FLOW), [flow.column for flow in flows]
        for place, carrier in enumerate(map(site.carrier, self._programme.inverted)):
            records["buys"][columns.index(carrier.column("buy"))] = 1 << place
            records["sells"][columns.index(carrier.column("sell"))] = 1 << place
        sources = {source.output_column for source in site.sources}
        records["waste"] = [
            _WASTE_OF_A_SOURCE * (flow.column in sources) + _WASTE_OF_A_DUMP * (flow.trade == "dump")
            for flow in flows
        ]
        return records

    def _group_records(self) -> Records:
        timeline, rows = self._site.timeline, []
        first_unit, first_effect = 0, len(self._programme.flows)
        for group, flows in zip(self._groups, self._programme.unit_flows, strict=True):
            unit, rules = group.typical, group.typical.rules
            ramp_kw = rules.ramp_kw_per_hour * timeline.step_hours
            rows.append(
                {
                    "running_cost": rules.running_cost_per_hour * timeline.step_hours / self.money,
                    "start_cost": rules.start_cost / self.money,
                    "ramp": ramp_kw * self._per_kw if ramp_can_bind(unit, timeline) else math.inf,
                    "lowest_load": unit.characteristic.lowest_load_kw * self._per_kw,
                    "first_unit": first_unit,
                    "size": len(group.units),
                    "first_effect": first_effect,
                    "effects": len(flows),
                    "up_steps": min(timeline.steps_for(rules.min_up_hours), timeline.steps),
                    "down_steps": min(timeline.steps_for(rules.min_down_hours), timeline.steps),
                    "max_starts": -1 if rules.max_starts_per_day is None else rules.max_starts_per_day,
                }
            )
            first_unit, first_effect = first_unit + len(group.units), first_effect + len(flows)
        return as_records(rows, GROUP)

    def _initial(self) -> Records:
        rows = (
            {
                "on": rules.initial.on or group.stays_on,
                "load": math.nan if rules.initial.load_kw is None else rules.initial.load_kw * self._per_kw,
                "free_from": 0,
                "starts": 0 if rules.max_starts_per_day is None else rules.initial.starts_today,
            }
            for group in self._groups
            for rules in (unit.rules for unit in group.units)
        )
        return as_records(rows, UNIT)

    def _unit_steps(self) -> Records:
        timeline = self._site.timeline
        records = np.zeros((timeline.steps, len(self._site.committed)), UNIT_STEP)
        members = ((group, unit) for group in self._groups for unit in group.units)
        for own, (group, unit) in zip(records.T, members, strict=True):
            shape, (must_be_on, must_be_off) = unit.characteristic, forced_steps(unit, timeline)
            # `can_run` forgives a limit that rounding has put just below the lowest load.
            limit_kw = np.maximum(unit.load_limit_kw, shape.lowest_load_kw)
            if group.stays_on:
                limit_kw, must_be_off = limit_kw * ~must_be_off, must_be_off & must_be_on
            own["load_limit"] = math.inf if isinstance(shape, Region) else limit_kw * self._per_kw
            own["must_be_on"], own["must_be_off"] = must_be_on, must_be_off
        return records

    def _cell_records(self) -> Records:
        rows = (
            {
                "low": cell.low_kw * self._per_kw,
                "high": cell.high_kw * self._per_kw,
                "second_span": cell.high_kw * self._per_kw if cell.across else 0.0,
                "fuel_below": cell.below_kw * self._per_kw,
                "fuel_above": cell.above_kw * self._per_kw,
            }
            for cells in self._cells
            for cell in cells
        )
        return as_records(rows, CELL)

    def _shapes(self) -> Array:
        cells = [cell for cells in self._cells for cell in cells]
        shapes = np.zeros((len(cells), 1 + DIRECTIONS, MOST_UNIT_FLOWS))
        for shape, cell in zip(shapes, cells, strict=True):
            rows = [kw * self._per_kw for kw in cell.at_low_kw], cell.along, cell.across
            for row, values in zip(shape, rows, strict=True):
                row[: len(values)] = values
        return shapes

    def _tank(self) -> Tank:
        store, timeline = self._store, self._site.timeline
        if store is None:
            return Tank(0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 1.0)
        charge_kw, discharge_kw = store_limits_kw(store, timeline.step_hours)
        return Tank(
            capacity=float(store.capacity_kwh / self.unit_kwh),
            initial=float(store.initial_kwh / self.unit_kwh),
            final=float(store.required_kwh(timeline.steps)[-1] / self.unit_kwh),
            retention=store.retention(timeline.step_hours),
            charge_limit=float(charge_kw * self._per_kw),
            discharge_limit=float(discharge_kw * self._per_kw),
            charge_efficiency=float(store.charge_efficiency),
            discharge_efficiency=float(store.discharge_efficiency),
        )

    def schedule(self, path: Path) -> Schedule:
        """With a column for each extra flow too."""
        site, variables_kw = self._site, path.variables.T / self._per_kw
        flows = site.schedule_of({})
        for flow, flow_kw in zip(self._programme.flows, variables_kw, strict=False):
            if flow.column != NO_COLUMN:
                flows[flow.column] = np.where(flow_kw > NOISE_KW, np.minimum(flow_kw, flow.span_kw), 0.0)
        flows.update(self._unit_columns(path, variables_kw[len(self._programme.flows) :]))
        flows.update(dependent_flows(site, flows))
        for carrier in site.balances:
            # At equal prices the programme may pass energy straight through.
            buy, sell = carrier.column("buy"), carrier.column("sell")
            if buy in flows and sell in flows:
                both_kw = np.minimum(flows[buy], flows[sell])
                flows[buy], flows[sell] = flows[buy] - both_kw, flows[sell] - both_kw
        if store := self._store:
            drawn_kw = path.moves["drawn"] / self._per_kw
            flows[store.column("charge_kw")] = np.maximum(-drawn_kw, 0) / store.charge_efficiency
            flows[store.column("discharge_kw")] = np.maximum(drawn_kw, 0) * store.discharge_efficiency
            lowest_kwh = store.required_kwh(site.timeline.steps)
            level_kwh = np.clip(path.moves["level"] * self.unit_kwh, lowest_kwh, store.capacity_kwh)
            flows[store.column("level_kwh")] = level_kwh
        return flows

    def _unit_columns(self, path: Path, variables_kw: Array) -> Iterator[tuple[str, Array]]:
        """The nth running unit of a group takes the nth place of that group in the step's mode."""
        steps, first_cell = np.arange(len(path.moves)), 0
        for group, record, cells in zip(self._groups, self.plant.groups, self._cells, strict=True):
            places = np.full(steps.size, record["first_unit"])
            for index, unit in enumerate(group.units, record["first_unit"]):
                on, shape = path.units["on"][:, index], unit.characteristic
                numbers = np.where(on, self.plant.modes.cells[path.moves["mode"], places] - first_cell, -1)
                flows_kw = np.zeros((MOST_UNIT_FLOWS, steps.size))
                for number, cell in enumerate(cells):
                    here = np.flatnonzero(numbers == number)
                    load_kw, second_kw = (variables_kw[DIRECTIONS * places[here] + at, here] for at in (0, 1))
                    flows_kw[: len(cell.along), here] = cell.flows_kw(load_kw, second_kw)
                places += on
                if group.stays_on:
                    on = forced_steps(unit, self._site.timeline)[0] | (flows_kw > NOISE_KW).any(axis=0)
                yield unit.column("on"), on.astype(float)
                # The flows that follow from the load of a ratio are filled in later.
                yield from zip(map(unit.column, shape.quantities), flows_kw, strict=False)
            first_cell += len(cells)
