"""Each relaxation of the dynamic solver against the MILP's optimum, on seeded small sites."""

from dataclasses import replace

import builders as b
import numpy as np
import pytest
from bound_checks import compared_with_milp
from random_plants import EVERYTHING, FOLDED, random_plant
from random_sites import DYNAMIC, Draw, random_state, random_store

from cogenopt.accounting.audit.schedule import audit
from cogenopt.accounting.ledger.accounts import cost_of
from cogenopt.model.series import map_series
from cogenopt.solvers import dynamic
from cogenopt.solvers.dynamic import rounds, state_refinement, value_function
from cogenopt.solvers.dynamic.scope import unsupported_by_search
from cogenopt.solvers.dynamic.search import search
from cogenopt.solvers.interface import NoScheduleError, Request
from cogenopt.solvers.objective import as_cash_problem

REQUEST = Request(price=cost_of, gap=1e-6)
UNLINKED = EVERYTHING - {"peak_charge", "tariffs", "bonus_cap", "useful_heat"}
PLAIN = (DYNAMIC | FOLDED) - {"no_chp", "paper_curve", "islands"}


def with_plant(site, assets):
    steps = site.timeline.steps
    return map_series(replace(site, assets=tuple(assets)), lambda each: np.broadcast_to(each, steps).copy())


def any_carriers(seed):
    """Further balances, switching ratios, regions, ramps, several bonuses, and a store on any carrier."""
    site = random_plant(seed, UNLINKED)
    kept = site.stores[seed % len(site.stores)].carrier if site.stores else None
    return site.without(*(store for store in site.stores if store.carrier != kept))


def like_units(seed):
    """Two to four copies of one unit, each in a state of its own."""
    site, draw = random_plant(seed, PLAIN | {"switched_ratios"}, steps=5 + seed % 3), Draw(seed, PLAIN, 1)
    unit, draw.hours = draw.pick(*site.committed), site.timeline.step_hours
    copies = (
        replace(unit, name=f"copy{number}").with_rules(initial=random_state(draw, unit.characteristic))
        for number in range(draw.pick(1, 2, 3))
    )
    return with_plant(site, (*site.assets, *copies))


def several_stores(seed):
    """Two or three tanks: to scale, alike but for their levels, or different in everything."""
    site = random_plant(seed, PLAIN - {"heat_store"})
    draw = Draw(seed, PLAIN if seed % 3 == 0 else {"store_levels"}, site.timeline.steps)
    tanks = [random_store(draw, b.heat_store, f"tank{number}") for number in range(draw.pick(2, 2, 3))]
    if seed % 3 == 0:
        costs = ({}, {}, {"charge": 0.01}, {"discharge": 0.02})
        tanks = [replace(tank, variable_costs=b.variable_costs(draw.pick(*costs))) for tank in tanks]
    elif seed % 3 == 1:
        floor_kwh = draw.series(0, 0, 20) if draw.chance(0.3) else None
        tanks = [replace(tank, loss_per_hour=0.05, floor_kwh=floor_kwh) for tank in tanks]
    else:
        tanks = [
            b.heat_store(
                100 * size, 50 * size, f"tank{size}", charge_limit_kw=20 * size, costs={"charge": 0.01}
            )
            for size in (1, 3)
        ]
    return with_plant(site, (*site.assets, *tanks))


def long_minimum_times(seed):
    """With `_COARSE_STATES` at two, these are first cut short as 24 hours are on quarter-hours."""
    site, draw = random_plant(seed, PLAIN - {"outages", "limits"}, steps=12), Draw(seed, PLAIN, 1)
    up_hours, down_hours = (draw.pick(0, 4, 6, 7) * site.timeline.step_hours for _ in range(2))
    return site.with_assets(site.chps[0].with_rules(min_up_hours=up_hours, min_down_hours=down_hours))


@pytest.mark.parametrize("family", [any_carriers, like_units, several_stores, long_minimum_times])
def test_schedules_obey_every_rule_and_no_bound_is_above_the_optimum(family, monkeypatch):
    def suitable(seed):
        site = as_cash_problem(family(seed))
        return None if unsupported_by_search(site) else site

    monkeypatch.setattr(state_refinement, "_COARSE_STATES", 2)
    compared = compared_with_milp(suitable, lambda site, _: search(site, REQUEST), quick=20)
    for site, found, _ in compared:
        # A millionth of a cost of about 1 EUR can be missed by rounding.
        assert found.closed or found.cost - found.bound < 1e-5 or dynamic.unsupported_reason(site)
    assert np.mean([each.found.closed for each in compared]) > 0.4


def test_a_bound_holds_when_the_tolerance_is_widened_to_save_work(monkeypatch):
    def plain(seed):
        return as_cash_problem(random_plant(seed, PLAIN, steps=8))

    monkeypatch.setattr(rounds, "_PIECES_A_YEAR", 1.0)
    monkeypatch.setattr(rounds, "_ROUGHEST_GAP", 0.1)
    monkeypatch.setattr(value_function, "_BLOCK_MODES", 8)
    monkeypatch.setattr(value_function, "_MOST_ADJUSTMENT", 100.0)
    compared = compared_with_milp(plain, lambda site, _: search(site, Request(price=cost_of)), quick=25)
    assert any(found.bound < optimum - 1e-3 * abs(optimum) for _, found, optimum in compared)


def test_rules_that_leave_no_state_make_a_site_impossible_also_across_blocks(monkeypatch):
    monkeypatch.setattr(value_function, "_BLOCK_MODES", 8)
    site = as_cash_problem(random_plant(149, PLAIN, steps=8))
    (engine,) = site.committed
    assert (engine.rules.must_run & ~engine.can_run).any()
    with pytest.raises(NoScheduleError):
        search(site, REQUEST)


def test_tanks_that_cannot_become_equally_full_at_once_still_get_a_schedule():
    limits = {"charge_limit_kw": 20, "discharge_limit_kw": 20}
    slow = b.heat_store(100, 100, name="slow", final_kwh=0, loss_per_hour=0.1, **limits)
    site = b.site(
        2,
        b.boiler(500),
        b.heat_store(200, 0),
        slow,
        heat={"demand": [0, 100]},
        gas=[0.01, 0.05],
    )
    found = search(site, REQUEST)
    assert audit(site, found.schedule) == []
    # The cheap hour gives the 100 kWh of demand, and the 10 kWh that the slow tank loses in each hour.
    assert found.cost == pytest.approx(1.2)
