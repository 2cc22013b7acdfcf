"""A series as its file gives it, before any conversion or alignment."""

from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from cogenopt.model.notes import Note

Integers: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]

SECOND_NS = 10**9
MINUTE_NS = 60 * SECOND_NS
HOUR_NS = 60 * MINUTE_NS
DAY_NS = 24 * HOUR_NS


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
