"""Among schedules of equal cost: fewer starts, less use of the store, and storing before curtailing."""

import builders as b
import numpy as np
import pytest
from solving import result_of


def starts(result, name="engine"):
    return int((np.diff(result.schedule[f"{name}_on"], prepend=0) > 0).sum())


@pytest.mark.parametrize("gap", [1e-4, 1e-7])
@pytest.mark.parametrize(("steps", "expected"), [(24, 2), (6000, 500)])
def test_at_a_flat_price_an_engine_runs_until_the_tank_is_full(steps, expected, gap):
    """Running adds 50 kWh an hour and resting takes as much, so a run lasts six hours at most."""
    plant = b.chp([(80, 100, 200)]), b.heat_store(300)
    site = b.site(steps, *plant, electricity={"sell": 0.07}, heat={"demand": 50}, gas=0.03)
    result = result_of(site, "dynamic", gap=gap)
    assert result.cost == pytest.approx(steps / 2 * (200 * 0.03 - 80 * 0.07))
    assert starts(result) == expected


@pytest.mark.parametrize("solver", ["pointwise", "dynamic"])
@pytest.mark.parametrize("points", [[(100, 0, 200)], [(0, 0, 0), (100, 0, 200)]])
def test_a_unit_is_not_stopped_for_an_hour_in_which_it_breaks_even(solver, points):
    """Power costs 0.10 to make."""
    site = b.site(5, b.chp(points), electricity={"sell": [0.1, 0.2, 0.1, 0.2, 0.05]}, gas=0.05)
    result = result_of(site, solver)
    assert result.schedule["engine_on"].tolist()[1:] == [1, 1, 1, 0]
    assert result.cost == pytest.approx(-20)


@pytest.mark.parametrize("steps", [24, 20_000])
def test_a_store_rests_where_using_it_gains_nothing(steps):
    demand_kw = 50 + 40 * np.sin(np.arange(steps))
    site = b.site(steps, b.boiler(200, 0.9), b.heat_store(300, 100), heat={"demand": demand_kw}, gas=0.03)
    schedule = result_of(site, "dynamic", gap=1e-4).schedule
    assert schedule[["tank_charge_kw", "tank_discharge_kw"]].to_numpy().max() < 1e-6


@pytest.mark.parametrize("dump", [False, True])
def test_free_energy_is_stored_before_it_is_curtailed(dump):
    """40 kW are spare in each hour, of which the tank can hold 100 kWh."""
    site = b.site(4, b.heat_source(50), b.heat_store(100), heat={"demand": 10}, heat_dump=dump)
    schedule = result_of(site, "dynamic").schedule
    assert schedule["tank_level_kwh"].tolist() == pytest.approx([40, 80, 100, 100])
    assert schedule["waste_curtailed_kw"].tolist() == pytest.approx([0, 0, 20, 40], abs=1e-6)
    assert schedule["heat_dump_kw"].max() == 0


def test_two_tanks_pass_nothing_to_each_other_without_need():
    """One starts full and one empty, and either may end so. Cheap heat is stored for the dear hours."""
    tanks = b.heat_store(100, 100, "full", final_kwh=0), b.heat_store(300, 0, "empty")
    site = b.site(4, *tanks, heat={"demand": [20, 20, 200, 200], "buy": [0.2, 0.1, 0.3, 0.4]})
    result = result_of(site, "dynamic")
    charge_kw, discharge_kw = (
        result.schedule.filter(like=f"_{way}_kw").sum(axis=1) for way in ("charge", "discharge")
    )
    assert np.minimum(charge_kw, discharge_kw).max() < 1e-9
    assert result.cost == pytest.approx(340 * 0.1)
