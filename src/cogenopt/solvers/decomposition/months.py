"""The dynamic programme on single months, under limits on purchases and a multiplier on the bonus."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cogenopt.model.series import Array, Indices, Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.decomposition.caps import Cap
from cogenopt.solvers.decomposition.counters import MonthStates, part_of
from cogenopt.solvers.decomposition.peaks import Billing
from cogenopt.solvers.decomposition.seams import in_currency, in_plant_units, spread
from cogenopt.solvers.dynamic.backward import FunctionTable, new_function_table
from cogenopt.solvers.dynamic.dispatch import DIRECTIONS
from cogenopt.solvers.dynamic.forward import Path, new_beam
from cogenopt.solvers.dynamic.plant import MARGIN, OFF, Plant
from cogenopt.solvers.dynamic.rounds import Rounds
from cogenopt.solvers.dynamic.state_refinement import Breaches
from cogenopt.solvers.dynamic.value_function import Accuracy, ValueFunction
from cogenopt.solvers.interface import Request
from cogenopt.solvers.reduction.steps import StepProgramme
from cogenopt.solvers.reduction.stores import pooled

_MARKS_A_MONTH = 62
"""One in twelve hours. The bound loses up to the bonus of one such stretch, and each mark takes time."""
_LEEWAY, _FINEST_GAP, _ROUGHEST_GAP = 8.0, 1e-6, 0.004
"""A step may lose this multiple of its share of the gap, as in a whole search, and within these gaps."""
_PIECES_A_STEP = 2500
"""What one engine needs with its counters. A more intricate plant is simplified further."""
_TIE = 2e-7
"""Wider than the single precision in which a forward pass reads its functions."""


class Task(NamedTuple):
    month: int
    multiplier_per_kwh: float | None
    """None where the bonus has run out."""
    limits_kw: tuple[float, ...]
    """By charge."""
    at_marks: bool = False
    """Whether the costs before and after each mark are wanted, or only that of the whole month."""

    @property
    def is_paid(self) -> bool:
        return self.multiplier_per_kwh is not None


@dataclass(frozen=True, eq=False)
class Outcome:
    """What is proven of a month under a task, and what its best path does. Arrays are by mark.

    A cost counts the reference function at its end, less that at its beginning, and no peak charge.
    """

    task: Task
    until: Array
    """No schedule costs less from the month's beginning to the mark; −∞ if not worked out."""
    onwards: Array
    """The same from the mark to the month's end."""
    peaks_kw: Array
    """By charge."""
    counted_kwh: Array
    """Towards the cap, from the month's beginning."""
    breaches: Breaches | None = None
    """Where the path breaks a minimum time or a limit on starts."""
    widenings: int = 0
    """How often the month's counters had been widened."""
    seam_spread: float = 0.0
    """How far the month's cost varies with the state in which it begins. `cost` is the least."""

    @property
    def cost(self) -> float:
        """Infinite if no schedule keeps to the limits."""
        return float(self.onwards[0])

    def cost_at(self, mark: int) -> float:
        """Its part of the month's cost if the bonus ends at this mark."""
        return float((self.until if self.task.is_paid else self.onwards)[mark])


class _Packing:
    """A site's arrays, and where its purchases and the power of the capped unit are in them."""

    def __init__(self, site: Site, request: Request, billing: Billing, cap: Cap | None) -> None:
        merged = pooled(site)
        programme = StepProgramme(merged.site, merged.extra)
        self.packed = Rounds(merged.site, request, merged.extra).packed
        self.groups_with_state = sum(group.has_state for group in programme.groups)
        self.per_kw = site.timeline.step_hours / self.packed.unit_kwh
        places = {flow.column: place for place, flow in enumerate(programme.flows)}
        self.purchases = [places.get(site.carrier(each.carrier).column("buy")) for each in billing.charges]
        names = [group.typical.name for group in programme.groups]
        # No other unit has a cap, so the capped one is a group of its own.
        self.capped = None if cap is None else self.packed.plant.groups[names.index(cap.unit.name)]


class Months:
    """A site whose only cap is `cap`, cut at the months. `refer` must be called before `solve`."""

    def __init__(
        self, site: Site, request: Request, billing: Billing, cap: Cap | None, usual: Schedule, cost: float
    ) -> None:
        """`usual` is any good schedule and `cost` its cost. They set where paths begin, and tolerances."""
        timeline, self._cap = site.timeline, cap
        self._paid = self._unpaid = _Packing(site, request, billing, cap)
        if cap is not None:
            never = replace(cap.bonus, payable=np.zeros_like(cap.bonus.payable))
            self._unpaid = _Packing(site.with_assets(replace(cap.unit, bonus=never)), request, billing, cap)
        plant, pulse = self._paid.packed.plant, lambda _: request.check("Listing the states")
        groups = self._paid.groups_with_state
        self._states = [MonthStates(plant, groups, timeline, month, pulse) for month in billing.months]
        self._counted = [charge.tariff.counted(timeline) for charge in billing.charges]
        self.marks: list[Indices] = []
        """By month, the steps from its first to the next month's at which the bonus may be switched off."""
        for month in billing.months:
            stride = math.ceil((month.stop - month.start) / (_MARKS_A_MONTH if cap else 1))
            self.marks.append(np.array([*range(month.start, month.stop, stride), month.stop]))
        levels_kwh = sum((usual[each.column("level_kwh")] for each in site.stores), np.zeros(timeline.steps))
        self._usual_kwh = np.concatenate([[sum(each.initial_kwh for each in site.stores)], levels_kwh])
        self._tolerance_per_gap = _LEEWAY * max(abs(cost), 1.0) / timeline.steps
        self._gap = max(request.gap, _FINEST_GAP)
        self._reference: dict[int, FunctionTable] = {0: self._at_the_start()}
        self.fixed_cost = self._paid.packed.cost(0.0)
        self.work: list[int] = []
        """The pieces of the functions of each pass so far."""

    @property
    def passes(self) -> float:
        """The months solved so far, counted in whole horizons."""
        return len(self.work) / len(self.marks)

    def _at_the_start(self) -> FunctionTable:
        """Zero at the initial level."""
        packed, table = self._paid.packed, new_function_table(1, 1)
        level = packed.plant.tank.initial
        table.pieces[0], table.spans[0] = (level - MARGIN, level + MARGIN, 0.0, 0.0), (0, 1)
        return in_currency(table, packed, 0.0)

    def refer(
        self, multipliers_per_kwh: Sequence[float | None], pulse: Callable[[float], None]
    ) -> list[Outcome]:
        """Set the reference functions by one pass without limits, with a multiplier for each month."""
        outcomes = []
        for month in reversed(range(len(self.marks))):
            task = Task(month, multipliers_per_kwh[month], (math.inf,) * len(self._counted), at_marks=True)
            outcomes.append(self.solve(task, pulse))
            if outcomes[-1].cost == math.inf:
                raise OverflowError("rounding has lost every schedule of a month, though `usual` is one")
        return outcomes

    def solve(self, task: Task, pulse: Callable[[float], None]) -> Outcome:
        """One backward and one forward pass. After `refer`, several may run at once."""
        packing, marks = (
            self._unpaid if task.multiplier_per_kwh is None else self._paid,
            self.marks[task.month],
        )
        packed, first, stop = packing.packed, int(marks[0]), int(marks[-1])
        plant, states = self._plant(task, packing, slice(first, stop)), self._states[task.month]

        def reference_at(step: int) -> FunctionTable:
            pieces, spans = self._reference[first + step]
            return FunctionTable(pieces, spans[states.plain_nodes(step)])

        terminal, rise = (
            in_plant_units(reference_at(stop - first), packed) if stop in self._reference else (None, 0.0)
        )
        tolerance = self._tolerance_per_gap / packed.money
        accuracy = Accuracy(tolerance * self._gap, tolerance * _ROUGHEST_GAP, _PIECES_A_STEP * (stop - first))
        kept_steps = (marks[: -1 if task.at_marks else 1] - first).tolist()
        values = ValueFunction(
            plant, states.layers, accuracy, pulse, kept_steps=kept_steps, terminal=terminal
        )
        self.work.append(values.pieces)

        until, onwards = np.full((2, marks.size), -math.inf)
        for mark, step in enumerate(kept_steps if 0 in values.kept else ()):
            table, dropped = values.kept[step]
            table = in_currency(table, packed, rise + dropped * packed.money)
            is_reference = self._reference.setdefault(first + step, table) is table
            onwards[mark], most = (0.0, 0.0) if is_reference else spread(table, reference_at(step))
            until[mark] = onwards[0] - most
        if not math.isfinite(onwards[0]) or onwards.max() == math.inf:
            never = np.full(marks.size, math.inf)
            return Outcome(task, never, never, np.zeros(len(task.limits_kw)), np.zeros(marks.size))
        seam_spread = float(-until[0])
        until[0], until[-1], onwards[-1] = 0.0, onwards[0], 0.0

        beam = new_beam(plant, 1, obeys_counters=False)
        node, level = _entry(values.kept[0][0], self._usual_kwh[first] / packed.unit_kwh)
        beam.moves["node"][0], beam.moves["level"][0] = node, level
        (path,) = values.follow([beam], _TIE, pulse)
        peaks_kw = np.minimum(self._peaks_kw(packing, plant, path, first), task.limits_kw)
        counted_kwh, breaches = self._counted_kwh(packing, path, marks), path and states.watch.breaches(path)
        return Outcome(task, until, onwards, peaks_kw, counted_kwh, breaches, states.widenings, seam_spread)

    def is_loose(self, outcome: Outcome) -> bool:
        """Whether its path breaks a rule, and solving its task again after `tighten` could mend that."""
        states = self._states[outcome.task.month]
        return outcome.breaches is not None and (states.can_widen or outcome.widenings < states.widenings)

    def tighten(self, outcome: Outcome) -> None:
        """Add counters where its path breaks a rule, unless some have been added since it was solved."""
        states = self._states[outcome.task.month]
        if outcome.breaches is not None and outcome.widenings == states.widenings:
            states.widen(outcome.breaches)

    def _plant(self, task: Task, packing: _Packing, steps: slice) -> Plant:
        part = part_of(packing.packed.plant, steps)
        effects, spans, groups = part.effects.copy(), part.spans.copy(), part.groups.copy()
        # The backward pass ignores ramps, and the path is to show what that pass found.
        groups["ramp"] = math.inf
        for place, counted, limit_kw in zip(packing.purchases, self._counted, task.limits_kw, strict=True):
            if place is not None:
                spans[:, place] = np.minimum(
                    spans[:, place], np.where(counted[steps], limit_kw * packing.per_kw, math.inf)
                )
        if self._cap is not None and packing.capped is not None and task.multiplier_per_kwh:
            charged = task.multiplier_per_kwh / packing.packed.unit_per_kwh * self._cap.bonus.counted[steps]
            power_costs = effects[:, packing.capped["first_effect"], -1]
            power_costs += charged
        return part._replace(effects=effects, spans=spans, groups=groups)

    def _peaks_kw(self, packing: _Packing, plant: Plant, path: Path | None, first: int) -> Array:
        """By charge. Without a path, the most that can be bought."""
        flows = plant.spans if path is None else path.variables
        peaks = [
            0.0 if place is None else flows[counted[first : first + len(flows)], place].max(initial=0.0)
            for place, counted in zip(packing.purchases, self._counted, strict=True)
        ]
        peaks_kw: Array = np.array(peaks) / packing.per_kw
        return peaks_kw

    def _counted_kwh(self, packing: _Packing, path: Path | None, marks: Indices) -> Array:
        if self._cap is None or packing.capped is None or path is None:
            return np.zeros(marks.size)
        plant, unit = packing.packed.plant, packing.capped["first_unit"]
        cells = plant.modes.cells[path.moves["mode"], unit]
        load, second = path.variables[:, len(plant.flows) + DIRECTIONS * unit :].T[:DIRECTIONS]
        at_low, along, across = plant.shapes[cells, :, 0].T
        power = (at_low + along * (load - plant.cells["low"][cells]) + across * second) * (cells != OFF)
        so_far = np.cumsum(power * self._cap.bonus.counted[marks[0] : marks[-1]])
        counted_kwh: Array = np.concatenate([[0.0], so_far])[marks - marks[0]] * packing.packed.unit_kwh
        return counted_kwh


def _entry(table: FunctionTable, level: float) -> tuple[int, float]:
    """The level nearest to this one from which a month can be run, and the cheapest state there."""
    pieces = table.pieces
    levels = np.clip(level, pieces["left"], pieces["right"])
    costs = pieces["value"] + pieces["slope"] * (levels - pieces["left"])
    best = np.lexsort((costs, np.abs(levels - level)))[0]
    return int(np.searchsorted(table.spans[:, 1], best, "right")), float(levels[best])
