"""Committed units that differ only in name and initial state, of which it matters only how many run."""

from __future__ import annotations

from dataclasses import fields, is_dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cogenopt.model.characteristics import Curve, Ratio, Region
from cogenopt.model.commitment import UnitState
from cogenopt.model.converter import Converter
from cogenopt.model.features import ramp_can_bind
from cogenopt.model.site import Site
from cogenopt.model.timeline import Timeline


class Group(NamedTuple):
    units: tuple[Converter, ...]
    has_state: bool
    """Whether a start cost, a minimum time or a limit on starts makes it matter which ran before."""
    stays_on: bool
    """Whether running at no load is as good as being off, so that being off need not be tried."""

    @property
    def typical(self) -> Converter:
        return self.units[0]


def like_groups(site: Site) -> list[Group]:
    """Every committed unit in one group. The groups that have a state come first."""
    found: list[tuple[Converter | None, list[Converter]]] = []
    for unit in site.committed:
        pattern = _pattern(unit, site.timeline) if len(site.committed) > 1 else None
        for other, members in found:
            if pattern is not None and _same(pattern, other):
                members.append(unit)
                break
        else:
            found.append((pattern, [unit]))
    groups = (_group(tuple(members), site.timeline) for _, members in found)
    return sorted(groups, key=lambda group: not group.has_state)


def _group(units: tuple[Converter, ...], timeline: Timeline) -> Group:
    unit, rules = units[0], units[0].rules
    has_minimum_time = timeline.steps_for(max(rules.min_up_hours, rules.min_down_hours)) > 1
    has_state = has_minimum_time or rules.start_cost != 0 or rules.max_starts_per_day is not None
    is_free = not has_state and rules.running_cost_per_hour == 0 and not ramp_can_bind(unit, timeline)
    return Group(units, has_state, stays_on=is_free and _starts_from_nothing(unit))


def _starts_from_nothing(unit: Converter) -> bool:
    if isinstance(shape := unit.characteristic, Curve):
        first = shape.segments[0]
        return first.efficiency is None and first.power_kw[0] == first.heat_kw[0] == first.fuel_kw[0] == 0
    return isinstance(shape, Ratio) and shape.lowest_load_kw == 0


def _pattern(unit: Converter, timeline: Timeline) -> Converter | None:
    """The unit without what may differ within a group; None if more than its count would have to be kept."""
    rules = unit.rules
    if rules.max_starts_per_day is not None or rules.start_cost < 0 or ramp_can_bind(unit, timeline):
        return None
    if isinstance(unit.characteristic, Region):
        return None
    bonus = unit.bonus and replace(unit.bonus, used_hours=0.0)
    return replace(unit.with_rules(initial=UnitState()), name="", bonus=bonus)


def _same(first: Any, second: Any) -> bool:
    """Equality by value, also of the series inside."""
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    if is_dataclass(first) and type(first) is type(second):
        return all(_same(getattr(first, each.name), getattr(second, each.name)) for each in fields(first))
    if isinstance(first, tuple) and isinstance(second, tuple):
        return len(first) == len(second) and all(map(_same, first, second))
    return bool(first == second)
