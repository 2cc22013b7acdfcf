"""The plant as the kernels see it: energy per step and money, both scaled to order one."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cogenopt.model.series import Array, Indices

Records: TypeAlias = NDArray[Any]


def record(floats: str = "", integers: str = "", flags: str = "") -> np.dtype[np.void]:
    """A record type from the names of its fields."""
    groups = ((floats, "f8"), (integers, "i8"), (flags, "?"))
    return np.dtype([(name, kind) for names, kind in groups for name in names.split()], align=True)


def as_records(rows: Iterable[Mapping[str, float]], kind: np.dtype[np.void]) -> Records:
    """Each row names all the fields."""
    return np.array([tuple(row[name] for name in kind.names or ()) for row in rows], kind)


STEP = record("lowest_level charge_cost discharge_cost", "inverted", "new_day")
"""`lowest_level` holds before the step. `inverted` has a bit for each carrier that sells for more than it
costs, so that buying and selling must be tried one by one."""

FLOW = record("waste", "buys sells")
"""A flexible flow. `buys` or `sells` is the bit of the carrier that it trades. `waste` breaks ties: it is
positive for dumping, and negative for using a source."""

GROUP = record(
    "running_cost start_cost ramp lowest_load",
    "first_unit size first_effect effects up_steps down_steps max_starts",
)
"""Like units. `ramp` is infinite where it cannot bind, and `max_starts` negative where there is no limit."""

UNIT = record("load", "free_from starts", "on")
"""A unit between steps: its load (NaN if unknown), the step from which it may switch, today's starts."""

UNIT_STEP = record("load_limit", flags="must_be_on must_be_off")

CELL = record("low high second_span fuel_below fuel_above")
"""A straight piece of a characteristic: loads from `low` to `high` and, in a triangle, a second direction.
The last two fields are by how much a chord can miss the true fuel."""

STAGE = record(integers="before after first_after first_target first_minimum minima first_choice")
"""A group's moves in a step: its numbers of states before and after, and where they start in `Layers`."""

MINIMUM = record(integers="first second starts")
"""The lower of one function and another plus so many start costs. Within a stage, functions are numbered by
the state after it and then by these minima."""

CHOICE = record(integers="function starts")
"""A state's cost to go: a function of its stage plus so many start costs. The function is −1 if none."""

OFF = -1
"""In place of a cell."""

FUEL = 2
"""The place of the fuel among the flows of a unit on a curve."""

MARGIN = 1e-11
"""The store's bounds are widened by this, so that a single feasible level is never lost to rounding."""


class Tank(NamedTuple):
    """The store. A site without one has a tank of no capacity."""

    capacity: float
    initial: float
    final: float
    retention: float
    charge_limit: float
    discharge_limit: float
    charge_efficiency: float
    discharge_efficiency: float


class Modes(NamedTuple):
    """The ways in which the units can run. In each, a step is a linear programme.

    A *configuration* numbers the counts of running units in the groups that have a state, with the first
    group as the lowest digit. Its modes are those from `firsts[n]` up to `firsts[n + 1]`.
    """

    cells: Indices
    """By mode and unit; within a group, the running units come first."""
    counts: Indices
    """By mode and group."""
    firsts: Indices


class Layers(NamedTuple):
    """The commitment states between the steps; see `states.py`."""

    stage_numbers: Indices
    """By step and group that has a state."""
    stages: Records
    targets: Indices
    """For each stage, by state and number of running units: the next state, or −1 if that is forbidden."""
    minima: Records
    choices: Records
    """For each stage, by state before it."""
    running: Indices
    """For each layer of a group, by state."""
    bounds: Indices
    """The nodes before step t are numbered from `bounds[t]` up to `bounds[t + 1]`."""


class Plant(NamedTuple):
    steps: Records
    demands: Array
    """By step and balance. The first balance is the store's."""
    effects: Array
    """By step, flow and balance, what one unit of the flow gives; a last entry is its cost. The flexible
    flows come first, then those of each group."""
    spans: Array
    """By step and flexible flow."""
    flows: Records
    groups: Records
    initial: Records
    """By unit."""
    unit_steps: Records
    """By step and unit."""
    cells: Records
    shapes: Array
    """By cell, three rows of a unit's flows: at the lowest load, and their change along each direction."""
    modes: Modes
    tank: Tank
