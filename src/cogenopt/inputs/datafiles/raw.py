"""A series as its file gives it, before any conversion or alignment."""

from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cogenopt.errors import Problem
from cogenopt.model.notes import Note

Integers: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]

SECOND_NS = 10**9
MINUTE_NS = 60 * SECOND_NS
HOUR_NS = 60 * MINUTE_NS
DAY_NS = 24 * HOUR_NS


class DatedFault(NamedTuple):
    """A fault that matters only to a horizon that reaches into this time."""

    start_ns: int
    end_ns: int
    problem: Problem


@dataclass(frozen=True, eq=False)
class RawSeries:
    """Intervals in UTC nanoseconds, sorted and not overlapping. Lengths may vary; holes may lie between."""

    starts_ns: Integers
    ends_ns: Integers
    values: Floats
    """As written, NaN where missing."""
    unit: str | None
    """As the file states it."""
    column: str
    place: str
    """Names the file and the column in messages."""
    notes: tuple[Note, ...] = ()
    clock: str = "UTC"
    """The clock on which the file's times were read, in words."""
    zone: tzinfo = UTC
    """The zone in which its times are best shown."""
    faults: tuple[DatedFault, ...] = ()
    register: Literal["likely", "clear"] | None = None
    """Set if the values look like a running total, and nobody has said how to read them."""
    step_ns: int | None = None
    """For rows at irregular times, the step on which they are best laid."""
    repeat_ns: int | None = None
    """The length of a typical day or week. Its times are then on the wall clock, not in UTC."""
    readings_ns: Integers | None = None
    """For a running total, the times of those readings up to which no amount needs a later one."""
    stamp: Literal["start", "end"] | None = None
    """The edge that the file gives of each row, if the other one was told from the distances between them."""

    @property
    def file(self) -> str:
        return self.place.removesuffix(f', "{self.column}"')
