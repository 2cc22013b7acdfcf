"""Sums and events that both the audit and the ledger read from a schedule."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from cogenopt.model.assets import Asset, Chp
from cogenopt.model.carrier import Carrier
from cogenopt.model.series import Array, Mask, Schedule


def flow_kw(assets: Iterable[Asset], schedule: Schedule, carrier: Carrier, sign: int) -> Array:
    """What these assets together deliver of a carrier (`sign` +1), or take of it (−1)."""
    total_kw = np.zeros(len(schedule["heat_dump_kw"]))
    for asset in assets:
        for port in asset.ports:
            if port.carrier == carrier and port.sign == sign:
                total_kw += schedule[asset.column(port.quantity)]
    return total_kw


def running(chp: Chp, schedule: Schedule) -> Mask:
    return schedule[chp.column("on")] > 0.5


def running_before(chp: Chp, on: Mask) -> Mask:
    """Whether the unit ran in the step before each."""
    return np.concatenate(([chp.initial.on], on[:-1]))


def starting(chp: Chp, on: Mask) -> Mask:
    return on & ~running_before(chp, on)
