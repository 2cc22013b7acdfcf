"""A sweep's figures, its values as typed, and what it keeps."""

import math
import subprocess
import sys

import pandas as pd
import pytest
from typer.testing import CliRunner
from week_site import week, write_site

from cogenopt import InfeasibleError, InputError, build_site, load_site, optimize, sweep
from cogenopt.cli.app import app
from cogenopt.inputs.sweep_values import investment_amounts, parse_variations
from cogenopt.studies.core import fingerprint
from cogenopt.studies.sweep.batch import local

TANK, SIZE = "heat_store.tank.capacity", "chp.engine.size"
TANKS = {TANK: ["1 MWh", "2 MWh", "4 MWh"]}


def flat_site(end="2026-01-01", start="2025-01-01"):
    """Each kW of engine, up to the heat demand, earns 0.10 − (2.5 − 1) × 0.04 = 0.04 EUR an hour."""
    return build_site(
        {
            "format": 1,
            "timezone": "UTC",
            "currency": "EUR",
            "horizon": {"from": start, "to": end, "step": "24 h"},
            "electricity": {"sell": "0.1 EUR/kWh"},
            "heat": {"demand": "100 kW"},
            "gas": {"buy": "0.04 EUR/kWh"},
            "chp": {"engine": {"points": [{"power": "100 kW", "heat": "100 kW", "fuel": "250 kW"}]}},
            "boiler": {"backup": {"capacity": "100 kW", "efficiency": 1.0}},
        }
    )


def test_yearly_cost_net_present_value_and_payback_follow_from_the_arithmetic():
    investment = {"fixed": "10000 EUR", SIZE: "1000 EUR/kW"}
    vary = {SIZE: ["50 kW", "100 kW", "200 kW"]}
    table = sweep(flat_site(), vary, investment=investment, lifetime_years=10, interest=0.05, workers=1).table
    factor = sum(1.05**-year for year in range(1, 11))
    best, saving, boiler_only = table.iloc[0], 100 * 0.04 * 8760, 100 * 0.04 * 8760
    assert list(table[SIZE]) == ["100 kW", "50 kW", "200 kW"]
    assert best["yearly_cost"] == pytest.approx(boiler_only - saving + 110_000 / factor)
    assert best["net_present_value"] == pytest.approx(saving * factor - 110_000)
    assert best["payback_years"] == pytest.approx(110_000 / saving)
    assert best["reference"] == "without engine"
    # The large engine cannot get rid of its heat, so it never runs and never pays back.
    assert table.iloc[2]["net_present_value"] == pytest.approx(-210_000)
    assert math.isnan(table.iloc[2]["payback_years"])


def test_the_ranking_can_be_by_payback_and_interest_can_be_zero():
    terms = {"investment": {SIZE: ["10000 EUR", "90000 EUR"]}, "lifetime_years": 10, "interest": 0}
    found = sweep(flat_site(), {SIZE: ["50 kW", "100 kW"]}, rank_by="payback_years", workers=1, **terms)
    assert list(found.table[SIZE]) == ["50 kW", "100 kW"]
    assert list(found.table["net_present_value"]) == pytest.approx([175_200 - 10_000, 350_400 - 90_000])


def test_a_varied_price_also_applies_to_the_reference():
    # A single value is a setting, so the reference keeps the boiler.
    vary = {"gas.buy": ["0.02 EUR/kWh", "0.06 EUR/kWh"], "boiler.backup.capacity": ["1 MW"]}
    table = sweep(flat_site(), vary, workers=1).table
    assert list(table["yearly_saving"]) == pytest.approx([876_000 * 0.07, 876_000 * 0.01])


@pytest.mark.parametrize(
    ("end", "scaled"), [("2025-03-15", True), ("2026-01-01", False), ("2027-01-01", False)]
)
def test_a_horizon_that_is_not_whole_years_says_that_it_was_scaled(end, scaled):
    found = sweep(flat_site(end), workers=1)
    assert found.table["yearly_saving"][0] == pytest.approx(35_040)
    assert ("Scaled to a year" in found.table["note"][0]) == scaled
    assert any(note.kind == "warning" and "not a year" in note.text for note in found.notes) == scaled


def test_failing_variants_and_sites_get_a_row_and_the_rest_is_solved(tmp_path):
    vary = {"heat.demand": ["100 kW", "900 kW", "lots"]}
    table = sweep([flat_site("2025-01-03"), tmp_path / "lost.toml"], vary, workers=1).table.sort_index()
    assert list(table["cost"].notna()) == [True] + [False] * 5
    assert list(table["note"].str.startswith("Failed")) == [False] + [True] * 5
    assert "lost.toml" in table["note"][3]


def test_when_every_variant_fails_the_reason_is_raised():
    with pytest.raises(InputError, match="engine"):
        sweep(flat_site(), {"chp.engin.size": ["1 kW", "2 kW"]}, workers=1)
    with pytest.raises(InfeasibleError):
        sweep(flat_site("2025-01-03"), {"heat.demand": ["900 kW"]}, workers=1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"vary": {SIZE: "50 kW"}}, "needs a list"),
        ({"investment": {"fixed": "1 EUR"}}, "lifetime: is needed"),
        ({"investment": {"fixed": "1 EUR"}, "lifetime_years": 10, "interest": 5}, "not a yearly rate"),
        ({"investment": {SIZE: "1 EUR/kW"}, "lifetime_years": 10, "interest": 0}, "is not varied"),
        ({"interest": 0.05}, "investment: is needed"),
        ({"rank_by": "fun"}, "not known"),
        ({"without": ["tank"]}, "no unit named tank"),
        ({"workers": 0}, "at least 1"),
        ({"start": "2025-02-01"}, "site files only"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        sweep(flat_site(), **{"workers": 1, **settings})


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("2 MWh,4 MWh", ["2 MWh", "4 MWh"]),
        ("1,5 MW; 2 MW", ["1,5 MW", "2 MW"]),
        ("1,5 MW, 2 MW", ["1,5 MW", "2 MW"]),
        ("1 MW, 2 MW,3 MW", ["1 MW", "2 MW", "3 MW"]),
        ("1,5 MW;", ["1,5 MW"]),
        ("0.9,1,2.5", [0.9, 1, 2.5]),
        ("0,9;0,92", [0.9, 0.92]),
        ("true,false", [True, False]),
        ('{ file = "a,b.csv" }, "5 kW"', [{"file": "a,b.csv"}, "5 kW"]),
    ],
)
def test_values_are_split_as_they_were_meant(text, values):
    assert parse_variations([f"key={text}"]) == {"key": values}


@pytest.mark.parametrize("option", ["key=1,5 MW,2 MW", "key=2,4,8 MWh", "key=0,9,0,8", "key", "key=[1"])
def test_values_that_can_be_read_two_ways_or_none_are_refused(option):
    with pytest.raises(InputError):
        parse_variations([option])


def test_a_price_per_unit_is_converted_and_a_lump_sum_for_all_values_is_refused():
    assert investment_amounts({TANK: "40 EUR/kWh"}, TANKS, "EUR") == {TANK: pytest.approx([4e4, 8e4, 16e4])}
    for price in ("40 EUR", "40 EUR/kW", "40 USD/kWh", ["1 EUR", "2 EUR"]):
        with pytest.raises(InputError):
            investment_amounts({TANK: price}, TANKS, "EUR")


@pytest.fixture
def solves(monkeypatch):
    """Counts the jobs solved in this process."""
    jobs, work = [], local.work
    monkeypatch.setattr(local, "work", lambda job, progress: (work(job, progress), jobs.append(job))[0])
    return jobs


def test_an_interrupted_sweep_resumes_where_it_stopped(tmp_path, solves):
    def interrupt(task, share_done):
        if len(solves) == 3:
            raise KeyboardInterrupt

    site = write_site(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        sweep(site, TANKS, workers=1, keep=tmp_path / "out", progress=interrupt)
    with (tmp_path / "out" / "finished.jsonl").open("a") as file:
        file.write('\n{"format": 1, "key": "torn by a cra')
    resumed = sweep(site, TANKS, workers=1, keep=tmp_path / "out").table
    assert len(solves) == 4  # Three variants, and one reference for all.
    sweep(site, TANKS, workers=1, keep=tmp_path / "out")
    assert len(solves) == 4
    pd.testing.assert_frame_equal(resumed, sweep(site, TANKS, workers=1).table)


@pytest.mark.parametrize("change", ["data", "site", "gap", "horizon", "version"])
def test_a_result_whose_inputs_changed_is_not_reused(tmp_path, solves, monkeypatch, change):
    site, settings = write_site(tmp_path), {"workers": 1, "keep": tmp_path, "end": "2025-05-07"}
    sweep(site, **settings)
    if change == "data":
        data = week()
        data.iloc[30, 1] += 0.1
        write_site(tmp_path, data)
    elif change == "site":
        site.write_text(site.read_text().replace("0.92", "0.93"))
    elif change == "version":
        monkeypatch.setattr(fingerprint, "version", lambda: "99.0")
    else:
        settings |= {"gap": 1e-5} if change == "gap" else {"end": "2025-05-08"}
    sweep(site, **settings)
    assert len(solves) == 4


def test_worker_processes_give_the_same_results_also_when_one_is_killed(tmp_path, monkeypatch):
    site, ask, killed = write_site(tmp_path), local._Processes._ask, []

    def killing_once(pool, process, request, job):
        if request == "work" and not killed:
            killed.append(process)
            process.kill()
        return ask(pool, process, request, job)

    monkeypatch.setattr(local._Processes, "_ask", killing_once)
    table = sweep(site, TANKS, workers=2).table
    assert killed[0].returncode
    pd.testing.assert_frame_equal(table, sweep(site, TANKS, workers=1).table)
    assert table["cost"][2] == optimize(load_site(site)).cost


def test_a_script_without_a_main_guard_runs_once(tmp_path):
    script = tmp_path / "study.py"
    call = f"cogenopt.sweep({str(write_site(tmp_path))!r}, {TANKS}, workers=2, end='2025-05-06')"
    script.write_text(f"import cogenopt\nprint('start')\nprint({call}.table['cost'].count())")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=300, check=True)
    assert done.stdout.split() == ["start", "3"]


def test_the_command_writes_table_and_chart_and_keeps_names_as_text(tmp_path):
    site = write_site(tmp_path).rename(tmp_path / "a&b.toml")
    other = write_site(tmp_path, week())
    money = ["--invest", f"{TANK}=40 EUR/kWh", "--invest", "site=1 kEUR,2 kEUR", "--lifetime", "15"]
    options = ["--vary", f"{TANK}=1,5 MWh; 4 MWh", *money, "--interest", "5 %", "--workers", "1"]
    done = CliRunner().invoke(app, ["sweep", str(site), str(other), *options, "--out", str(tmp_path / "out")])
    assert done.exit_code == 0, done.stderr
    table = pd.read_csv(tmp_path / "out" / "sweep.csv")
    assert sorted(table["investment"]) == [61_000, 62_000, 161_000, 162_000]
    assert table["yearly_cost"].is_monotonic_increasing
    page = (tmp_path / "out" / "sweep.html").read_text(encoding="utf-8")
    assert "Net present value of the best variants" in page
    assert "a&amp;b.toml" in page
    assert "a&b.toml" not in page


def test_a_warning_says_that_running_costs_do_not_grow_with_the_engine():
    def warned(vary):
        return any("do not grow" in note.text for note in sweep(flat_site(), vary, workers=1).notes)

    sizes, cost = {SIZE: ["50 kW", "100 kW"]}, {"chp.engine.running_cost": ["1 EUR/h"]}
    assert warned(sizes | cost)
    assert not warned(sizes)
    assert not warned(cost)


def test_the_papers_method_cannot_size_a_plant():
    with pytest.raises(InputError, match="does not find the optimum"):
        sweep(flat_site(), solver="paper")


@pytest.mark.parametrize(
    ("start", "end"),
    [("2025-01-01", "2026-01-01"), ("2025-05-05", "2025-05-12"), ("2025-07-02", "2026-07-02")],
)
@pytest.mark.parametrize(("per", "times"), [("year", 1), ("month", 12)])
def test_a_year_pays_its_peak_charges_and_earns_its_capped_bonus_once(start, end, per, times):
    settings = {
        "electricity.demand": ["150 kW"],
        "electricity.buy": ["0.1 EUR/kWh"],
        "electricity.peak_charge": [{"price": "10 EUR/kW", "per": per}],
        "chp.engine.bonus": [{"self_used": "0.05 EUR/kWh", "cap": "1000 h"}],
    }
    best = sweep(flat_site(end, start), settings, workers=1).table.iloc[0]
    # The engine always runs and burns 10 EUR an hour; 50 kW are bought.
    expected = (10 + 5) * 8760 + times * 10 * 50 - 1000 * 100 * 0.05
    # The halves of July to June differ by a day, which is 14 EUR of bonus.
    assert best["yearly_cost"] == pytest.approx(expected, abs=15)
