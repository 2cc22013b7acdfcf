"""Which outputs of the switched units and the stores the rest of a site can balance.

In each step, every flexible flow moves the balances along one carrier's axis, and every link along a line
between carriers. Together they reach a zonotope, whose faces are parallel to those axes and lines. So one
limit for each carrier, and one for each k links that join k + 1 carriers, describe it exactly.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np

from cogenopt.errors import InfeasibleError
from cogenopt.model.converter import Converter
from cogenopt.model.series import Array

# The faces grow exponentially with the carriers that are linked. With more, a year would take minutes.
_MOST_LINKED_CARRIERS = 12
_MOST_FACES = 300
_TINY = 1e-9

Range: TypeAlias = tuple[Array, Array]
"""The lowest and the highest value in each step."""


class Link(NamedTuple):
    """A converter with fixed ratios that draws on a balance or feeds several, and is never switched."""

    unit: Converter
    column: str
    """That of its load."""
    per_load: dict[int, Array]
    """By the carrier's place in `Site.balances`, the kW that it gives for each kW of load."""
    limit_kw: Array
    usual_kw: Array


class Face(NamedTuple):
    weights: dict[int, Array]
    """By the carrier's place in `Site.balances`."""
    parallel: frozenset[str]
    """The names of the links that cannot change the weighted sum."""

    def total_kw(self, by_carrier_kw: Mapping[int, Array] | Sequence[Array]) -> Array:
        total_kw: Array = np.sum([weight * by_carrier_kw[at] for at, weight in self.weights.items()], axis=0)
        return total_kw

    def gain(self, link: Link) -> Array:
        """By how much each kW of a link's load raises the weighted sum."""
        shared = (weight * link.per_load[at] for at, weight in self.weights.items() if at in link.per_load)
        gain: Array = sum(shared, np.zeros(link.limit_kw.size))
        return np.where(abs(gain) > _TINY, gain, 0.0)

    def range_kw(self, ranges_kw: Sequence[Range], links: Sequence[Link]) -> Range:
        """The weighted sums that can be balanced by these links and, within `ranges_kw`, by each carrier."""
        low_kw, high_kw = np.zeros((2, next(iter(self.weights.values())).size))
        for at, weight in self.weights.items():
            least_kw, most_kw = (np.where(weight == 0, 0.0, end_kw) * weight for end_kw in ranges_kw[at])
            low_kw, high_kw = low_kw + np.minimum(least_kw, most_kw), high_kw + np.maximum(least_kw, most_kw)
        for link in links:
            gain_kw = self.gain(link) * link.limit_kw
            low_kw, high_kw = low_kw - np.maximum(gain_kw, 0.0), high_kw - np.minimum(gain_kw, 0.0)
        return low_kw, high_kw


def is_unlimited(range_kw: Range) -> bool:
    return all(np.isinf(end_kw).all() for end_kw in range_kw)


def faces_of(ranges_kw: Sequence[Range], links: Sequence[Link]) -> list[Face]:
    """First those of single carriers. Raises `InfeasibleError` if there are too many to simulate."""
    limited = [at for at, range_kw in enumerate(ranges_kw) if not is_unlimited(range_kw)]
    faces = [Face({at: np.ones(ranges_kw[at][0].size)}, frozenset()) for at in limited]
    linked = [at for at in limited if any(at in link.per_load for link in links)]
    too_many = InfeasibleError("The site's carriers are linked in too many ways for it to be run by a rule.")
    if len(linked) > _MOST_LINKED_CARRIERS:
        raise too_many
    for face in _joint_faces(linked, links):
        faces.append(face)
        if len(faces) > _MOST_FACES:
            raise too_many
    return faces


def _joint_faces(linked: Sequence[int], links: Sequence[Link]) -> Iterator[Face]:
    for count in range(1, min(len(links), len(linked) - 1) + 1):
        for carriers in combinations(linked, count + 1):
            joining = [link for link in links if len(link.per_load.keys() & carriers) > 1]
            for chosen in combinations(joining, count):
                if (weights := _normal(carriers, chosen)) is not None:
                    yield Face(weights, frozenset(link.unit.name for link in chosen))


def _normal(carriers: Sequence[int], links: Sequence[Link]) -> dict[int, Array] | None:
    """The weights at right angles to the links. None if one is always zero: fewer links give that face."""
    nothing = np.zeros(links[0].limit_kw.size)
    rows = np.array([[link.per_load.get(at, nothing) for at in carriers] for link in links])
    by_step = rows.transpose(2, 0, 1)
    cofactors = np.array(
        [(-1) ** place * np.linalg.det(np.delete(by_step, place, axis=2)) for place in range(len(carriers))]
    )
    counts = abs(cofactors) > _TINY
    if not counts.any(axis=1).all():
        return None
    # With no weight below one, a slack in the sum is no larger in any carrier.
    smallest = np.where(counts, abs(cofactors), np.inf).min(axis=0)
    return dict(zip(carriers, cofactors * counts / smallest, strict=True))
