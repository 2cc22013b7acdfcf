"""The limits of `limits.py` step by step, with what the stores can add to them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from cogenopt.simulation.limits import Range, is_unlimited
from cogenopt.simulation.points import SLACK_KW
from cogenopt.simulation.residual_dispatch import ResidualDispatch
from cogenopt.simulation.stores import StoreGroup

TotalLimit: TypeAlias = tuple[dict[int, float], float, float]
"""A weight for some carriers, and bounds on the weighted sum of what the switched units give them."""


class _JointLimit(NamedTuple):
    weights: list[tuple[int, list[float]]]
    """Each carrier with its weight in each step."""
    low_kw: list[float]
    high_kw: list[float]


class Room:
    """What the switched units may give in the step that the stores have opened."""

    def __init__(
        self, dispatch: ResidualDispatch, ranges_kw: Sequence[Range], stores: Sequence[StoreGroup]
    ) -> None:
        steps = dispatch.site.timeline.steps
        self.stores = stores
        self.low_kw, self.high_kw = [[-math.inf] * steps] * len(stores), [[math.inf] * steps] * len(stores)
        """For each carrier and step: of the units and stores together, whatever the other carriers get."""
        self.limited: list[int] = []
        self.joint: list[_JointLimit] = []
        for face in dispatch.faces:
            if is_unlimited(range_kw := face.range_kw(ranges_kw, dispatch.links)):
                continue
            low_kw, high_kw = (end_kw.tolist() for end_kw in range_kw)
            if len(face.weights) > 1:
                weights = [(carrier, weight.tolist()) for carrier, weight in face.weights.items()]
                self.joint.append(_JointLimit(weights, low_kw, high_kw))
            else:
                (carrier,) = face.weights
                self.limited.append(carrier)
                self.low_kw[carrier], self.high_kw[carrier] = low_kw, high_kw

    def holds(self, step: int, given_kw: Sequence[float]) -> bool:
        """Whether the site can balance what the units give to each carrier."""
        for carrier in self.limited:
            stores, own_kw = self.stores[carrier], given_kw[carrier]
            if (
                own_kw + stores.high_kw + SLACK_KW < self.low_kw[carrier][step]
                or own_kw + stores.low_kw - SLACK_KW > self.high_kw[carrier][step]
            ):
                return False
        for weights, low_kw, high_kw in self.joint:
            least_kw = most_kw = 0.0
            for carrier, by_step in weights:
                stores, own_kw, weight = self.stores[carrier], given_kw[carrier], by_step[step]
                least_kw += weight * (own_kw + (stores.low_kw if weight > 0 else stores.high_kw))
                most_kw += weight * (own_kw + (stores.high_kw if weight > 0 else stores.low_kw))
            if most_kw + SLACK_KW < low_kw[step] or least_kw - SLACK_KW > high_kw[step]:
                return False
        return True

    def for_carrier(self, step: int, carrier: int, given_kw: Sequence[float]) -> tuple[float, float]:
        """The least and the most that units and stores may give to one carrier, beside the others."""
        low_kw, high_kw = self.low_kw[carrier][step], self.high_kw[carrier][step]
        for weights, lows_kw, highs_kw in self.joint:
            own_weight, from_kw, to_kw = 0.0, lows_kw[step], highs_kw[step]
            for other, by_step in weights:
                stores, other_kw, weight = self.stores[other], given_kw[other], by_step[step]
                if other == carrier:
                    own_weight = weight
                else:
                    from_kw -= weight * (other_kw + (stores.high_kw if weight > 0 else stores.low_kw))
                    to_kw -= weight * (other_kw + (stores.low_kw if weight > 0 else stores.high_kw))
            if own_weight:
                if own_weight < 0:
                    from_kw, to_kw = to_kw, from_kw
                from_kw, to_kw = from_kw / own_weight, to_kw / own_weight
                low_kw, high_kw = (
                    from_kw if from_kw > low_kw else low_kw,
                    to_kw if to_kw < high_kw else high_kw,
                )
        return low_kw, high_kw

    def limits(self, step: int) -> list[TotalLimit]:
        """All limits on the units, with the stores doing what they can. Those of single carriers lead."""
        limits = []
        for carrier in self.limited:
            stores = self.stores[carrier]
            low_kw, high_kw = self.low_kw[carrier][step], self.high_kw[carrier][step]
            limits.append(({carrier: 1.0}, low_kw - stores.high_kw, high_kw - stores.low_kw))
        for joint in self.joint:
            weights = {carrier: by_step[step] for carrier, by_step in joint.weights}
            low_kw, high_kw = joint.low_kw[step], joint.high_kw[step]
            for carrier, weight in weights.items():
                stores = self.stores[carrier]
                low_kw -= weight * (stores.high_kw if weight > 0 else stores.low_kw)
                high_kw -= weight * (stores.low_kw if weight > 0 else stores.high_kw)
            limits.append((weights, low_kw, high_kw))
        return limits
