"""Per-step arrays. Every NumPy array in a site has one value a step; all else is a tuple or a scalar."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass, replace
from enum import Enum, auto
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.int64]

Schedule: TypeAlias = Mapping[str, Array]
"""What every unit and connection does in every step, keyed by the names in `Site.columns`."""

Part = TypeVar("Part")


class Known(Enum):
    """When the values of a series become known. A backtest hides each until then."""

    ALWAYS = auto()
    """Agreed or planned: limits, outages, the hours of a tariff."""
    DAY_AHEAD = auto()
    """With the electricity auction of the day before."""
    DAILY = auto()
    """At the start of their day."""
    MEASURED = auto()
    """Only afterwards: demand and weather."""


class Declaration(NamedTuple):
    name: str
    """Such as `heat_demand_kw` or `river_cop`: the column in a forecast file."""
    known: Known


def map_series(part: Part, change: Callable[[NDArray[Any]], NDArray[Any]]) -> Part:
    """`part` with `change` applied to each array in it. What holds no array comes back as it is."""
    return cast(Part, _mapped(part, "", lambda holder, owner, field, values: change(values)))


def map_declared(part: Part, change: Callable[[Declaration, NDArray[Any]], NDArray[Any]]) -> Part:
    """`map_series`, with `change` also told each series' name and when it becomes known.

    A class that holds an array must list it in its mapping `known`, so that none is foreseen by oversight.
    """

    def declared(holder: Any, owner: str, field: str, values: NDArray[Any]) -> NDArray[Any]:
        if field not in getattr(holder, "known", ()):
            raise TypeError(f"{type(holder).__name__}.{field} does not declare when it becomes known")
        name = getattr(holder, "series_name", "") or field
        return change(Declaration(f"{owner}_{name}" if owner else name, holder.known[field]), values)

    return cast(Part, _mapped(part, "", declared))


def _mapped(part: Any, owner: str, change: Callable[[Any, str, str, NDArray[Any]], NDArray[Any]]) -> Any:
    """`owner` is the name of the carrier or asset that `part` belongs to."""
    if type(part) is tuple:
        items = tuple(_mapped(item, getattr(item, "name", owner), change) for item in part)
        return part if all(map(operator.is_, items, part)) else items
    if not is_dataclass(part) or isinstance(part, type) or not getattr(part, "holds_series", True):
        return part
    changed = {}
    for field in fields(part):
        old = getattr(part, field.name)
        new = (
            change(part, owner, field.name, old)
            if isinstance(old, np.ndarray)
            else _mapped(old, owner, change)
        )
        if new is not old:
            changed[field.name] = new
    return replace(part, **changed) if changed else part


def cut(schedule: Schedule, first: int, stop: int) -> Schedule:
    """The steps from `first` up to, and without, `stop`."""
    return {column: values[first:stop] for column, values in schedule.items()}


def joined(parts: list[Schedule]) -> Schedule:
    """Consecutive schedules as one."""
    return {column: np.concatenate([part[column] for part in parts]) for column in parts[0]}
