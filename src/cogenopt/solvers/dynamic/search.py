"""What the dynamic programme offers to other solvers. Sites must be within `scope.py`'s limits."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from itertools import product
from typing import NamedTuple

from cogenopt.errors import TimeLimitError
from cogenopt.model.series import Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.dynamic.piecewise import Pieces, evaluate
from cogenopt.solvers.dynamic.rounds import Rounds
from cogenopt.solvers.dynamic.states import running_at
from cogenopt.solvers.dynamic.value_function import CLOSED, Ends
from cogenopt.solvers.flexible_flows import FlexibleFlow, fixed_cost
from cogenopt.solvers.incumbent import Incumbent
from cogenopt.solvers.interface import NoScheduleError, Request
from cogenopt.solvers.reduction.groups import like_groups
from cogenopt.solvers.reduction.stores import Merged, in_step, merges_exactly, pooled, split

__all__ = ["CostToGo", "Ends", "bound_of", "relaxed_with", "search", "value_functions"]


def search(site: Site, request: Request) -> Incumbent:
    """The best schedule and bound, either of which may be lacking. Raises `NoScheduleError` with proof.

    The gap may stay open under a ramp, with stores that do not merge exactly, when time runs out, and when
    more search is unlikely to pay.
    """
    if len(site.stores) < 2:
        return Rounds(site, request).run()
    best, is_exact = Incumbent(site, request), merges_exactly(site)

    def offer(merged: Merged, found: Incumbent) -> None:
        best.offer(None if found.schedule is None else split(merged, found.schedule))

    outer = pooled(site)
    share = 1.0 if is_exact else 0.5
    found = Rounds(outer.site, request.within(share * request.seconds_left), outer.extra).run()
    best.prove(found.bound)
    offer(outer, found)
    if best.schedule is None and not is_exact:
        inner = in_step(site)
        # That the stores cannot serve the site while equally full proves nothing.
        with suppress(NoScheduleError):
            offer(inner, Rounds(inner.site, request).run())
    return best


def relaxed_with(
    site: Site, request: Request, extra: Sequence[FlexibleFlow]
) -> tuple[float, Schedule | None]:
    """One round on the site with further flexible flows: its bound, and flows that may break the counters.

    Several stores appear as the first, pooled. Raises `NoScheduleError` with proof.
    """
    rounds = _pooled_rounds(site, request, extra)
    try:
        values = rounds.backward()
        path = rounds.relaxed_path(values)
    except (OverflowError, TimeLimitError):
        return -math.inf, None
    return rounds.packed.cost(values.bound), None if path is None else rounds.packed.schedule(path)


def bound_of(site: Site, request: Request, ends: Ends) -> float:
    """By one backward pass, with prices per kWh in `ends`. Infinite if the site has no schedule."""
    rounds = _pooled_rounds(site, request)
    try:
        return rounds.packed.cost(rounds.backward(ends).bound)
    except (OverflowError, TimeLimitError):
        return -math.inf
    except NoScheduleError:
        return math.inf


class CostToGo(NamedTuple):
    """A lower bound on the cost from some step to the end, by what ran before it and by the stored kWh."""

    groups: tuple[tuple[str, ...], ...]
    """The names of like units whose state matters."""
    functions: Mapping[tuple[int, ...], Pieces]
    """By the number that ran in each group; none for numbers that the site cannot have there."""

    def at(self, on: Mapping[str, bool], level_kwh: float) -> float:
        """Infinite where no schedule goes on from there."""
        function = self.functions.get(tuple(sum(on[name] for name in names) for names in self.groups))
        return math.inf if function is None else evaluate(function, level_kwh)


def value_functions(
    site: Site, request: Request, steps: Collection[int], ends: Ends = CLOSED
) -> dict[int, CostToGo]:
    """The cost to go before each of these steps, from 1 up to the last, by one backward pass.

    Empty if time runs out or the functions grow too intricate. Raises `NoScheduleError` with proof.
    """
    rounds = _pooled_rounds(site, request)
    try:
        values = rounds.backward(ends, {step for step in steps if step > 0})
    except (OverflowError, TimeLimitError):
        return {}
    groups = tuple(tuple(unit.name for unit in each.units) for each in like_groups(site) if each.has_state)
    packed, found = rounds.packed, {}
    for step, (table, dropped) in values.kept.items():
        pieces = table.pieces.copy()
        for field in ("left", "right"):
            pieces[field] *= packed.unit_kwh
        pieces["value"] = (pieces["value"] + dropped) * packed.money
        pieces["value"] += fixed_cost(site.window(step, site.timeline.steps)) if site.sources else 0.0
        pieces["slope"] *= packed.unit_per_kwh
        # The first group is the lowest digit of a node, and `product` counts the last fastest.
        counts = (each[::-1] for each in product(*running_at(values.layers, step - 1)[::-1]))
        functions = {key: pieces[first:stop] for key, (first, stop) in zip(counts, table.spans, strict=True)}
        found[step] = CostToGo(groups, functions)
    return found


def _pooled_rounds(site: Site, request: Request, extra: Sequence[FlexibleFlow] = ()) -> Rounds:
    merged = pooled(site)
    return Rounds(merged.site, request, (*merged.extra, *extra))
