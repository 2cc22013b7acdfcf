"""The dynamic solver's own machinery. Its answers meet the other solvers' in test_cross_checks.py."""

import time

import builders
import numpy as np
import pytest
from solving import result_of

from cogenopt.accounting.ledger.accounts import cost_of
from cogenopt.errors import InputError, TimeLimitError
from cogenopt.inputs.examples.synthetic import engine_site
from cogenopt.solvers import dynamic
from cogenopt.solvers.dynamic import archive, rounds
from cogenopt.solvers.dynamic import value_function as table
from cogenopt.solvers.dynamic.state_refinement import Breaches, Watch
from cogenopt.solvers.dynamic.states import reachable
from cogenopt.solvers.interface import Request

ON_OFF = [(100, 100, 250)]


def test_an_on_off_unit_hits_the_only_feasible_levels():
    """With no other source or sink, 30 kW of demand for ten hours and a store that must end full, the unit
    has to run exactly three hours: 3 × 250 kWh × 0.04.
    """
    plant = builders.chp(ON_OFF), builders.heat_store(150, 150)
    site = builders.site(10, *plant, electricity={"sell": 0}, heat={"demand": 30}, gas=0.04)
    assert result_of(site, "dynamic").cost == pytest.approx(30)
    assert result_of(site.window(0, 9), "dynamic") is None


def test_minimum_times_are_added_where_the_relaxation_breaks_them():
    """The engine loses 2, 5, earns 30, loses 4 and 6. Held on for three hours, it takes the first three."""

    def result(**rules):
        electricity = {"sell": [0.08, 0.05, 0.4, 0.06, 0.04, 0]}
        site = builders.site(
            6, builders.chp(ON_OFF, **rules), electricity=electricity, heat_dump=True, gas=0.04
        )
        return result_of(site, "dynamic")

    assert result().cost == pytest.approx(-30)
    held = result(min_up_hours=3)
    assert (held.cost, held.bound) == pytest.approx((-23, -23))


@pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-8])
def test_the_gap_asked_for_is_met(gap):
    site = engine_site(7, start="2025-04-07")
    result = result_of(site, "dynamic", gap=gap)
    assert 0 <= result.gap <= gap
    assert result.bound <= result_of(site, "dynamic", gap=1e-9).cost


def test_blocks_that_were_compressed_or_dropped_to_save_memory_give_the_same_answer(monkeypatch):
    site = engine_site(7, start="2025-04-07")
    monkeypatch.setattr(table, "_BLOCK_PIECES", 2**20)
    whole = result_of(site, "dynamic")
    monkeypatch.setattr(table, "_BLOCK_PIECES", 2000)
    monkeypatch.setattr(table, "_FUNCTION_PIECES", 16)
    monkeypatch.setattr(archive, "_SLAB_ROWS", 5000)
    compressed = result_of(site, "dynamic")
    monkeypatch.setattr(table, "KEPT_BYTES_A_YEAR", 0)
    dropped = result_of(site, "dynamic")
    assert dropped.schedule.equals(whole.schedule)
    assert compressed.cost == pytest.approx(whole.cost, rel=1e-8)
    assert (compressed.bound, dropped.bound) == pytest.approx((whole.bound, whole.bound), rel=1e-12)


def test_a_site_too_intricate_goes_on_to_the_milp(monkeypatch):
    site = engine_site(1, start="2025-04-07")
    expected = result_of(site, "dynamic").cost
    monkeypatch.setattr(table, "_FUNCTION_PIECES", 2)
    monkeypatch.setattr(table, "_MOST_FUNCTION_PIECES", 2)
    result = result_of(site, "auto")
    assert (result.solver, result.cost) == ("milp", pytest.approx(expected, rel=1e-6))


@pytest.mark.parametrize(("money", "size"), [(1e4, 1), (1e-3, 1), (1, 1e3), (1, 1e-3)])
def test_the_answer_does_not_depend_on_the_currency_or_the_size(money, size):
    def site(money, size):
        rng = np.random.default_rng(5)
        points = [tuple(size * kw for kw in point) for point in ((50, 80, 160), (100, 130, 270))]
        return builders.site(
            96,
            builders.chp(points, start_cost=3 * money * size),
            builders.boiler(200 * size, 0.9),
            builders.heat_store(400 * size, 100 * size, loss_per_hour=0.01),
            electricity={"demand": 40 * size, "buy": 0.3 * money, "sell": rng.uniform(0, 0.15, 96) * money},
            heat={"demand": rng.uniform(0, 100, 96) * size},
            gas=0.05 * money,
        )

    expected = result_of(site(1, 1), "dynamic", gap=1e-8).cost * money * size
    assert result_of(site(money, size), "dynamic", gap=1e-8).cost == pytest.approx(expected, rel=1e-6)


def test_a_deadline_in_the_past_gives_no_schedule():
    with pytest.raises(TimeLimitError):
        dynamic.solve(engine_site(1), Request(price=cost_of, deadline=time.monotonic() - 1))


def test_asked_for_by_name_it_says_why_it_cannot_take_a_site():
    site = builders.site(2, builders.battery(10), builders.heat_store(10), electricity={"buy": 0.1})
    with pytest.raises(InputError, match="stores on more than one carrier"):
        result_of(site, "dynamic")


def test_the_search_ends_early_unless_more_is_asked_for(monkeypatch):
    site = engine_site(7, start="2025-04-07")
    monkeypatch.setattr(rounds, "_PIECES_A_YEAR", 1000)
    monkeypatch.setattr(rounds, "_ROUGHEST_GAP", 0.05)
    monkeypatch.setattr(table, "_BLOCK_MODES", 64)
    rough = dynamic.solve(site, Request(price=cost_of))
    patient = dynamic.solve(site, Request(price=cost_of, deadline=time.monotonic() + 600))
    lowest = cost_of(site, patient.schedule)
    assert rough.bound < lowest * (1 - 1e-4) <= patient.bound
    assert "time limit" in rough.notes[0].text
    assert patient.notes == ()


def test_like_engines_take_turns_to_keep_their_minimum_times():
    """One engine covers 100 kW and two 200 kW. The one that ran first has to be the one that stops first."""
    engines = (builders.chp(ON_OFF, name, min_up_hours=2, min_down_hours=2) for name in ("a", "b"))
    site = builders.site(5, *engines, electricity={"sell": 0}, heat={"demand": [100, 200, 100, 0, 100]})
    schedule = result_of(site, "dynamic").schedule
    assert (schedule["a_on"].tolist(), schedule["b_on"].tolist()) == ([1, 1, 0, 0, 1], [0, 1, 1, 0, 0])


def test_eight_like_engines_are_taken_but_not_eight_different_ones():
    """Each engine earns 10 an hour and costs 1 to start, and 450 kW of heat have room for four."""

    def site(start_costs):
        engines = (builders.chp(ON_OFF, f"e{n}", start_cost=cost) for n, cost in enumerate(start_costs))
        return builders.site(3, *engines, electricity={"sell": 0.1}, heat={"demand": 450, "buy": 0})

    assert result_of(site([1] * 8), "dynamic").cost == pytest.approx(4 - 4 * 30)
    assert "too many different units" in dynamic.unsupported_reason(site(range(1, 9)))


def test_a_long_minimum_time_needs_few_states_on_a_coarse_grid():
    """A day of quarter-hours ends on one of eight points, beside being free to stop and being off."""
    unit = builders.boiler(100, min_load_kw=30, min_up_hours=24)
    search = rounds.Rounds(builders.site(400, unit, heat={"demand": 50}, minutes=15), Request(price=cost_of))
    plant, everywhere = search.packed.plant, np.ones((400, 1), bool)
    watch, widest = Watch(plant, 1, builders.site(400, minutes=15).timeline), []
    for _ in range(2):
        watch.widen(Breaches(everywhere, ~everywhere))
        widest.append(np.diff(reachable(plant, watch.counters(), lambda _: None).bounds).max())
    assert widest == [8 + 2, 95 + 2]


@pytest.mark.parametrize("solver", ["pointwise", "dynamic"])
def test_fuels_costs_and_flexible_flows_do_not_cost_a_site_its_fast_solver(solver):
    """The engine's power costs 0.04 + 0.01 and replaces shortfall at 1. Heat from the link costs 0.04.

    Hour 1: the roof's 30 kW leave 70 for the engine, and the link gives 100 − 70. Hour 2: the roof's 150 kW
    cost 0.01 each although 50 are dumped, and the link gives all 100.
    """
    site = builders.site(
        2,
        builders.chp([(50, 50, 100), (100, 100, 200)], fuel="wood", costs={"power": 0.01}),
        builders.converter(100, {"wood": 1}, {"heat": 0.5}, "first"),
        builders.converter(100, {"wood": 1}, {"heat": 0.5}, "second"),
        builders.solar([30, 150], curtail=False, costs={"power": [0, 0.01]}),
        electricity={"demand": 100, "shortfall": 1, "dump": True},
        heat={"demand": 100},
        carriers=[builders.fuel("wood", 0.02)],
    )
    assert result_of(site, solver).cost == pytest.approx(70 * 0.05 + 30 * 0.04 + 150 * 0.01 + 100 * 0.04)


def test_putting_off_a_start_costs_no_more_than_the_gap_beside_a_huge_store():
    """The engine has to run once: for 1 + 250 × 0.04 − 100 × 0.06 at once, or for 0.10 more at the end."""
    plant = builders.chp(ON_OFF, start_cost=1), builders.heat_store(1e7, 0, final_kwh=100)
    site = builders.site(3, *plant, electricity={"sell": [0.06, 0.05, 0.059]}, heat={"demand": 0}, gas=0.04)
    assert rounds.Rounds(site, Request(price=cost_of)).run().cost == pytest.approx(5)


def test_a_pass_that_overflows_around_a_price_spike_is_taken_again_with_fewer_pieces(monkeypatch):
    """Without their minimum times the engines would run only for the spike, so it needs many counters."""
    engines = [builders.chp(ON_OFF, f"engine{n}", start_cost=2, min_up_hours=6) for n in range(4)]
    random = np.random.default_rng(3)
    sell = np.where(np.arange(48) == 12, 0.3, random.uniform(0.0, 0.04, 48) + 0.06 * (np.arange(48) > 30))
    site = builders.site(
        48,
        *engines,
        builders.boiler(200, 0.9),
        builders.heat_store(6000, 3000, loss_per_hour=0.001),
        electricity={"sell": sell},
        heat={"demand": random.uniform(50, 150, 48)},
        gas=0.04,
    )
    roomy = rounds.Rounds(site, Request(price=cost_of)).run()
    monkeypatch.setattr(table, "_LARGEST_BLOCK_PIECES", 60_000)
    cramped = rounds.Rounds(site, Request(price=cost_of)).run()
    assert cramped.closed
    assert cramped.cost == pytest.approx(roomy.cost, rel=1e-4)
    monkeypatch.setattr(rounds, "_CROWDED_NODES", ())
    assert not rounds.Rounds(site, Request(price=cost_of)).run().closed
