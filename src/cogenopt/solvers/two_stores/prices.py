"""The values per kWh that are tried for the priced store's level.

Any prices give a valid bound. It is tight if they lie close to what the content is really worth, which is
what the carrier can be bought, made, used or sold for at about that time.
"""

from collections.abc import Sequence

import numpy as np

from cogenopt.model.series import Array
from cogenopt.model.site import Site
from cogenopt.model.store import Store
from cogenopt.solvers.two_stores.columns import Column

_PERIOD_HOURS = 8.0
"""For how long one set of prices stands. Each change loses a little by interpolation."""
_AROUND_HOURS = 3.0
"""How far beyond its period a set looks, since content is worth what it will fetch later."""
_MOST_DRIFT = 0.01
"""A set drifts with the store's loss. It is renewed before it is off by this share."""
_EVEN_SHARE = 0.8
"""The weight of even spacing against spacing by how often a price occurs."""
_OUTLIER = 3.0
"""A price this many ranges outside the others stands for scarcity or glut."""


def level_prices(site: Site, store: Store, columns: Sequence[Column], count: int) -> Array:
    """(steps + 1) × `count` prices, rising in each row. A row is mostly the next times the retention."""
    timeline, carrier = site.timeline, site.carrier(store.carrier)
    steps, retention = timeline.steps, store.retention(timeline.step_hours)
    worth = _worth_per_kwh(store.carrier, columns, steps)
    worth = np.hstack([worth / store.charge_efficiency, worth * store.discharge_efficiency])
    period, around = timeline.steps_for(_PERIOD_HOURS), timeline.steps_for(_AROUND_HOURS)
    if retention < 1:
        period = max(min(period, int(_MOST_DRIFT / (1 - retention))), 1)
    ample_supply = np.isinf(carrier.buy_limit_kw).all()
    ample_outlet = carrier.dump or np.isinf(carrier.sell_limit_kw).all()
    prices = np.empty((steps + 1, count))
    for last in range(steps, -1, -period):
        first = max(last - period + 1, 0)
        nearby = worth[max(first - around, 0) : last + around]
        # Towards the end the final level must be reached at any price.
        scarce = not ample_supply or last + around > steps
        prices[last] = _spread(nearby[np.isfinite(nearby)], count, glut=not ample_outlet, scarce=scarce)
        drift = np.vstack([prices[last], np.full((last - first, count), retention)])
        prices[first : last + 1] = np.cumprod(drift, axis=0)[::-1]
    return prices


def _worth_per_kwh(row: str, columns: Sequence[Column], steps: int) -> Array:
    """steps × any: the prices of the carrier at which some flow just pays. Unknown ones are NaN."""
    direct = _direct_prices(row, columns, steps)
    linked = []
    for column in columns:
        if row in column.gives and len(column.gives) > 1:
            for extreme in (np.fmin, np.fmax):
                cost = column.cost_per_hour
                for other, gives in column.gives.items():
                    if other != row:
                        price = extreme.reduce(_direct_prices(other, columns, steps), axis=1)
                        cost = cost - gives * np.nan_to_num(price)
                linked.append(_per_kwh(cost, column, row, steps))
    worth = np.column_stack([direct, *linked])
    lowest, highest = np.fmin.reduce(direct, axis=1), np.fmax.reduce(direct, axis=1)
    has_range = (lowest < highest)[:, None]
    return np.where(has_range, np.clip(worth, lowest[:, None], highest[:, None]), worth)


def _direct_prices(row: str, columns: Sequence[Column], steps: int) -> Array:
    """Those of the flows that are on this balance alone, or on it and on a row that only counts a bonus."""
    own = (column for column in columns if row in column.gives and _balances(column) == 1)
    return np.column_stack([np.full(steps, np.nan), *(_per_kwh(c.cost_per_hour, c, row, steps) for c in own)])


def _balances(column: Column) -> int:
    return sum(" " not in row for row in column.gives)


def _per_kwh(cost_per_hour: Array | float, column: Column, row: str, steps: int) -> Array:
    gives = np.broadcast_to(column.gives[row], steps)
    flows = (gives != 0) & (np.asarray(column.upper) > column.lower)
    return np.where(flows, cost_per_hour / np.where(flows, gives, 1.0), np.nan)


def _spread(samples: Array, count: int, *, glut: bool, scarce: bool) -> Array:
    """`count` rising prices over the range of the samples, closer where those are."""
    samples = np.unique(samples if samples.size else 0.0)
    size = max(abs(samples[0]), abs(samples[-1])) or 1.0
    if samples[-1] - samples[0] < 0.1 * size:
        samples = np.unique([*samples, 0.0, size])
    low, high = samples[0], samples[-1]
    shares = _EVEN_SHARE * (samples - low) / (high - low) + (1 - _EVEN_SHARE) * np.linspace(
        0, 1, samples.size
    )
    inner = np.interp(np.linspace(0, 1, count - glut - scarce), shares, samples)
    reach = _OUTLIER * (high - low)
    return np.concatenate([[low - reach] * glut, inner, [high + reach] * scarce])
