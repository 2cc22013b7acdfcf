"""`init`, `check` and `demo`."""

import json

import pytest
from typer.testing import CliRunner

from cogenopt.cli.app import app


def run(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


@pytest.mark.parametrize(
    ("example", "understood"), [("engine", "power 300 to 600 kW"), ("paper", "555.556 kW")]
)
def test_init_writes_a_site_that_check_accepts(tmp_path, example, understood):
    assert run("init", tmp_path / "new", "--example", example).exit_code == 0
    checked = run("check", tmp_path / "new" / "site.toml")
    assert checked.exit_code == 0
    assert understood in checked.stdout
    assert "The site is valid." in checked.stdout


def test_init_writes_nothing_where_one_of_its_files_exists(tmp_path):
    (tmp_path / "site.toml").write_text("mine")
    result = run("init", tmp_path)
    assert (result.exit_code, "exists already" in result.stderr) == (2, True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"site.toml": "mine"}


def test_check_shows_values_as_understood_and_warnings_on_standard_error(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text('timezone = "UTC"\n[electricity]\nbuy = "20 ct/kWh"\nsell = "80 EUR/kWh"\n')
    result = run("check", path, "--from", "2024-01-01", "--to", "2024-01-02")
    assert "electricity.buy: 200.00 EUR/MWh" in result.stdout
    assert "currency: not given, so it is EUR" in result.stdout
    assert "Warning: electricity.sell" in result.stderr
    assert run("check", path).exit_code == 2


def test_demo_calls_its_data_synthetic_and_compiles_nothing(tmp_path):
    result = run("demo", "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    assert "synthetic" in result.stdout
    assert summary["solver"] == "pointwise"
    assert summary["gap"] < 1e-9


def test_deep_nesting_is_bad_input(tmp_path):
    (tmp_path / "deep.toml").write_text("[" + ".".join("a" * 1200) + "]")
    result = run("check", tmp_path / "deep.toml")
    assert (result.exit_code, "nested too deeply" in result.stderr) == (2, True)
