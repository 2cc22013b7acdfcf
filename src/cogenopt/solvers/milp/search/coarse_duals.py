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

from cogenopt.model.series import Array, Indices, map_series
from cogenopt.model.site import Site
from cogenopt.model.store import Store
from cogenopt.model.timeline import Timeline
from cogenopt.solvers.interface import Request
from cogenopt.solvers.milp.algebra.highs import Session
from cogenopt.solvers.milp.formulation.assets.store import StoreBlock
from cogenopt.solvers.milp.formulation.carriers import Balance
from cogenopt.solvers.milp.formulation.peaks import Peaks
from cogenopt.solvers.milp.formulation.site import Formulation, formulate
from cogenopt.solvers.milp.search.effort import effort_for

# Four steps become one, but the copy keeps enough to show the days, and few enough to be solved in seconds.
_MERGED_STEPS, _FEWEST_STEPS, _MOST_STEPS = 4, 400, 2200
# The survey only steers, so it gets at most this share of the time left, and this long.
_TIME_SHARE, _MOST_SECONDS = 0.25, 60.0
# A store that the mean demand takes longer to empty is beyond a window's view.
_SLOW_STORE_HOURS = 24.0
# Keeps a window from writing off capped hours that it has no use for.
_LEAST_PRICE_PER_HOUR = 1e-3


@dataclass(frozen=True, eq=False)
class Guide:
    duals: Array
    """An estimate for each row of the program; zero where there is none."""
    values: Array
    """What is expected of peaks, levels and counted hours; for other variables, their lower bounds."""


def needs_guide(formulation: Formulation) -> bool:
    """Whether anything reaches further than a window sees: a cap, a peak or a slow store."""
    return bool(formulation.bonuses.caps or formulation.peaks) or any(
        store.capacity_kwh > _SLOW_STORE_HOURS * _usual_flow_kw(balance)
        for balance in formulation.balances
        for store in balance.stores
    )


def _usual_flow_kw(balance: Balance) -> float:
    """The mean of the demand and of the supply that must be taken."""
    return float(np.mean(sum((flow.least_kw for flow in balance.supplies), balance.carrier.demand_kw)))


def guide_for(fine: Formulation, request: Request) -> Guide:
    guide = Guide(np.zeros(len(fine.program.row_lower)), fine.program.lower.copy())
    for cap in fine.bonuses.caps.values():
        guide.duals[cap.rows] = -_LEAST_PRICE_PER_HOUR
    if not needs_guide(fine):
        return guide
    steps = fine.site.timeline.steps
    merged = math.ceil(steps / min(max(steps / _MERGED_STEPS, _FEWEST_STEPS), _MOST_STEPS))
    coarse, block = formulate(coarser(fine.site, merged)), np.arange(steps) // merged
    session = Session(coarse.plain.relaxed())
    hurried = request.within(min(request.seconds_left * _TIME_SHARE, _MOST_SECONDS))
    values = session.run(effort_for(hurried, "Surveying the whole horizon")).values
    if values is None:
        return guide
    duals = session.duals()
    for name, store in fine.blocks.items():
        if isinstance(store, StoreBlock) and isinstance(rough := coarse.blocks[name], StoreBlock):
            guide.duals[store.level_rows] = duals[rough.level_rows][block]
            guide.values[store.quantities["level_kwh"].columns] = rough.quantities["level_kwh"].at(values)[
                block
            ]
    for name in fine.bonuses.caps.keys() & coarse.bonuses.caps.keys():
        cap, rough_cap = fine.bonuses.caps[name], coarse.bonuses.caps[name]
        price = np.minimum(-duals[rough_cap.rows], _worth_of_an_hour(coarse, name, values))
        guide.duals[cap.rows] -= price[block]
        guide.values[cap.counted_hours.columns] = rough_cap.counted_hours.at(values)[block]
    for peaks, rough_peaks in zip(fine.peaks, coarse.peaks, strict=True):
        _guide_peaks(guide, peaks, rough_peaks, block, values, duals)
    return Guide(guide.duals, np.clip(guide.values, fine.program.lower, fine.program.upper))


def coarser(site: Site, merged: int) -> Site:
    """A rough copy in which so many steps have become one."""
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
            unit.with_rules(must_run=unit.rules.must_run & unit.can_run, min_up_hours=0.0, min_down_hours=0.0)
            for unit in coarse.committed
        )
    )


def _guide_peaks(
    guide: Guide, fine: Peaks, coarse: Peaks, block: Indices, values: Array, duals: Array
) -> None:
    """Share each coarse reading's dual among the fine ones, and expect the peaks that its purchases give."""
    of_reading = block[fine.steps]
    dual_by_block = np.bincount(coarse.steps, duals[coarse.rows], block[-1] + 1)
    guide.duals[fine.rows] = dual_by_block[of_reading] / np.bincount(of_reading)[of_reading]
    # What the demand has above its coarse mean must be bought, unless a store covers it.
    stores_kw = sum(flow.most_kw for flow in fine.balance.supplies if isinstance(flow.asset, Store))
    hidden_kw = fine.balance.carrier.demand_kw - coarse.balance.carrier.demand_kw[block] - stores_kw
    bought_kw = coarse.balance.buy_kw.at(values)[block] + np.maximum(hidden_kw, 0.0)
    np.maximum.at(guide.values, fine.columns, bought_kw[fine.steps])


def _worth_of_an_hour(coarse: Formulation, name: str, values: Array) -> float:
    """The bonus on an average full-load hour. The relaxation overrates it by picking the best hours."""
    cap = coarse.bonuses.caps[name]
    power_kw = coarse.blocks[name].quantities["power_kw"].at(values)
    exported = float(
        np.minimum(power_kw, coarse.balances[0].sell_kw.at(values)).sum() / (power_kw.sum() or 1)
    )
    rate = exported * cap.bonus.exported_per_kwh + (1 - exported) * cap.bonus.self_used_per_kwh
    return rate * cap.chp.curve.rated_power_kw
