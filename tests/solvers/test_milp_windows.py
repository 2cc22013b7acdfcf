"""Long horizons, in small: windows of three steps that look two steps ahead."""

import math

import builders as b
import numpy as np
import pytest
from bound_checks import compared_with_milp, found_by
from random_plants import EVERYTHING, random_plant

from cogenopt.accounting.audit.schedule import audit
from cogenopt.accounting.ledger.accounts import cost_of
from cogenopt.model.carrier import PeakCharge
from cogenopt.solvers import milp
from cogenopt.solvers.incumbent import Incumbent
from cogenopt.solvers.interface import NoScheduleError, Request, relative_gap
from cogenopt.solvers.milp.algebra.highs import Effort
from cogenopt.solvers.milp.formulation.site import formulate
from cogenopt.solvers.milp.search.bound import horizon_bound, proven_by
from cogenopt.solvers.milp.search.coarse_duals import Guide, guide_for
from cogenopt.solvers.milp.search.fix_and_optimize import LocalSearch
from cogenopt.solvers.milp.search.neighbourhoods import AroundPeaks, TimeWindows
from cogenopt.solvers.milp.search.polish import polished
from cogenopt.solvers.milp.search.true_fuel import valid_schedule
from cogenopt.solvers.milp.search.windows import Layout, roll
from cogenopt.solvers.objective import as_cash_problem

REQUEST = Request(price=cost_of, gap=1e-6)
LAYOUT = Layout(kept=3, ahead=2)
UNHURRIED = Effort(deadline=math.inf)
ON_OFF = [(100, 0, 100)]


def rolled(site, *, guided=True):
    formulation = formulate(site)
    program = formulation.program
    guide = (
        guide_for(formulation, REQUEST) if guided else Guide(np.zeros(len(program.row_lower)), program.lower)
    )
    schedule = valid_schedule(formulation, roll(program, guide, LAYOUT, REQUEST, "").values, UNHURRIED)
    assert audit(site, schedule) == []
    return schedule


def explored(formulation, values, neighbourhood):
    local = LocalSearch(formulation, values, REQUEST, Incumbent(formulation.site, REQUEST))
    local.explore(neighbourhood, thrifty=False)
    return valid_schedule(formulation, local.values, UNHURRIED)


def test_a_start_just_before_a_seam_holds_across_it_and_is_paid_once():
    engine = b.chp(ON_OFF, min_up_hours=4, start_cost=7)
    site = b.site(9, engine, electricity={"sell": [-1, -1, 1, 0, 0, 0, 0, 0, 0]}, gas=0.01)
    schedule = rolled(site)
    assert list(schedule["engine_on"]) == [0, 0, 1, 1, 1, 1, 0, 0, 0]
    assert cost_of(site, schedule) == pytest.approx(7 + 4 * 1 - 100)


def test_ramp_and_level_hold_across_a_price_jump_at_a_seam():
    """Running is a heavy loss before the seam, so the unit climbs from its lowest load only after it."""
    engine = b.chp([(50, 50, 100), (100, 100, 200)], ramp_kw_per_hour=10)
    tank = b.heat_store(1000.0, 100.0, final_kwh=0.0)
    site = b.site(9, engine, tank, electricity={"sell": [-9] * 3 + [1] * 6}, heat={"demand": 20}, gas=0.01)
    schedule = rolled(site)
    assert schedule["engine_power_kw"] == pytest.approx([0, 0, 0, 60, 70, 80, 90, 100, 100])
    assert schedule["tank_level_kwh"][2:4] == pytest.approx([40, 80])


def test_a_handed_over_level_just_below_zero_is_accepted():
    site = b.site(6, b.heat_store(100.0, -1e-9, final_kwh=0.0), heat={"demand": 10, "buy": 0.1})
    assert cost_of(site, rolled(site)) == pytest.approx(6.0)


def test_a_dead_end_is_left_by_backing_up():
    """The last step needs all that the boiler can make in all twelve, which no early window sees."""
    site = b.site(12, b.boiler(10), b.heat_store(200.0), heat={"demand": [0] * 11 + [120]}, gas=0.1)
    assert rolled(site, guided=False)["boiler_heat_kw"] == pytest.approx([10] * 12)


def test_a_start_that_would_run_into_an_unseen_outage_is_taken_back():
    engine = b.chp(ON_OFF, min_up_hours=8, availability=[1] * 7 + [0] * 2)
    site = b.site(9, engine, electricity={"sell": 1.0}, gas=0.01)
    assert not rolled(site)["engine_on"].any()


def test_only_the_whole_horizon_is_called_impossible():
    site = b.site(12, b.boiler(10), b.heat_store(200.0), heat={"demand": [0] * 11 + [121]}, gas=0.1)
    with pytest.raises(NoScheduleError):
        rolled(site)


def test_a_later_peak_frees_the_earlier_windows():
    """The last step sets a peak of 100 kW anyway. Blind to that, a window would run the dear engine."""
    charge = PeakCharge(price_per_kw=10.0, period="month")
    electricity = {"demand": [100] * 11 + [200], "buy": 0.1, "peak_charges": (charge,)}
    site = b.site(12, b.chp(ON_OFF), electricity=electricity, gas=0.2)
    assert list(rolled(site)["engine_on"]) == [0] * 11 + [1]


def test_a_peak_that_two_distant_windows_reach_is_lowered():
    """Covering one of the two spikes gains nothing. Covering both saves 1,000 for 2 × 10 more."""
    demand = np.where(np.isin(np.arange(600), (50, 550)), 200.0, 100.0)
    charge = PeakCharge(price_per_kw=10.0, period="year")
    electricity = {"demand": demand, "buy": 0.1, "peak_charges": (charge,)}
    site = b.site(600, b.chp(ON_OFF, availability=demand > 100), electricity=electricity, gas=0.2)
    formulation = formulate(site)
    off = {column: np.zeros(600) for column in site.columns} | {"electricity_buy_kw": demand}
    values = polished(formulation, formulation.committed_to(off), REQUEST).values
    schedule = explored(formulation, values, AroundPeaks())
    assert audit(site, schedule) == []
    assert list(np.flatnonzero(schedule["engine_on"])) == [50, 550]


def test_capped_hours_are_kept_for_the_best_windows():
    """Each hour pays only with the bonus. The three paid ones belong at the end, where it loses least."""
    engine = b.chp(ON_OFF, bonus=b.bonus(0.1, 0.1, cap_hours=3))
    site = b.site(12, engine, electricity={"sell": [0.01] * 8 + [0.02, 0.04, 0.04, 0.04]}, gas=0.05)
    assert list(rolled(site)["engine_on"]) == [0] * 9 + [1] * 3


def test_a_slow_store_is_filled_long_before_it_is_needed():
    site = b.site(12, b.heat_store(100.0), heat={"demand": [0] * 11 + [40], "buy": [0.1] + [0.3] * 11})
    assert cost_of(site, rolled(site)) == pytest.approx(40 * 0.1)


def test_windows_that_would_be_late_give_way_only_if_there_is_another_start():
    class Pressed(Request):
        seconds_left = 1e-9

    site = b.site(12, b.chp(ON_OFF), electricity={"sell": 1.0}, gas=0.01)
    formulation = formulate(site)
    arguments = formulation.program, guide_for(formulation, REQUEST), LAYOUT, Pressed(price=cost_of), ""
    assert roll(*arguments, fallback=lambda: "a rule's schedule").values is None
    assert formulation.schedule(roll(*arguments).values)["engine_on"].all()


def test_the_bound_of_a_linear_site_meets_its_cost():
    """Each dear hour's 10 kWh are bought an hour earlier, also across the seams."""
    site = b.site(12, b.heat_store(10.0), heat={"demand": 10, "buy": [0.1, 0.3] * 6})
    formulation = formulate(site)
    guide = guide_for(formulation, REQUEST)
    assert horizon_bound(formulation.program, guide, Layout(3, 4), REQUEST) == pytest.approx(120 * 0.1)


def test_no_multipliers_prove_more_than_the_optimum():
    def plant(seed):
        return as_cash_problem(random_plant(seed, EVERYTHING - {"paper_curve"}, steps=8))

    def by_multipliers(site, seed):
        """Those of the windows, and the same with noise of either sign."""
        formulation = formulate(site)
        program, guide = formulation.program, guide_for(formulation, REQUEST)
        noisy = guide.duals + np.random.default_rng(seed).normal(0, 1e-4, len(guide.duals))
        return found_by(site, max(horizon_bound(program, guide, LAYOUT, REQUEST), proven_by(program, noisy)))

    compared = compared_with_milp(plant, by_multipliers, quick=15)
    # Where nothing is left to round, the bound is exact, so one that is a little too high would show.
    assert any(relative_gap(each.optimum, each.found.bound) < 1e-6 for each in compared)


@pytest.mark.parametrize("seed", range(3, 23))
def test_windows_agree_with_the_whole_horizon_on_random_sites(seed):
    """Same verdict, audited schedules, no bound above the lowest cost, and no pass that makes it worse."""
    site = as_cash_problem(random_plant(seed, steps=10))
    try:
        best = milp.solve(site, Request(price=cost_of))
    except NoScheduleError:
        with pytest.raises(NoScheduleError):
            rolled(site)
        return
    formulation = formulate(site)
    program, guide = formulation.program, guide_for(formulation, REQUEST)
    lowest = cost_of(site, best.schedule)
    assert -math.inf < horizon_bound(program, guide, LAYOUT, REQUEST) <= lowest + 1e-6

    values = roll(program, guide, LAYOUT, REQUEST, "").values
    first = valid_schedule(formulation, values, UNHURRIED)
    assert audit(site, first) == []
    for neighbourhood in (TimeWindows(3 * site.timeline.step_hours, shift=1 / 3), AroundPeaks()):
        schedule = explored(formulation, values, neighbourhood)
        assert audit(site, schedule) == []
        assert best.bound - 1e-6 <= cost_of(site, schedule)
        if formulation.is_exact:
            assert cost_of(site, schedule) <= cost_of(site, first) + 1e-6
