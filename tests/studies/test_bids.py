"""A bid is the price at which a unit's state in one step changes when the whole plan is solved again."""

from itertools import islice

import builders as b
import numpy as np
import pytest
from random_sites import ALL, DYNAMIC, random_site

from cogenopt import load_site
from cogenopt.errors import TimeLimitError
from cogenopt.model.commitment import UnitState
from cogenopt.solvers.interface import NoScheduleError
from cogenopt.solvers.milp.relaxed_dispatch import RelaxedDispatch
from cogenopt.studies.core.solving import Settings, solve_and_audit
from cogenopt.studies.replan.bids import search
from cogenopt.studies.replan.bids.envelope import ALWAYS, NEVER
from cogenopt.studies.replan.bids.estimates import Estimator
from cogenopt.studies.replan.bids.exact import shifted

EXACT = Settings(gap=1e-6)
# An hour burns 10 EUR of gas and saves the boiler 4 EUR, so its 100 kWh of power cost 0.06 EUR each.
ENGINE = [(100, 100, 250)]


def plant(prices, *more, heat_kw=100, **engine):
    return b.site(
        len(prices),
        b.chp(ENGINE, **engine),
        b.boiler(500),
        *more,
        electricity={"sell": prices},
        heat={"demand": heat_kw},
        gas=0.04,
    )


def found_bids(site, seconds=600):
    return search.find_bids(site, solve_and_audit(site, EXACT)._flows, EXACT, seconds, site.timeline.steps)


def shifts(site, seconds=600):
    return {name: each.shift_per_kwh for name, each in found_bids(site, seconds).items()}


def leave_no_time_for_exact_bids(monkeypatch):
    monkeypatch.setattr(search._Search, "settle", lambda *_, **__: None)


@pytest.fixture(params=["exact", "estimated"])
def either_way(request, monkeypatch):
    """On these sites the relaxation is exact, so both methods must give the figure worked out by hand."""
    if request.param == "estimated":
        leave_no_time_for_exact_bids(monkeypatch)


def bids(site):
    return shifts(site)["engine"] + site.electricity.sell_per_kwh


def test_with_nothing_linking_the_steps_the_bid_is_the_net_fuel_cost(either_way):
    assert bids(plant([0.01, 0.09, -0.2])) == pytest.approx([0.06] * 3)


def test_a_lone_hour_must_pay_for_its_start_and_an_hour_between_two_runs_saves_one(either_way):
    # A start of 5 EUR is 0.05 EUR on each of an hour's 100 kWh.
    assert bids(plant([0, 0, 0], start_cost=5.0))[1] == pytest.approx(0.06 + 0.05)
    assert bids(plant([0.5, 0, 0.5], start_cost=5.0))[1] == pytest.approx(0.06 - 0.05)


def test_with_a_store_an_hour_bids_the_price_of_the_hour_it_would_displace():
    # There is use for one hour's heat only.
    site = plant([0.07, 0.09], b.heat_store(100.0), heat_kw=[0, 100])
    assert bids(site) == pytest.approx([0.09, 0.07])


def test_where_no_price_matters_the_bid_is_always_or_never(either_way):
    site = plant([0.1] * 4, heat_kw=[100, 600, 0, 100], availability=[1, 1, 1, 0], must_run=[1, 0, 0, 0])
    assert list(bids(site)) == [ALWAYS, ALWAYS, NEVER, NEVER]
    held = plant([0.0] * 2, min_up_hours=2.0, initial=UnitState(on=True, hours=1.0))
    assert list(bids(held)) == [ALWAYS, pytest.approx(0.06)]


def test_a_unit_that_runs_only_in_a_band_of_prices_bids_the_lower_end_of_it():
    # The heat has room for one unit. The large one nets 26 EUR for 200 kWh and takes over at 0.20.
    site = plant([0.0], b.chp([(200, 100, 750)], name="large"))
    found = shifts(site)
    assert (found["engine"][0], found["large"][0]) == pytest.approx((0.06, 0.20))


def test_bids_that_there_was_no_time_for_are_left_empty():
    found = shifts(plant([0.1, 0.1], must_run=[1, 0]), seconds=0)["engine"]
    assert found[0] == ALWAYS
    assert np.isnan(found[1])


@pytest.mark.parametrize(("features", "seeds"), [(DYNAMIC, range(12)), (ALL, (102, 105))])
def test_solving_again_runs_the_unit_just_above_its_bid_and_not_just_below(features, seeds):
    checked = 0
    for seed in seeds:
        site = random_site(seed, features, steps=4)
        try:
            found = shifts(site)
        except NoScheduleError:
            continue
        for chp in site.chps:
            for step, shift in enumerate(found[chp.name]):
                trials = {shift - 1e-3: 0, shift + 1e-3: 1} if np.isfinite(shift) else {0.0: shift == ALWAYS}
                for trial, on in trials.items():
                    again = solve_and_audit(shifted(site, step, trial), EXACT)
                    assert again._flows[chp.column("on")][step] == on, (seed, chp.name, step)
                checked += np.isfinite(shift)
    assert checked >= 5


def test_a_unit_without_a_lowest_load_is_estimated_to_bid_where_it_begins_to_give_power(monkeypatch):
    leave_no_time_for_exact_bids(monkeypatch)
    engine = b.chp([(0, 0, 0), *ENGINE])
    site = b.site(
        2, engine, b.boiler(500), electricity={"sell": [0.01, 0.09]}, heat={"demand": 100}, gas=0.04
    )
    assert bids(site) == pytest.approx([0.06, 0.06])


def test_only_estimates_are_marked_and_they_agree_with_the_plan_and_mostly_with_the_exact_bids(monkeypatch):
    prices = 0.06 + 0.04 * np.random.default_rng(0).standard_normal((3, 12))
    tank = b.heat_store(300.0, 150.0)
    sites = [plant(each, tank, heat_kw=70, start_cost=2.0, min_up_hours=2.0) for each in prices]
    exact = [found_bids(site)["engine"] for site in sites]
    leave_no_time_for_exact_bids(monkeypatch)
    errors = []
    for site, truth in zip(sites, exact, strict=True):
        estimate, on = found_bids(site)["engine"], solve_and_audit(site, EXACT)._flows["engine_on"]
        assert estimate.estimated.all()
        assert not truth.estimated.any()
        assert (estimate.shift_per_kwh * (2 * on - 1) <= 0).all()
        errors += list(abs(estimate.shift_per_kwh - truth.shift_per_kwh))
    # Against prices that scatter by 0.04.
    assert np.median(errors) < 0.01


def test_a_failure_of_the_linear_solver_leaves_the_other_steps_their_own_estimates(monkeypatch):
    leave_no_time_for_exact_bids(monkeypatch)
    solve = RelaxedDispatch.solve

    def failing_in_the_first_step(dispatch, held, step, *rest):
        if step == 0:
            raise ArithmeticError
        return solve(dispatch, held, step, *rest)

    monkeypatch.setattr(RelaxedDispatch, "solve", failing_in_the_first_step)
    assert bids(plant([0.01, 0.09, -0.2])) == pytest.approx([0.06] * 3)


@pytest.mark.parametrize(
    ("name", "year"),
    {
        "cases/engine-store": 2024,
        "cases/utility": 2024,
        "plants/biogas": 2024,
        "plants/bonus-peak": 2024,
        "plants/coal-network": 2020,
        "plants/copenhagen": 2023,
        "plants/flensburg": 2019,
        "plants/hospital": 2017,
        "plants/town": 2024,
    }.items(),
)
def test_each_reference_plant_gets_a_bid_for_every_step_of_a_day(name, year, monkeypatch):
    """To keep it quick, the plan is rough, the steps are long, and an estimate gets one round."""
    leave_no_time_for_exact_bids(monkeypatch)
    estimates = Estimator.shifts_per_kwh
    monkeypatch.setattr(Estimator, "shifts_per_kwh", lambda *arguments: islice(estimates(*arguments), 1))
    monkeypatch.setattr(search._Search, "fill_gaps", lambda *_: None)
    site = load_site(b.reference_data(f"{name}.toml"), start=f"{year}-05-06", end=f"{year}-05-07", step="2 h")
    schedule = solve_and_audit(site, Settings(solver="milp", gap=0.1))._flows
    found = search.find_bids(site, schedule, EXACT, 600, site.timeline.steps)
    assert found.keys() == {chp.name for chp in site.chps}
    for chp in site.chps:
        assert not np.isnan(found[chp.name].shift_per_kwh).any()
        assert found[chp.name].estimated[chp.can_run].all()


def test_steps_that_time_ran_out_before_take_the_nearest_bid_in_their_state(monkeypatch):
    leave_no_time_for_exact_bids(monkeypatch)
    estimates = Estimator.shifts_per_kwh

    def only_for_even_steps(estimator, unit, step):
        if step % 2:
            raise TimeLimitError
        yield from estimates(estimator, unit, step)

    monkeypatch.setattr(Estimator, "shifts_per_kwh", only_for_even_steps)
    site = plant([0.01, 0.5, 0.3, 0.02], start_cost=1.0)
    found = bids(site)
    assert found_bids(site)["engine"].estimated.all()
    assert (found[1], found[3]) == pytest.approx((found[2], found[0]))
