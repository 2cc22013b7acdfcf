from dataclasses import replace

import pandas as pd
import pytest
from sample_results import MARKUP, comparison, every_kind_site, simple_result, simple_site

from cogenopt import build_site, optimize, settle
from cogenopt.outputs.terminal.results import show_result, show_table


@pytest.fixture
def shown(capsys):
    def show(result):
        show_result(result)
        return " ".join(capsys.readouterr().out.split())

    return show


def test_summary_gives_the_owners_figures(shown):
    text = shown(simple_result())
    for words in (
        "Cost 34.40 EUR",
        "Saving 40.20 EUR 53.9 % of 74.60 EUR with the CHP off",
        "Proven optimal",
        "CHP engine 3 h, 2 starts",
        "Electricity bought 60 kWh",
        "Electricity sold 120 kWh",
        "Gas bought 750 kWh",
        "CHP efficiency 80.0 %",
    ):
        assert words in text


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        # 0.391 ÷ 34.4 is 1.137 %: the gap is rounded up and the bound down.
        ({"bound": 34.009}, "Proven gap 1.2 % no schedule costs less than 34.00 EUR"),
        ({"bound": 34.4 - 1e-6}, "Proven gap 0.0001 %"),
        ({"bound": None}, "No bound"),
        # The equivalent profit is 3 × 23 − 34.4 = 34.6.
        (
            {"bound": None, "objective": "equivalent", "equivalent_profit_bound": 34.941},
            "Proven gap 0.99 % no schedule has a higher equivalent profit than 34.95 EUR",
        ),
    ],
)
def test_nothing_is_called_optimal_without_proof(shown, changes, words):
    text = shown(simple_result(**changes))
    assert words in text
    assert "optimal" not in text


def test_a_schedule_that_breaks_rules_is_neither_audited_nor_proven(shown):
    violations = pd.DataFrame({"rule": ["min_up"], "text": ["engine stops too early."]})
    text = shown(simple_result(tables={"violations": violations}))
    assert "Breaks 1 rule" in text
    assert "engine stops too early." in text
    assert not any(claim in text.lower() for claim in ("audited", "proven", "optimal", "obeys"))


def test_a_settled_operation_leads_with_what_it_left_on_the_table(shown):
    # Running in the third hour too costs 9.6 instead of 5.6.
    always_on = simple_result().schedule[["engine_power_kw", "engine_heat_kw"]] * 0 + 100
    assert "Left on the table 4.00 EUR" in shown(settle(simple_site(), always_on))


def test_carbon_bonus_and_peaks_are_shown(shown):
    text = shown(optimize(every_kind_site(), gap=0.01))
    for words in ("CHP turbine", "2 paid a bonus", "Primary energy saving", "CO2"):
        assert words in text


def test_names_are_neither_markup_nor_terminal_commands(shown):
    site = replace(simple_site(name=MARKUP), name="a\x1b[2Jb")
    text = shown(replace(optimize(site), tables={"comparison": comparison()}))
    assert f"CHP {MARKUP}" in text
    assert f"{MARKUP} n/a n/a" in text
    assert "\x1b" not in text


def test_a_long_table_says_what_it_leaves_out(capsys):
    show_table("Long", pd.DataFrame({"interval": range(100)}))
    assert "40 more rows" in capsys.readouterr().out


def test_a_narrow_terminal_cuts_no_figure(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "40")
    show_table("Wide", pd.DataFrame({"strategy": ["a"], **{f"cost_{n}": [1e6 + n] for n in range(8)}}))
    text = capsys.readouterr().out
    assert all(f"1,000,00{n}.00" in text for n in range(8))


@pytest.mark.parametrize(("demand", "tonnes"), [("3.2 MW", "0.4"), ("12 MW", "1.5"), ("99 MW", "12.4")])
def test_a_few_tonnes_of_fuel_keep_their_decimals(shown, demand, tonnes):
    description = {
        "timezone": "UTC",
        "heat": {"demand": demand},
        "fuel": {"coal": {"buy": "80 EUR/t", "heating_value": "8 MWh/t"}},
        "boiler": {"b": {"fuel": "coal", "capacity": demand, "efficiency": 1}},
    }
    assert f"kWh {tonnes} t " in shown(
        optimize(build_site(description, start="2025-01-06", end="2025-01-06T01:00"))
    )
