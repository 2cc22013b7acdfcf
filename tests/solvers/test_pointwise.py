"""The pointwise solver. The cross-checks compare it with brute force and with the other solvers."""

import builders as b
import numpy as np
import pytest
from random_sites import POINTWISE, random_site
from schedules import ENGINE

from cogenopt.errors import InputError
from cogenopt.model.characteristics.curve import Point
from cogenopt.model.characteristics.region import Region
from cogenopt.model.commitment import UnitState
from cogenopt.model.tariffs import PeakCharge
from cogenopt.solvers import pointwise
from cogenopt.solvers.interface import NoScheduleError
from cogenopt.studies.core.solving import Settings, solve_and_audit

TRIANGLE = Region(((Point(1, 0, 3), Point(2, 0, 5), Point(1, 1, 4)),))


def solve(site):
    return solve_and_audit(site, Settings(solver="pointwise"))


@pytest.mark.parametrize(
    ("plant", "reason"),
    [
        ([b.chp(ENGINE), b.chp(ENGINE, "twin")], "more than one"),
        ([b.chp(TRIANGLE)], "region"),
        ([b.chp(ENGINE, start_cost=1)], "start cost"),
        ([b.chp(ENGINE, min_up_hours=1.1)], "minimum time"),
        ([b.chp(ENGINE, min_down_hours=2)], "minimum time"),
        ([b.chp(ENGINE, ramp_kw_per_hour=49)], "ramp"),
        ([b.chp(ENGINE, max_starts_per_day=3)], "limit on starts"),
        ([b.chp(ENGINE, bonus=b.bonus(1, 1))], "bonus"),
        ([b.heat_store(1)], "tank is a store"),
        ([b.battery(1)], "pack is a store"),
        ([b.heat_pump(1, 3)], "pump_heat_kw"),
    ],
)
def test_it_says_why_it_cannot_take_a_site(plant, reason):
    assert reason in pointwise.unsupported_reason(b.site(2, *plant))


def test_a_peak_charge_is_an_obstacle_also_without_a_chp():
    site = b.site(2, heat={"buy": 1, "peak_charges": (PeakCharge(price_per_kw=1, period="year"),)})
    assert "peak charge" in pointwise.unsupported_reason(site)


def test_limits_within_one_step_are_no_obstacle_and_an_inherited_one_still_holds():
    unit = b.chp(ENGINE, min_up_hours=1, ramp_kw_per_hour=50, initial=UnitState(on=True, hours=0.5))
    site = b.site(2, unit, electricity={"sell": 0}, heat_dump=True, gas=1)
    assert solve(site).schedule["engine_power_kw"].tolist() == [50, 0]


def test_it_finds_the_loads_at_a_demand_a_limit_and_a_derating():
    """Power costs 0.15 to make. It pays to replace purchases, and in the last two hours to sell."""
    grid = {"demand": [63, 63, 63], "buy": 0.3, "sell": [0.1, 0.2, 0.2], "sell_limit": [99, 14, 99]}
    site = b.site(3, b.chp(ENGINE, availability=[1, 1, 0.9]), electricity=grid, heat_dump=True, gas=0.05)
    result = solve(site)
    assert result.schedule["engine_power_kw"].tolist() == pytest.approx([63, 77, 90])
    assert result.bound == result.cost == pytest.approx(0.15 * (63 + 77 + 90) - 0.2 * (14 + 27))


def test_heat_comes_from_the_cheapest_source_first():
    """Waste heat is free, the good boiler's costs 0.05, the network's 0.08 and the poor boiler's 0.10."""
    plant = b.boiler(50, 0.5, "poor"), b.boiler(50, 1.0, "good"), b.heat_source(10)
    site = b.site(2, *plant, heat={"demand": [5, 100], "buy": 0.08, "buy_limit": 30}, gas=0.05)
    columns = ["waste_heat_kw", "good_heat_kw", "heat_buy_kw", "poor_heat_kw"]
    assert solve(site).schedule[columns].to_numpy().tolist() == [[5, 0, 0, 0], [10, 50, 30, 10]]


def test_heat_between_two_bands_cannot_be_served():
    """The paper's plant gives 295.6 kW of heat or more, or none."""
    with pytest.raises(NoScheduleError):
        solve(b.site(2, b.chp(b.PAPER_CURVE), electricity={"sell": 0}, heat={"demand": [300, 200]}))


def test_being_paid_to_take_heat_with_a_dump_needs_a_limit():
    assert solve(b.site(1, heat={"buy": -0.1, "buy_limit": 70}, heat_dump=True)).cost == pytest.approx(-7)
    with pytest.raises(InputError, match="without end"):
        solve(b.site(1, heat={"buy": -0.1}, heat_dump=True))


def test_the_answer_does_not_depend_on_the_chunks(monkeypatch):
    site = random_site(3, POINTWISE - {"islands", "limits", "must_run", "no_chp"}, steps=50)
    whole = solve(site)
    monkeypatch.setattr(pointwise, "_CHUNK_STEPS", 7)
    in_chunks = solve(site)
    assert np.ptp(whole.schedule["engine0_on"]) == 1
    assert in_chunks.schedule["cost"].to_numpy() == pytest.approx(whole.schedule["cost"].to_numpy())
