"""Sums and events that both the audit and the ledger read from a schedule."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from cogenopt.model.asset import Asset
from cogenopt.model.carrier import Carrier
from cogenopt.model.converter import Converter
from cogenopt.model.series import Array, Mask, Schedule
from cogenopt.model.site import Site


def flow_kw(assets: Iterable[Asset], schedule: Schedule, carrier: Carrier, sign: int) -> Array:
    """What these assets together give to a carrier (`sign` +1), or take of it (−1)."""
    total_kw = np.zeros(carrier.demand_kw.size)
    for asset in assets:
        for port in asset.ports:
            if port.carrier == carrier.name and port.sign == sign:
                total_kw += schedule[asset.column(port.quantity)]
    return total_kw


def bought_kw(site: Site, schedule: Schedule, carrier: Carrier) -> Array:
    """The purchases of any carrier, also of a fuel that has no column for them."""
    return (
        flow_kw(site.assets, schedule, carrier, -1)
        if carrier.only_bought
        else carrier.flow_kw(schedule, "buy")
    )


def running_before(unit: Converter, on: Mask) -> Mask:
    """Whether the unit ran in the step before each."""
    return np.concatenate(([unit.rules.initial.on], on[:-1]))


def starting(unit: Converter, on: Mask) -> Mask:
    return on & ~running_before(unit, on)
