"""The lowest cost as a function of one step's price, as far as some known schedules show it.

Shift the buying and selling price of one step by the same amount. The cost of any fixed schedule is then a
straight line in the shift, and the lowest cost is the lower envelope of all such lines. The bid is the
corner of that envelope where the unit's state in the step changes.

The schedules found so far give an envelope that lies on or above the true one. Solving again at its corner
either proves that nothing is cheaper there, which settles the bid, or yields a lower line. This is Newton's
method on a concave function.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cogenopt.model.site import Site

ALWAYS, NEVER = -math.inf, math.inf
# Schedules whose purchases in a step differ by less are parallel lines, whatever a solver's rounding.
SAME_KWH = 1e-4
# Bids are sought within this many times the plan's highest price, either way.
_REACH = 100.0


class Line(NamedTuple):
    """A schedule as one unit and one step see it."""

    cost: float
    """At the unshifted prices."""
    bought_kwh: float
    """Electricity bought less that sold in the step."""
    on: bool

    def cost_at(self, shift_per_kwh: float) -> float:
        return self.cost + shift_per_kwh * self.bought_kwh


class Corner(NamedTuple):
    shift_per_kwh: float
    cost: float


def reach_per_kwh(site: Site) -> float:
    """How far a price is shifted at most."""
    prices = np.abs([site.electricity.sell_per_kwh, *(carrier.buy_per_kwh for carrier in site.carriers)])
    return _REACH * (float(prices.max()) or 1.0)


def break_even(lines: Sequence[Line], reach: float) -> tuple[float, list[Corner]]:
    """The shift at which the state changes on these lines, and the corners to check, the decisive first."""
    costs, bought_kwh, on = map(np.array, zip(*lines, strict=True))
    line = int(costs.argmin())
    runs = bool(on[line])
    # Walk along the envelope: down in price if the unit runs, up if it does not.
    direction = -1.0 if runs else 1.0
    slopes = direction * bought_kwh
    passed: list[Corner] = []
    while (steeper := np.flatnonzero(slopes < slopes[line] - SAME_KWH)).size:
        crossings = (costs[steeper] - costs[line]) / (slopes[line] - slopes[steeper])
        shift_per_kwh = direction * float(crossings.min())
        if abs(shift_per_kwh) > reach:
            break
        passed.append(Corner(shift_per_kwh, lines[line].cost_at(shift_per_kwh)))
        line = int(steeper[crossings.argmin()])
        if on[line] != runs:
            return shift_per_kwh, passed[-1:]
    far = Corner(direction * reach, lines[line].cost_at(direction * reach))
    return ALWAYS if runs else NEVER, [far, *passed]
