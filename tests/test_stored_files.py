"""Files as users stored them with each format must open in every later release. Never edit them."""

from pathlib import Path

import pytest

import cogenopt

FORMAT_1 = Path(__file__).parent / "stored" / "format-1"


def test_a_site_and_its_schedule_of_format_1():
    """The boiler serves the first hour for 3. The engine starts for 2, and twice earns 20 − 15."""
    site = cogenopt.load_site(FORMAT_1 / "site.toml")
    settled = cogenopt.settle(site, FORMAT_1 / "schedule.csv")
    assert (cogenopt.optimize(site).cost, settled.cost) == pytest.approx((-5, -5))
    assert settled.tables["violations"].empty


def test_a_state_of_format_1():
    """An hour of the minimum time is left, so the engine runs, and adds 60 kWh to the 60 in the tank."""
    site = cogenopt.load_site(FORMAT_1 / "site.toml")
    plan = cogenopt.replan(site, FORMAT_1 / "state.json", at="2025-01-06 03:00", horizon="1 h")
    assert plan.set_points[["engine_on", "tank_level_kwh"]].iloc[0].tolist() == pytest.approx([1, 120])
