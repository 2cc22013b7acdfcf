"""The dynamic solver's own machinery. Its answers meet the other solvers' in test_cross_checks.py."""

import os
import subprocess
import sys
import time

import builders
import numpy as np
import pytest
from solving import result_of

from cogenopt.accounting.ledger.accounts import cost_of
from cogenopt.errors import InputError, TimeLimitError
from cogenopt.inputs.examples.synthetic import engine_site
from cogenopt.solvers import dynamic
from cogenopt.solvers.dynamic import archive
from cogenopt.solvers.dynamic import value_function as table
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
    """Without a start cost the engine would follow every price. The MILP is the judge."""
    site = engine_site(2, start="2025-05-05")
    (engine,) = site.chps
    eager = site.with_assets(engine.with_rules(start_cost=0.0, min_up_hours=0.0, min_down_hours=0.0))
    held = site.with_assets(engine.with_rules(start_cost=0.0, min_up_hours=4.0, min_down_hours=4.0))
    result = result_of(held, "dynamic")
    assert result.gap <= 1e-6
    assert result.cost > result_of(eager, "dynamic").cost + 0.1
    assert result.cost == pytest.approx(result_of(held, "milp", gap=1e-5).cost, rel=1e-5)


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


def test_a_second_process_compiles_nothing():
    dynamic.warm_up(lambda *_: None)
    code = "from cogenopt.solvers import dynamic; dynamic.warm_up(print)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == ""


def test_compilation_is_announced_and_cached_outside_a_package_that_cannot_be_written(tmp_path):
    """A file in the place of `__pycache__` stops even root from writing there."""
    (tmp_path / "__pycache__").touch()
    (tmp_path / "tiny.py").write_text(
        "from cogenopt.solvers.dynamic.compiling import entry\n@entry\ndef double(x):\n    return 2 * x\n"
    )
    code = (
        "import tiny\nfrom cogenopt.solvers.dynamic.startup import announcing\n"
        "with announcing(print):\n    print(tiny.double(21))"
    )
    home = str(tmp_path / "home")
    environment = {
        **os.environ,
        "NUMBA_CACHE_LOCATOR_CLASSES": "",
        "XDG_CACHE_HOME": home,
        "HOME": home,
        "LOCALAPPDATA": home,
    }
    first, second = (
        subprocess.check_output([sys.executable, "-c", code], text=True, cwd=tmp_path, env=environment)
        for _ in range(2)
    )
    assert "Compiling" in first
    assert second == "42\n"
