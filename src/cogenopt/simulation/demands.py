"""The demand that reaches a carrier through converters, such as a chiller's for heat."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cogenopt.model.series import Array
from cogenopt.simulation.limits import Link
from cogenopt.simulation.prices import product_price_per_kwh, ratio_of, supply_prices_per_kwh
from cogenopt.simulation.residual_dispatch import LEAST_RATIO, ResidualDispatch


def with_derived_demand(
    dispatch: ResidualDispatch,
    links: Sequence[Link],
    *,
    only_if_cheapest: bool = False,
    most_kw: dict[int, float] | None = None,
) -> list[Array]:
    """Each carrier's need, with what `links` would draw of it to meet the needs of others.

    A carrier that CHPs give has its own controller, so its need is not handed on. `only_if_cheapest` counts a
    link only while no other supply is cheaper. `most_kw` is what can be had of some carriers: a link does not
    count while that leaves too little for its lowest load.
    """
    site, needs_kw = dispatch.site, dispatch.needs_kw()
    from_chps = {port.carrier for chp in site.chps for port in chp.ports if port.sign > 0}
    for place in dispatch.order:
        if (name := site.balances[place].name) in from_chps:
            continue
        left_kw: dict[int, Array] = {}
        for link in links:
            if dispatch.product_place(link.unit) != place or (drive := dispatch.drive_of(link)) is None:
                continue
            share, lowest_kw = (
                np.maximum(link.per_load[place], LEAST_RATIO),
                ratio_of(link.unit).lowest_load_kw,
            )
            load_kw = np.clip(left_kw.setdefault(drive, needs_kw[place]) / share, 0.0, link.limit_kw)
            runs = load_kw >= lowest_kw
            if most_kw and drive in most_kw and lowest_kw:
                runs &= needs_kw[drive] - link.per_load[drive] * lowest_kw <= most_kw[drive]
            if only_if_cheapest:
                lowest_price = np.min(
                    supply_prices_per_kwh(site, name) or [dispatch.nothing + np.inf], axis=0
                )
                runs &= product_price_per_kwh(site, link.unit, visited=(name,)) <= lowest_price
            left_kw[drive] = left_kw[drive] - share * load_kw * runs
            needs_kw[drive] = needs_kw[drive] - link.per_load[drive] * load_kw * runs
    return needs_kw
