"""What a window cannot see: peak levels, and the worth of stored energy and of capped bonus hours.

They come from the linear relaxation of a coarser copy of the whole horizon. They only steer: no rule
and no bound depends on their being right.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cogenopt.model.assets import Chp, Store
from cogenopt.model.series import Array, Indices, map_series
from cogenopt.model.site import Site
from cogenopt.model.timeline import Timeline
from cogenopt.solvers.interface import Request
from cogenopt.solvers.milp.algebra.highs import Effort, Session
from cogenopt.solvers.milp.formulation.assets.store import StoreBlock
from cogenopt.solvers.milp.formulation.carriers import Trade
from cogenopt.solvers.milp.formulation.site import Formulation, formulate

_FEWEST_STEPS, _MOST_STEPS = 400, 2200
_MOST_SECONDS = 60.0
# A store that the mean demand takes longer to empty is beyond a window's view.
_SLOW_STORE_HOURS = 24.0
# Keeps a window from writing off capped hours that it has no use for.
_LEAST_PRICE_PER_HOUR = 1e-3


@dataclass(frozen=True, eq=False)
class Guide:
    duals: Array
    """An estimate for each row of the program; zero where there is none."""
    values: Array
    """What is expected of peaks, levels and paid hours; for other variables, their lower bounds."""


def needs_guide(formulation: Formulation) -> bool:
    return bool(formulation.caps) or any(
        trade.peak_rows.size
        or any(
            use.asset.capacity_kwh > _SLOW_STORE_HOURS * trade.network.demand_kw.mean()
            for use in trade.uses
            if isinstance(use.asset, Store)
        )
        for trade in formulation.trades
    )


def guide_for(fine: Formulation, request: Request) -> Guide:
    guide = Guide(np.zeros(len(fine.program.row_lower)), fine.program.lower.copy())
    for cap in fine.caps.values():
        guide.duals[cap.rows] = -_LEAST_PRICE_PER_HOUR
    if not needs_guide(fine):
        return guide
    request.progress("Surveying the whole horizon", None)
    steps = fine.site.timeline.steps
    merged = math.ceil(steps / min(max(steps / 4, _FEWEST_STEPS), _MOST_STEPS))
    coarse, block = formulate(_coarser(fine.site, merged)), np.arange(steps) // merged
    session = Session(coarse.plain.relaxed())
    values = session.run(
        Effort(deadline=request.within(min(request.seconds_left / 4, _MOST_SECONDS)).deadline)
    ).values
    if values is None:
        return guide
    duals = session.duals()
    for name, store in fine.blocks.items():
        if isinstance(store, StoreBlock) and isinstance(rough := coarse.blocks[name], StoreBlock):
            guide.duals[store.level_rows] = duals[rough.level_rows][block]
            guide.values[store.quantities["level_kwh"].columns] = rough.quantities["level_kwh"].at(values)[
                block
            ]
    for name in fine.caps.keys() & coarse.caps.keys():
        price = np.minimum(-duals[coarse.caps[name].rows], _worth_of_an_hour(coarse, name, values))
        guide.duals[fine.caps[name].rows] -= price[block]
        guide.values[fine.caps[name].paid_hours.columns] = coarse.caps[name].paid_hours.at(values)[block]
    for trade, rough_trade in zip(fine.trades, coarse.trades, strict=True):
        if trade.peak_rows.size:
            guide.duals[trade.peak_rows] = (duals[rough_trade.peak_rows] / np.bincount(block))[block]
            bought_kw = rough_trade.buy_kw.at(values)[block] + _hidden_kw(trade, rough_trade, block)
            np.maximum.at(guide.values, trade.peak_kw.columns, bought_kw)
    return Guide(guide.duals, np.clip(guide.values, fine.program.lower, fine.program.upper))


def _coarser(site: Site, merged: int) -> Site:
    timeline = site.timeline
    firsts = np.arange(0, timeline.steps, merged)
    lengths = np.diff(firsts, append=timeline.steps)

    def mean(series: NDArray[Any]) -> NDArray[Any]:
        means = np.add.reduceat(series.astype(float), firsts) / lengths
        return np.asarray(means > 0.5 if series.dtype == bool else means)

    coarse = replace(
        map_series(replace(site, origin=None), mean),
        timeline=Timeline(timeline.start, timeline.step * merged, len(firsts)),
        assets=tuple(map_series(asset, mean) for asset in site.assets),
    )
    # Rounded up to long steps, the units' rules would forbid more than they do.
    return coarse.with_assets(
        *(
            replace(chp, must_run=chp.must_run & chp.can_run, min_up_hours=0.0, min_down_hours=0.0)
            for chp in coarse.all(Chp)
        )
    )


def _hidden_kw(trade: Trade, coarse: Trade, block: Indices) -> Array:
    """The demand above its coarse mean that no store can cover."""
    stores_kw = sum(flow.most_kw for flow in trade.supplies if isinstance(flow.asset, Store))
    return np.maximum(trade.network.demand_kw - coarse.network.demand_kw[block] - stores_kw, 0.0)


def _worth_of_an_hour(coarse: Formulation, name: str, values: Array) -> float:
    """The bonus on an average full-load hour. The relaxation overrates it by picking the best hours."""
    chp = coarse.caps[name].chp
    assert chp.bonus is not None
    power_kw = coarse.blocks[name].quantities["power_kw"].at(values)
    exported = float(
        np.minimum(power_kw, coarse.electricity.sell_kw.at(values)).sum() / (power_kw.sum() or 1)
    )
    rate = exported * chp.bonus.exported_per_kwh + (1 - exported) * chp.bonus.self_used_per_kwh
    return rate * chp.curve.rated_power_kw
