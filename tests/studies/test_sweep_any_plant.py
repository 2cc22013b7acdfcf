"""A sweep's yearly figures under calendar tariffs, and sweeps of any unit or carrier."""

import random
import threading

import numpy as np
import pandas as pd
import pytest

from cogenopt import CancelledError, build_site, sweep
from cogenopt.studies.sweep.batch import local

TERMS = {"investment": {"fixed": "300000 EUR"}, "lifetime_years": 15, "interest": 0.05, "workers": 1}
ENGINE = {"points": [{"power": "500 kW", "heat": "500 kW", "fuel": "1250 kW"}]}
# The engine's power costs 100 EUR/MWh.
BASE = {"timezone": "Europe/Berlin", "gas": {"buy": "40 EUR/MWh"}, "heat": {"dump": True}}
BY_DAY = {"default": "100 kW", "periods": [{"hours": "08:00-18:00", "value": "1000 kW"}]}
BONUS = {"exported": "80 EUR/MWh", "self_used": "80 EUR/MWh"}


def shaving(start, end, demand=BY_DAY, step="1 h", **charge):
    grid = {
        "demand": demand,
        "buy": "100 EUR/MWh",
        "peak_charge": {"price": "100 EUR/kW", "per": "year"} | charge,
    }
    return build_site(
        BASE | {"electricity": grid, "chp": {"engine": ENGINE}}, start=start, end=end, step=step
    )


def paid(start, end, step="24 h", **bonus):
    plant = {"electricity": {"sell": "110 EUR/MWh"}, "chp": {"engine": ENGINE | {"bonus": BONUS | bonus}}}
    return build_site(BASE | {"timezone": "UTC"} | plant, start=start, end=end, step=step)


def saving(site, **terms):
    return sweep(site, **TERMS | terms).table["yearly_saving"][0]


def test_a_stray_hour_in_the_next_year_and_a_peak_already_reached_change_nothing():
    found = sweep(shaving("2024-01-01 01:00", "2025-01-01 01:00", reached="1000 kW"), **TERMS)
    # The peak falls by 500 kW: 50,000 EUR a year, each worth 10.37966 today.
    assert found.table["net_present_value"][0] == pytest.approx(218_983, abs=1)
    assert any("`reached` of electricity is set to zero" in note.text for note in found.notes)


def test_bonus_hours_already_used_do_not_repeat():
    found = sweep(paid("2024-07-01", "2025-07-01", cap="3500 h", used="3500 h"), **TERMS)
    assert found.table["yearly_saving"][0] == pytest.approx(8760 * 5 + 3500 * 40)
    assert any("`used` of engine is set to zero" in note.text for note in found.notes)


def stocked(initial, final, **heat):
    tank = {"capacity": "100 MWh", "initial": initial, "final": final}
    description = {"timezone": "UTC", "heat": {"demand": "10 kW"} | heat, "heat_store": {"pit": tank}}
    return build_site(description, start="2025-01-01", end="2026-01-01", step="24 h")


@pytest.mark.parametrize(("initial", "final"), [("50 %", "0 %"), ("0 %", "50 %")])
def test_a_store_that_is_drawn_down_or_filled_this_year_is_not_so_every_year(initial, final):
    found = sweep(stocked(initial, final, buy="100 EUR/MWh"), without=["pit"], workers=1)
    # At one price all year, a store saves nothing.
    assert found.table.loc[0, ["yearly_cost", "yearly_saving"]].tolist() == pytest.approx([8760, 0], abs=1e-3)
    assert any("`final` of pit is set" in note.text for note in found.notes)


def test_a_store_that_is_the_only_supply_stands_for_a_yearly_amount():
    assert sweep(stocked("100 %", "0 %"), workers=1).table["yearly_cost"][0] == 0


def test_caps_by_year_count_over_the_whole_lifetime():
    site = paid("2025-01-01", "2026-01-01", cap={"2025": "3000 h", "2026": "1000 h", "2028": "0 h"})
    table = sweep(site, **TERMS).table
    yearly = [8760 * 5 + hours * 40 for hours in (3000, 1000, 1000, *[0] * 12)]
    worth = sum(amount / 1.05**year for year, amount in enumerate(yearly, 1))
    assert table["net_present_value"][0] == pytest.approx(worth - 300_000)


def test_a_ratchet_bills_the_spring_for_the_summer_before_whatever_this_years_history():
    summer = {"default": "100 kW", "periods": [{"months": [7], "value": "1000 kW"}]}
    ratchet = {"share": "50 %", "months": 11, "earlier_peaks": ["9000 kW"]}
    site = shaving("2025-01-01", "2026-01-01", summer, "12 h", per="month", ratchet=ratchet)
    # July's peak falls by 500 kW, and so the floor of the other eleven months by 250 kW.
    assert saving(site) == pytest.approx(100 * (500 + 11 * 250))


def test_each_month_of_a_short_horizon_weighs_by_the_time_it_covers():
    site = shaving("2025-01-01 01:00", "2025-02-01 01:00", per="month")
    # The stray night hour has no peak to cut, and is one of 744.
    assert saving(site) == pytest.approx(12 * 50_000 * 743 / 744, rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_a_whole_years_figures_depend_neither_on_its_edges_nor_on_this_years_state(seed):
    draw = random.Random(seed)
    index = pd.date_range("2023-12-01", "2026-02-01", freq="12h", tz="UTC")
    season = np.cos(2 * np.pi * (index.day_of_year - draw.randint(0, 365)) / 365)
    demand = {"values": pd.Series(600 + 400 * season, index), "unit": "kW"}
    per, has_ratchet = ("year", "month")[seed % 2], seed == 3

    def figures(early_hours, late_hours, share):
        charge = {"price": "10 EUR/kW", "per": per, "reached": f"{2000 * share} kW"}
        if has_ratchet:
            charge["ratchet"] = {"share": "80 %", "months": 11, "earlier_peaks": [f"{3000 * share} kW"]}
        engine = ENGINE | {"bonus": BONUS | {"cap": "3000 h", "used": f"{3000 * share} h"}}
        grid = {"demand": demand, "buy": "105 EUR/MWh", "sell": "90 EUR/MWh", "peak_charge": charge}
        start, end = (
            pd.Timestamp(day, tz="UTC") + pd.Timedelta(hours=hours)
            for day, hours in (("2025-01-01", early_hours), ("2026-01-01", late_hours))
        )
        site = build_site(BASE | {"electricity": grid, "chp": {"engine": engine}}, start=start, end=end)
        return sweep(site, gap=1e-3, **TERMS).table.loc[0, ["yearly_cost", "yearly_saving"]].tolist()

    shifted = figures(draw.choice([-24, -12, 12]), draw.choice([-12, 12, 24]), share=draw.random())
    assert shifted == pytest.approx(figures(0, 0, share=0), rel=0.01)


def town():
    """A year's heat is 876 MWh, at 20 EUR each from chips and at 40 from gas."""
    boiler = {"capacity": "100 kW", "efficiency": 1.0}
    description = BASE | {
        "timezone": "UTC",
        "heat": {"demand": "100 kW"},
        "fuel": {"chips": {"buy": "20 EUR/MWh"}},
        "boiler": {"wood": boiler | {"fuel": "chips"}, "backup": boiler},
    }
    return build_site(description, start="2025-01-01", end="2026-01-01", step="24 h")


@pytest.mark.parametrize(
    ("key", "reference"), [("boiler.wood", "without wood"), ("fuel.chips", "without chips")]
)
def test_a_unit_or_a_carrier_is_taken_out_and_priced_and_each_fuel_is_named(key, reference):
    terms = TERMS | {"investment": {key: ["87600 EUR", "0 EUR"]}}
    table = sweep(town(), {key: [True, False]}, **terms).table.sort_index()
    assert list(table["reference"]) == [reference] * 2
    assert list(table["yearly_saving"]) == pytest.approx([17_520, 0])
    assert table["payback_years"][0] == pytest.approx(5)
    assert list(table["chips_bought_kwh"]) == pytest.approx([876_000, 0])
    assert list(table["gas_bought_cost"]) == pytest.approx([0, 35_040])


def test_a_fuels_price_is_varied_against_a_reference_without_that_fuel():
    table = sweep(
        town(), {"fuel.chips.buy": ["10 EUR/MWh", "30 EUR/MWh"]}, without=["chips"], workers=1
    ).table
    assert list(table["yearly_saving"]) == pytest.approx([876 * 30, 876 * 10])


def test_cancelling_within_a_solve_ends_the_sweep_and_is_no_failed_variant(monkeypatch):
    cancel, work, begun = threading.Event(), local.work, []

    def cancelled_midway(job, progress):
        begun.append(job)
        cancel.set()
        progress("Solving", None)
        return work(job)

    monkeypatch.setattr(local, "work", cancelled_midway)
    with pytest.raises(CancelledError):
        sweep(town(), without=["wood"], workers=1, cancel=cancel)
    assert len(begun) == 1


def test_cancelling_stops_the_workers_while_they_are_busy(monkeypatch):
    cancel, ask, busy = threading.Event(), local._Processes._ask, []

    def cancelling(pool, process, request, job):
        busy.extend(pool.started)
        threading.Timer(0.05, cancel.set).start()
        return ask(pool, process, request, job)

    monkeypatch.setattr(local._Processes, "_ask", cancelling)
    with pytest.raises(CancelledError):
        sweep(town(), {"boiler.wood": [True, False]}, workers=2, cancel=cancel)
    assert len(busy) >= 2
    assert all(process.returncode not in (None, 0) for process in busy)
