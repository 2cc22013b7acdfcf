"""Seeded small random sites with a given number of stores, each on any carrier that has a balance."""

from dataclasses import replace

import builders
import numpy as np
from random_plants import EVERYTHING, random_plant
from random_sites import Draw, random_store

from cogenopt.model.series import map_series
from cogenopt.solvers.objective import as_cash_problem

STORES = frozenset({"heat_store", "several_stores", "battery", "further_stores"})
PLAIN = EVERYTHING - {"region", "peak_charge", "tariffs", "bonus_cap", "bonus_counting", "useful_heat"}
"""What the two-store programme takes as it stands."""


def site_with_stores(seed, count, features=PLAIN, *, steps=None):
    """A cash problem. Some of these sites have no schedule."""
    site = random_plant(seed, features - STORES, steps=steps)
    draw = Draw(f"stores {seed}", features, site.timeline.steps)
    draw.hours = site.timeline.step_hours

    def build(capacity_kwh, initial_kwh, name, **options):
        costs = {draw.pick("charge", "discharge"): draw.prices(0.005, 0.02, negative_chance=0.15)}
        carrier = draw.pick(*(each.name for each in site.balances))
        return builders.store(
            carrier, capacity_kwh, initial_kwh, name, costs if draw.chance(0.2) else None, **options
        )

    stores = [random_store(draw, build, f"store{number}") for number in range(count)]
    site = replace(site, assets=(*site.assets, *stores))
    return as_cash_problem(map_series(site, lambda values: np.broadcast_to(values, draw.steps).copy()))
