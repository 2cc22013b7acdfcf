"""Per-step arrays. Every NumPy array in a site has one value a step; all else is a tuple or a scalar."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.int64]

Schedule: TypeAlias = Mapping[str, Array]
"""What every unit and connection does in every step, keyed by the names in `Site.columns`."""

Part = TypeVar("Part")


def map_series(part: Part, change: Callable[[NDArray[Any]], NDArray[Any]]) -> Part:
    """`part` with `change` applied to each array in it. What holds no array comes back as it is."""
    if isinstance(part, np.ndarray):
        return cast(Part, change(part))
    if not is_dataclass(part) or isinstance(part, type):
        return part
    changed = {}
    for field in fields(part):
        old = getattr(part, field.name)
        if (new := map_series(old, change)) is not old:
            changed[field.name] = new
    return replace(part, **changed) if changed else part


def cut(schedule: Schedule, first: int, stop: int) -> Schedule:
    """The steps from `first` up to, and without, `stop`."""
    return {column: values[first:stop] for column, values in schedule.items()}


def joined(parts: list[Schedule]) -> Schedule:
    """Consecutive schedules as one."""
    return {column: np.concatenate([part[column] for part in parts]) for column in parts[0]}
