"""The mixed-integer solver on a whole horizon: exact dispatches, and starts from elsewhere."""

import math

import builders as b
import numpy as np
import pytest
from random_plants import random_plant
from random_sites import random_site

from cogenopt.accounting.audit.schedule import audit
from cogenopt.accounting.ledger.accounts import cost_of
from cogenopt.errors import InputError, TimeLimitError
from cogenopt.model.characteristics.curve import Curve, Point
from cogenopt.model.characteristics.region import Region
from cogenopt.model.tariffs import PeakCharge
from cogenopt.solvers import milp
from cogenopt.solvers.interface import NoScheduleError, Request, Solution
from cogenopt.solvers.milp.algebra import highs
from cogenopt.solvers.milp.formulation.site import formulate
from cogenopt.solvers.milp.linear_programs import LinearPrograms
from cogenopt.solvers.milp.search.exact import search
from cogenopt.solvers.objective import as_cash_problem

EXACT = Request(price=cost_of, gap=1e-7)
ON_OFF = [(100, 0, 100)]


def solve(site, request=EXACT, start=None):
    solution = milp.solve(site, request, start)
    assert audit(site, solution.schedule) == []
    return solution


def idle(site, **flows):
    return {column: np.zeros(site.timeline.steps) + flows.get(column, 0.0) for column in site.columns}


@pytest.mark.parametrize("gas", [0.05, -0.05])
@pytest.mark.parametrize("efficiencies", [(0.6, 0.9), (0.9, 0.6)])
def test_a_bent_curve_is_refined_until_cost_and_bound_meet_on_it(gas, efficiencies):
    """The demand forces 137 kW of load, inside a chord, whichever way the curve bends and gas is priced."""
    curve = Curve.from_bands(200.0, list(zip((0.5, 1.0), efficiencies, strict=True)), [(0.5, 1.0, 1.0)])
    site = b.site(1, b.chp(curve), electricity={"demand": 68.5}, heat={"demand": 68.5}, gas=gas)
    true_cost = gas * 137 / np.interp(137, (100, 200), efficiencies)
    solution = solve(site)
    assert cost_of(site, solution.schedule) == pytest.approx(true_cost, rel=1e-9)
    assert true_cost - 1e-6 <= solution.bound <= true_cost + 1e-9


@pytest.mark.parametrize("gas", [0.05, 0.0, -0.05])
def test_a_region_burns_its_least_fuel_at_any_gas_price(gas):
    """The square's centre is 100 kW along one diagonal, and 200 kW along the other."""
    corners = (Point(10, 10, 100), Point(30, 10, 200), Point(30, 30, 100), Point(10, 30, 200))
    site = b.site(1, b.chp(Region((corners,))), electricity={"demand": 20}, heat={"demand": 20}, gas=gas)
    solution = solve(site)
    assert solution.schedule["engine_fuel_kw"] == pytest.approx([100])
    assert solution.bound == pytest.approx(100 * gas)


def test_pieces_stay_in_order_when_mixing_them_would_shed_heat():
    """80 kW of heat allows 40 kW of power. Between the curve's ends it would be 60 kW."""
    engine = b.chp([(20, 40, 70), (50, 100, 160), (100, 120, 300)])
    site = b.site(1, engine, electricity={"sell": 1.0}, heat={"demand": 80}, gas=0.01)
    solution = solve(site)
    assert solution.schedule["engine_power_kw"] == pytest.approx([40])
    assert solution.bound == pytest.approx(130 * 0.01 - 40)


def test_capped_hours_go_in_time_order_not_to_the_better_rate():
    """The one paid hour goes on the forced first, self-used at 0.01. Saved for export it would earn 10."""
    engine = b.chp(ON_OFF, must_run=[True, False], bonus=b.bonus(0.1, 0.01, cap_hours=1))
    site = b.site(2, engine, electricity={"demand": [100, 0], "sell": 0.0}, gas=0.05)
    solution = solve(site)
    assert list(solution.schedule["engine_on"]) == [1, 0]
    assert solution.bound == pytest.approx(5 - 1)


def test_a_minimum_time_too_long_for_a_plain_sum_holds():
    prices = np.where(np.arange(60) == 0, 100.0, 0.0)
    site = b.site(60, b.chp(ON_OFF, min_up_hours=40), electricity={"sell": prices}, gas=0.01)
    assert list(solve(site).schedule["engine_on"]) == [1] * 40 + [0] * 20


def test_buying_heat_to_dump_it_without_a_limit_is_refused():
    with pytest.raises(InputError, match="buy_limit"):
        solve(b.site(1, heat={"buy": -0.01}, heat_dump=True))


def test_the_valid_inequalities_cut_off_no_schedule_and_raise_the_relaxation():
    effort, raised = highs.Effort(deadline=math.inf), 0
    for seed in range(35):
        formulation = formulate(as_cash_problem((random_plant if seed > 24 else random_site)(seed)))
        programs = formulation.plain, formulation.program
        plain, tight = (search(program, effort).bound for program in programs)
        assert tight == pytest.approx(plain, abs=1e-5), seed
        plain, tight = (highs.Session(program.relaxed()).run(effort).bound for program in programs)
        raised += tight > plain + 1e-3
    assert raised >= 3


def battery_site():
    return b.site(
        2,
        b.chp(ON_OFF),
        b.battery(30.0),
        electricity={
            "demand": 100,
            "buy": [0.1, 0.3],
            "peak_charges": (PeakCharge(price_per_kw=0.05, period="month"),),
        },
        gas=0.01,
    )


def test_polishing_keeps_the_units_off_and_gives_marginal_prices():
    """Moving 30 kWh gains 0.2 each and raises the peak at 0.05, which the first step's price then bears."""
    site = battery_site()
    flows = LinearPrograms(site).polish(idle(site, electricity_buy_kw=100), EXACT)
    assert list(flows.schedule["engine_on"]) == [0, 0]
    assert flows.schedule["electricity_buy_kw"] == pytest.approx([130, 70])
    assert flows.price_per_kwh["electricity"] == pytest.approx([0.15, 0.3])
    assert flows.stored_per_kwh["pack"][0] == pytest.approx(0.15)


def test_flows_for_given_running_hours_and_none_for_hours_that_break_a_rule():
    site = b.site(2, b.chp(ON_OFF, availability=[1, 0]), electricity={"demand": 100, "buy": 0.1}, gas=0.2)
    programs = LinearPrograms(site)
    schedule = programs.flows_for({"engine": np.array([True, False])}, EXACT).schedule
    assert cost_of(site, schedule) == pytest.approx(100 * 0.2 + 100 * 0.1)
    assert programs.flows_for({"engine": np.array([True, True])}, EXACT) is None
    assert programs.bound(EXACT) == pytest.approx(200 * 0.1)


def test_polishing_finds_the_cell_of_any_valid_schedule():
    for seed in range(25):
        site = as_cash_problem(random_plant(seed))
        try:
            schedule = solve(site, Request(price=cost_of, gap=0.2)).schedule
        except NoScheduleError:
            continue
        polished = LinearPrograms(site).polish(schedule, EXACT).schedule
        assert audit(site, polished) == [], seed


def test_a_start_is_improved_or_returned_with_its_bound_when_there_is_no_time():
    site = battery_site()
    start = Solution(schedule=idle(site, electricity_buy_kw=100), bound=1.5, solver="other")
    assert cost_of(site, solve(site, EXACT, start).schedule) == pytest.approx(2 * 100 * 0.01)
    late = solve(site, EXACT.within(0), start)
    assert late.schedule is start.schedule
    assert late.bound == 1.5


def test_no_time_and_no_start_is_a_time_limit_not_an_impossible_site():
    with pytest.raises(TimeLimitError):
        solve(battery_site(), EXACT.within(0))


def test_a_figure_that_highs_refuses_is_an_error_and_not_an_empty_answer():
    site = b.site(1, b.boiler(1e16, min_load_kw=10.0), heat={"demand": 50})
    with pytest.raises(InputError, match="too large for HiGHS"):
        solve(site)


def test_an_option_that_highs_refuses_is_an_error():
    session = highs.Session(formulate(battery_site()).program)
    with pytest.raises(RuntimeError, match="mip_max_nodes"):
        session.run(highs.Effort(deadline=math.inf, options={"mip_max_nodes": -1}))
