"""A small site in the working directory, the commands that write, and the folders of release 0.1.0."""

import shutil
from concurrent.futures import Future
from contextlib import nullcontext
from functools import cache
from pathlib import Path

import typer
from typer.testing import CliRunner

from cogenopt.cli.app import app
from cogenopt.studies.sweep.batch import job

FORMAT_1 = Path(__file__).parent / "stored" / "format-1"
# Nothing links its steps, so no solver has to be compiled.
SITE = """
format = 1
timezone = "UTC"
currency = "EUR"
horizon = { from = "2025-01-06", to = "2025-01-06 04:00", step = "1 h" }
electricity = { demand = "100 kW", buy = "0.1 EUR/kWh" }
heat = { demand = "100 kW", buy = "0.05 EUR/kWh" }
gas = { buy = "0.04 EUR/kWh" }
chp.engine.points = [{ power = "100 kW", heat = "100 kW", fuel = "250 kW" }]
"""
STATE = '{"format": 1, "time": "2025-01-06 00:00", "chp": {"engine": {"on": false, "hours": null}}}'
METER = "time,engine_power_kw,engine_heat_kw\n" + "".join(
    f"2025-01-06T0{hour}:00Z,100,100\n" for hour in range(4)
)
COMMANDS = {
    "optimize": "optimize {site} --out out",
    "compare": "compare {site} --out out",
    "settle": "settle {site} meter.csv --out out",
    "backtest": "backtest {site} --horizon 2h --every 2h --forecast perfect --out out",
    "demo": "demo --out out",
    "replan": "replan {site} --state state.json --at 2025-01-06 --horizon 2h --bid-seconds 0 --out out",
    "sweep": "sweep {site} --vary heat.demand=100kW,150kW --out out",
}


class InProcess:
    """A pool that needs no worker to be started."""

    def submit(self, task):
        future = Future()
        future.set_result(job.work(task))
        return future

    def capacity(self):
        return 1


def work_in(folder, monkeypatch):
    """Make `folder` the working directory, with site.toml, dearer.toml, state.json and meter.csv."""
    from cogenopt import load_site

    monkeypatch.chdir(folder)
    inputs = {"site.toml": SITE, "dearer.toml": SITE.replace("0.04", "0.09"), "state.json": STATE}
    for name, text in (inputs | {"meter.csv": METER}).items():
        Path(name).write_text(text)
    monkeypatch.setattr("cogenopt.inputs.examples.demo.demo_site", lambda: load_site("site.toml"))
    monkeypatch.setattr("cogenopt.studies.sweep.study._pool", lambda *_, **__: nullcontext(InProcess()))
    monkeypatch.setattr("cogenopt.outputs.page._plotly_js", lambda: "")
    monkeypatch.setattr("typer.testing._get_command", cache(typer.main.get_command))


def run(command, site="site.toml"):
    """A command line, or the name of one in `COMMANDS`."""
    line = COMMANDS.get(command, command).format(site=site)
    return CliRunner().invoke(app, line.split(), catch_exceptions=False)


def contents(folder):
    """The files that are not hidden."""
    return {path.name: path.read_bytes() for path in Path(folder).glob("[!.]*") if path.is_file()}


def copy_released(command, folder="out"):
    """Copy what release 0.1.0 wrote. Its pages were made without scripts and styles, to keep them small."""
    kind = {"replan": "plan", "sweep": "sweep"}.get(command, "result")
    shutil.copytree(FORMAT_1 / kind, folder, copy_function=shutil.copyfile)
