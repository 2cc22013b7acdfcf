"""Among schedules of equal cost: no idling, fewer starts, less cycling, and storing before wasting."""

import random

import builders as b
import numpy as np
import pytest

from cogenopt.accounting.audit.schedule import audit
from cogenopt.accounting.ledger.accounts import cost_of
from cogenopt.model.commitment import UnitState
from cogenopt.solvers import milp
from cogenopt.solvers.interface import Request
from cogenopt.solvers.ties import without_idling

FROM_ZERO = [(0, 0, 0), (100, 0, 100)]


def solved(site):
    solution = milp.solve(site, Request(price=cost_of, gap=1e-7))
    assert audit(site, solution.schedule) == []
    assert solution.bound == pytest.approx(cost_of(site, solution.schedule), abs=1e-5)
    return solution.schedule


def starts(on):
    return int((np.diff(on, prepend=0) > 0).sum())


def test_at_a_flat_price_an_engine_starts_as_seldom_as_its_tank_allows():
    """Running pays, so it makes the demand and a full tank: 15 hours. Six fill the tank, so 3 runs."""
    plant = b.chp([(100, 100, 250)]), b.heat_store(300.0), b.boiler(100)
    site = b.site(24, *plant, electricity={"sell": 0.2}, heat={"demand": 50}, gas=0.05)
    on = solved(site)["engine_on"]
    assert (on.sum(), starts(on)) == (15, 3)


@pytest.mark.parametrize("rules", [{}, {"start_cost": 1.0}])
def test_a_store_is_not_cycled_for_nothing(rules):
    plant = b.boiler(500, **rules), b.heat_store(300.0, 100.0), b.heat_store(200.0, 200.0, name="second")
    schedule = solved(b.site(12, *plant, heat={"demand": 50}, gas=0.05))
    assert not (schedule["tank_discharge_kw"] + schedule["second_discharge_kw"]).any()


def test_free_energy_is_stored_before_it_is_curtailed_and_not_wasted_through_losses():
    plant = b.solar(50), b.battery(80.0, charge_efficiency=0.8)
    schedule = solved(b.site(4, *plant, electricity={"demand": 10}))
    assert schedule["pack_level_kwh"][-1] == pytest.approx(80)
    assert schedule["roof_curtailed_kw"].sum() == pytest.approx(4 * 40 - 80 / 0.8)


def tidied(pattern, **rules):
    """In a pattern, `#` is a step with output, `o` one without, and `.` one in which the unit is off."""
    site = b.site(
        len(pattern), b.chp(FROM_ZERO, **rules), electricity={"sell": 0.1}, start="2024-03-04 20:00"
    )
    marks = np.array(list(pattern))
    flows = dict.fromkeys(("engine_power_kw", "engine_fuel_kw", "electricity_sell_kw"), (marks == "#") * 10.0)
    before = site.schedule_of(flows | {"engine_on": (marks != ".") * 1.0})
    if audit(site, before):
        return None
    after = without_idling(site, before)
    assert audit(site, after) == [], (pattern, rules)
    assert cost_of(site, after) <= cost_of(site, before)
    return "".join(np.where(after["engine_on"] > 0, marks, "."))


@pytest.mark.parametrize(
    ("pattern", "rules", "expected"),
    [
        ("o.o#oo#o", {}, "...#..#."),
        ("o.o#oo#o", {"start_cost": 1.0}, "...#oo#."),
        ("#o#ooo#", {"start_cost": 2.5, "running_cost_per_hour": 1.0}, "#o#...#"),
        ("oo#oo.", {"min_up_hours": 2}, "..#o.."),
        ("#o#oo#", {"min_down_hours": 2}, "#o#..#"),
        ("#o#o#o#", {"max_starts_per_day": 1}, "#o#.#o#"),
        ("ooo", {"must_run": [False, True, False]}, ".o."),
        ("oo#", {"start_cost": 1.0, "initial": UnitState(on=True)}, "oo#"),
    ],
)
def test_a_unit_idles_only_for_a_reason(pattern, rules, expected):
    assert tidied(pattern, **rules) == expected


def test_switching_off_breaks_no_rule_and_costs_nothing():
    draw, changed = random.Random(0), 0
    for _ in range(400):
        pattern = "".join(draw.choice("#ooo.") * draw.choice((1, 1, 2, 3)) for _ in range(6))
        state = UnitState(on=draw.random() < 0.5, hours=draw.choice((1, 9)), starts_today=draw.choice((0, 1)))
        after = tidied(
            pattern,
            start_cost=draw.choice((0.0, 0.0, 1.5)),
            running_cost_per_hour=draw.choice((0.0, 1.0)),
            min_up_hours=draw.choice((0, 2, 3)),
            min_down_hours=draw.choice((0, 2, 3)),
            max_starts_per_day=draw.choice((None, 1, 2)),
            must_run=[mark != "." and draw.random() < 0.1 for mark in pattern],
            initial=state,
        )
        changed += after not in (None, pattern)
    assert changed > 100
