"""A message tells a program about arguments, and the user of a command about that command's flags."""

import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

import cogenopt
from cogenopt.cli.app import app

SITE = """timezone = "UTC"
electricity = { sell = "100 EUR/MWh" }
heat = { dump = true }
gas = { buy = "40 EUR/MWh" }
chp.engine.points = [{ power = "100 kW", heat = "100 kW", fuel = "250 kW" }]
"""
FILES = {
    "site.toml": SITE,
    "faulty.toml": SITE.replace('"100 EUR/MWh"', '{ file = "bad.csv", column = "price", unit = "EUR/MWh" }'),
    "state.json": '{"format": 1, "time": "2025-01-06", "chp": {"engine": {"on": false, "hours": null}}}',
    "bad.csv": "time,engine_power_kw,engine_heat_kw,price\n"
    + "".join(
        f"2025-01-06T0{hour}:00Z,{kw},100,{kw}\n" for hour, kw in enumerate([100, "Bad one", 100, 100])
    ),
    "vague.csv": "time,a,b\n2025-01-06T00:00Z,100,100\n2025-01-06T01:00Z,100,100\n",
    "areas.csv": "time,area,kw\n"
    + "".join(f"2025-01-06T0{hour}:00Z,{area},{hour}\n" for hour in range(4) for area in ("DK1", "DK2")),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


def stderr_of(command):
    return CliRunner().invoke(app, shlex.split(command)).stderr


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("check site.toml --from soon", "Error: --from: "),
        ("replan site.toml --state state.json --at 2025-01-07", "0.5 h by --max-age;"),
        ("replan site.toml --state absent.json", "writes with --init"),
        ("sweep site.toml --lifetime 15", 'such as --invest "fixed=50000 EUR"'),
        ("settle site.toml vague.csv", "--column engine_power_kw=COLUMN"),
        (
            "settle site.toml vague.csv --column engine_power_kw=a --column engine_heat_kw=b",
            "--read unit=kWh",
        ),
        ("settle site.toml vague.csv --read colour=red", "Error: --read: "),
        ("settle site.toml bad.csv", 'missing = ["Bad one"] (--read "missing=Bad one")'),
        ("inspect bad.csv --column engine_power_kw", 'missing = ["Bad one"] (--missing "Bad one")'),
        ("inspect areas.csv --column kw", '"DK1" } (--where area=DK1)'),
    ],
)
def test_a_command_names_its_own_flags(command, said):
    assert said in stderr_of(command)


@pytest.mark.parametrize(
    "command",
    [
        "check faulty.toml",
        "settle faulty.toml vague.csv --column engine_power_kw=a --column engine_heat_kw=b",
    ],
)
def test_no_flag_is_offered_for_a_setting_that_belongs_in_the_site_file(command):
    assert 'missing = ["Bad one"]' in (stderr := stderr_of(command))
    assert "--" not in stderr


def test_a_program_is_told_of_the_argument():
    site = cogenopt.load_site("site.toml", start="2025-01-06", end="2025-01-09")
    with pytest.raises(cogenopt.InputError, match="by `max_age`"):
        cogenopt.replan(site, "state.json", at="2025-01-07")
    with pytest.raises(cogenopt.InputError, match=r'`columns={"engine_power_kw": "COLUMN"}`'):
        cogenopt.settle(site, "vague.csv")
