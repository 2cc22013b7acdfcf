"""The paper's equations, its intervals and its choice of operating points."""

from dataclasses import replace

import builders
import numpy as np
import pandas as pd
import pytest
from builders import PAPER_CURVE
from random_plants import FOLDED, random_plant
from random_sites import POINTWISE
from schedules import ENGINE, traded

from cogenopt import InfeasibleError, InputError, build_site, load_site, optimize
from cogenopt.accounting.ledger.accounts import account
from cogenopt.inputs.examples import paper_day
from cogenopt.model.carrier import HeatingValue
from cogenopt.model.characteristics.curve import Curve
from cogenopt.model.site import DayAhead
from cogenopt.solvers.objective import as_cash_problem

# Table 1 of the paper: the start of each interval, and its mode.
TABLE_1 = """
0000 3  0030 3  0100 3  0115 2  0130 2  0200 2  0230 2  0300 2  0330 2  0340 3  0400 3  0430 3  0500 3  0530 3
0550 2  0600 2  0630 2  0700 2  0710 4  0730 4  0800 4  0830 4  0900 4  0930 4  1000 4  1030 4  1100 4  1130 3
1200 3  1230 3  1300 3  1330 3  1400 3  1430 3  1500 3  1530 3  1600 3  1630 3  1645 2  1700 2  1730 2  1750 4
1800 4  1820 2  1830 2  1900 2  1930 2  1950 4  2000 4  2030 4  2045 3  2100 3  2130 3  2150 1  2200 1  2215 2
2230 2  2245 3  2300 3  2330 1
"""
NETWORKS_ONLY = POINTWISE - {"no_chp", "boilers", "solar", "heat_sources"}


def paper_site(steps, ahead, power_kw=60, heat_kw=100, curve=ENGINE, buy=0.3, minutes=60, **engine):
    return builders.site(
        steps,
        builders.chp(curve, **engine),
        electricity={"demand": power_kw, "buy": buy, "sell": 0.2},
        heat={"demand": heat_kw, "buy": 0.1, "sell": 0.02},
        gas=0.05,
        minutes=minutes,
        day_ahead=ahead and DayAhead(*map(builders.series, ahead)),
    )


def notes(result):
    return " ".join(note["text"] for note in result.summary["notes"])


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("mode", ["C1", "C2", "C3", "C4"])
def test_the_closed_forms_equal_the_ledger(mode, seed):
    """In the paper's symbols, with energies over one interval and gas by volume."""
    random = np.random.default_rng(seed)
    p_le, p_ne, p_lh, p_nh, p_g = random.uniform(0.01, 0.6, 5)
    q, t, load = 10.0, 20 / 60, random.uniform(0.4, 1.0)
    eta = np.interp(load, [0.4, 0.65, 0.78, 0.9, 1], [0.8, 0.85, 0.867, 0.875, 0.878])  # (3)
    zeta = [2.83, 2.2, 1.4, 0.8][np.searchsorted([0.6, 0.8, 0.9], load)]
    v = 1000 * load * t / eta / q  # (1), (2)
    e, h = q / (1 + zeta) * eta * v, zeta * q / (1 + zeta) * eta * v  # (4)
    e_l = e * (random.uniform(0.2, 0.9) + (mode in ("C3", "C4")))
    h_l = h * (random.uniform(0.2, 0.9) + (mode in ("C2", "C4")))
    gain = eta * q / (1 + zeta)
    closed_forms = {
        "C1": (
            (p_le - p_ne) * e_l + (p_lh - p_nh) * h_l + p_ne * e + p_nh * h - p_g * v,  # (10)
            (p_le - p_ne) * e_l + (p_lh - p_nh) * h_l + ((p_ne + zeta * p_nh) * gain - p_g) * v,  # (18)
        ),
        "C2": (
            (p_le - p_ne) * e_l - p_lh * h_l + p_ne * e + 2 * p_lh * h - p_g * v,  # (12)
            (p_le - p_ne) * e_l - p_lh * h_l + ((p_ne + 2 * zeta * p_lh) * gain - p_g) * v,  # (20)
        ),
        "C3": (
            (p_lh - p_nh) * h_l - p_le * e_l + p_nh * h + 2 * p_le * e - p_g * v,  # (14)
            (p_lh - p_nh) * h_l - p_le * e_l + ((2 * p_le + zeta * p_nh) * gain - p_g) * v,  # (22)
        ),
        "C4": (
            2 * p_le * e + 2 * p_lh * h - p_le * e_l - p_lh * h_l - p_g * v,  # (16)
            (2 * (p_le + zeta * p_lh) * gain - p_g) * v - p_le * e_l - p_lh * h_l,  # (24)
        ),
    }
    site = builders.site(
        1,
        builders.chp(PAPER_CURVE),
        electricity={"demand": e_l / t, "buy": p_le, "sell": p_ne},
        heat={"demand": h_l / t, "buy": p_lh, "sell": p_nh},
        gas=builders.fuel("gas", p_g / q, heating_value=HeatingValue(q, "m³")),
        minutes=20,
    )
    (part,) = (part for part in PAPER_CURVE.segments if part.load_kw[0] <= 1000 * load < part.load_kw[1])
    flows = {
        f"engine_{flow}_kw": getattr(part, f"{flow}_at")(1000 * load) for flow in ("power", "heat", "fuel")
    }
    accounts = account(site, traded(site, engine_on=1, **flows))
    assert accounts.modes.tolist() == [mode]
    assert accounts.gas_m3 == pytest.approx(v)
    assert closed_forms[mode] == pytest.approx([accounts.equivalent_profit] * 2)


@pytest.mark.parametrize("objective", ["cash", "equivalent"])
def test_the_example_day_has_the_intervals_of_table_1(tmp_path, objective):
    for name, text in paper_day.files().items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    site = load_site(tmp_path / "site.toml")
    result = optimize(site, solver="paper", objective=objective)
    table = result.tables["intervals"]
    found = [word for row in table.itertuples() for word in (f"{row.start:%H%M}", row.mode[1])]
    assert found == TABLE_1.split()
    assert len(table) == 60
    assert table["end"].iloc[-1] == site.timeline.end
    assert table["profit_after"].sum() == pytest.approx(result.equivalent_profit)
    assert site.day_ahead.power_kw + site.day_ahead.heat_kw == pytest.approx(1000)
    assert "Reconstruction" in site.name


def test_intervals_end_with_a_mode_a_price_or_a_half_hour():
    power_kw, buy = [60, 90, 90, 90, 90, 90], [0.3, 0.3, 0.3, 0.3, 0.3, 0.4]
    result = optimize(paper_site(6, (80, 120), power_kw, buy=buy, minutes=10), solver="paper")
    table = result.tables["intervals"]
    assert table["start"].dt.minute.tolist() == [0, 10, 30, 50]
    assert table["mode"].tolist() == ["C1", "C3", "C3", "C3"]


def test_the_mode_is_kept_and_its_cost_shown():
    # Past both demands, a kW earns 0.2 + 1.5 × 0.02 and burns 0.15. But C4 ends at 60 kW.
    result = optimize(paper_site(1, (50, 75), heat_kw=90), solver="paper")
    (row,) = result.tables["intervals"].itertuples()
    assert (row.mode, row.mode_empty) == ("C4", False)
    assert (row.load, row.ratio, row.efficiency) == pytest.approx((0.6, 1.5, 2.5 / 3))
    assert row.cost_of_keeping_mode == pytest.approx(40 * 0.08)
    assert (row.cost_before, row.cost_after) == pytest.approx((7.5 + 10 * 0.3 + 15 * 0.1, 9))
    assert result.bound == pytest.approx(9 - 40 * 0.08)


def test_equal_output_and_demand_count_as_covered():
    assert optimize(paper_site(1, (60, 100)), solver="paper").tables["intervals"]["mode"].tolist() == ["C1"]


def test_an_empty_mode_is_flagged_and_a_curve_off_the_plant_is_priced_as_it_is():
    site = paper_site(3, ([300, 300, 1000 / 1.8], [700, 700, 800 / 1.8]), 320, 650, PAPER_CURVE)
    result = optimize(site, solver="paper")
    table = result.tables["intervals"]
    assert table["mode_empty"].tolist() == [True, True, False]
    assert table["cost_before"][0] == pytest.approx(1000 / 0.878 * 0.05 + 20 * 0.3 - 50 * 0.02)
    assert result.cost == pytest.approx(optimize(site).cost)
    (stretch,) = result.tables["day_ahead_off_curve"].itertuples()
    assert (stretch.start.hour, stretch.end.hour, stretch.mean_heat_kw) == (0, 2, 700)
    assert "In 2 of 3 intervals" in notes(result)


def test_the_ramp_is_ignored_and_that_is_said():
    result = optimize(paper_site(2, (100, 150), ramp_kw_per_hour=10), solver="paper")
    assert result.schedule["engine_power_kw"].tolist() == [100, 100]
    assert result.tables["violations"]["rule"].tolist() == ["ramp"]
    assert "ignores the ramp" in notes(result)


def test_the_objectives_choose_different_points():
    # A kW burns 0.15 and saves 0.05 + 1.5 × 0.05, which equation 5 counts twice.
    networks = {"electricity": {"demand": 200, "buy": 0.05}, "heat": {"demand": 200, "buy": 0.05}}
    site = builders.site(1, builders.chp(ENGINE), **networks, gas=0.05)
    chosen = [optimize(site, solver="paper", objective=name) for name in ("cash", "equivalent")]
    assert [result.schedule["engine_power_kw"].iloc[0] for result in chosen] == [0, 100]


def test_the_best_point_may_lie_inside_a_segment():
    # Fuel is x ÷ (1.1 − 0.004 x), whose slope 1.1 ÷ efficiency² meets the worth, 0.11 ÷ 0.05, at √0.5.
    curve = Curve.from_bands(100.0, [(0.5, 0.9), (1.0, 0.7)], [(0.5, 1.0, 1.0)])
    networks = {"electricity": {"demand": 200, "buy": 0.12}, "heat": {"demand": 200, "buy": 0.1}}
    result = optimize(builders.site(2, builders.chp(curve), **networks, gas=0.05, minutes=15), solver="paper")
    assert result.tables["intervals"]["efficiency"].tolist() == pytest.approx([0.5**0.5])


def test_an_interval_that_no_one_point_can_serve_is_cut_into_steps():
    electricity = {"demand": 0, "sell": 0.2}
    site = builders.site(
        2, builders.chp(ENGINE), electricity=electricity, heat={"demand": [90, 120]}, minutes=15
    )
    assert optimize(site, solver="paper").schedule["engine_heat_kw"].tolist() == pytest.approx([90, 120])


def three_days(**horizon):
    """Power pays only from 12:00 to 13:00 on 30 March, the day before the clocks go forward."""
    index = pd.date_range("2024-03-30", "2024-04-02", freq="h", tz="Europe/Berlin", inclusive="left")
    price = pd.Series(0.0, index)
    price.iloc[12] = 1.0
    description = {
        "timezone": "Europe/Berlin",
        "electricity": {"demand": "50 kW", "buy": {"values": price, "unit": "EUR/kWh"}},
        "heat": {"demand": "75 kW", "buy": "0 EUR/kWh"},
        "gas": {"buy": "0.05 EUR/kWh"},
        "chp": {"engine": {"points": [{"power": "50 kW", "heat": "75 kW", "fuel": "150 kW"}]}},
    }
    result = optimize(build_site(description, **horizon), solver="paper")
    table = result.tables["intervals"]
    return [f"{start:%d %H}" for start in table["start"][table["mode"] == "C1"]], notes(result)


@pytest.mark.parametrize(
    "horizon", [{"start": "2024-03-31"}, {"start": "2024-03-31 11:00", "end": "2024-03-31 14:00"}]
)
def test_without_a_curve_the_modes_are_those_of_the_same_hour_of_the_previous_day(horizon):
    covered, said = three_days(**horizon)
    assert covered == ["31 12"]
    assert "optimum for the previous day" in said
    assert "stands in" not in said


def test_without_earlier_data_the_first_day_takes_its_own_optimum_and_says_so():
    covered, said = three_days()
    assert covered == ["30 12", "31 12"]
    assert "stands in" in said


@pytest.mark.parametrize(
    ("assets", "reason"),
    [
        ([], "no CHP"),
        ([builders.chp(ENGINE), builders.heat_store(10)], "no heat store"),
        ([builders.chp(ENGINE), builders.chp(ENGINE, "other")], "more than one unit"),
        ([builders.chp(ENGINE, start_cost=5)], "start cost"),
    ],
)
def test_a_site_beyond_the_paper_is_refused_with_the_reason(assets, reason):
    with pytest.raises(InputError, match=reason):
        optimize(builders.site(2, *assets), solver="paper")


def lowest_on_a_grid(site, steps, mode):
    """The lowest cost of holding one of many loads through these steps within a mode, by the definitions."""
    (chp,), first = site.chps, steps[0]
    points = [] if chp.rules.must_run[first] else [(0.0, 0.0, 0.0)]
    for part in chp.curve.segments if chp.can_run[first] else ():
        loads = np.linspace(*part.load_kw, 41)
        loads = loads[loads <= chp.load_limit_kw[first]]
        flows = {f"{flow}_kw": getattr(part, f"{flow}_at")(loads) for flow in ("power", "heat", "fuel")}
        own = flows["fuel_kw"] * site.carrier(chp.carrier_of("fuel_kw")).buy_per_kwh[first]
        own += chp.rules.running_cost_per_hour
        own += sum(flows[cost.quantity] * cost.per_kwh[first] for cost in chp.variable_costs)
        points += zip(part.power_at(loads), part.heat_at(loads), own, strict=True)
    power, heat, own = np.array(points).reshape(-1, 3).T
    cost = own * len(steps)
    for network, output, covered in zip(
        site.balances, (power, heat), (mode in "C1C2", mode in "C1C3"), strict=True
    ):
        for step in steps:
            net = output - network.demand_kw[step]
            allowed = (net >= 0) & (net <= network.sell_limit_kw[step]) if covered else (net <= 0)
            allowed &= -net <= network.buy_limit_kw[step]
            cost += np.where(
                allowed, -net * (network.sell_per_kwh if covered else network.buy_per_kwh)[step], np.inf
            )
    return cost.min(initial=np.inf) * site.timeline.step_hours


def test_no_load_on_a_fine_grid_beats_the_chosen_point_within_its_mode():
    compared = 0
    for seed in range(80):
        site = as_cash_problem(random_plant(seed, NETWORKS_ONLY - {"dump"} | FOLDED))
        ahead = np.random.default_rng(seed).choice([0.0, 60.0, 250.0], (2, site.timeline.steps))
        try:
            table = optimize(replace(site, day_ahead=DayAhead(*ahead)), solver="paper").tables["intervals"]
        except InfeasibleError:
            continue
        starts = site.timeline.starts
        for row in table.itertuples():
            lowest = lowest_on_a_grid(
                site, np.flatnonzero((starts >= row.start) & (starts < row.end)), row.mode
            )
            if np.isfinite(lowest):
                assert not row.mode_empty, seed
                assert row.cost_after <= lowest + 1e-6, seed
                compared += 1
    assert compared > 100
