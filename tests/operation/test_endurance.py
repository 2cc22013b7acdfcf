"""Days of operation on a simulated clock: a real process and broker, stand-in services, and all failing.

It runs two days. With COGENOPT_SIXTY_DAYS=1 it runs sixty, and compares the memory with that of day five.
"""

import json
import os
import random
import signal
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from broker import TOPIC, Broker, Controls, wait_for
from stand_ins import MARKET, Reply, running_services

import cogenopt
from cogenopt.accounting.audit.schedule import audit
from cogenopt.accounting.ledger.accounts import cost_of
from cogenopt.inputs.examples.synthetic import synthetic_data
from cogenopt.operation.loop.folder import RunFolder
from cogenopt.operation.loop.set_points import SetPoints
from cogenopt.operation.simulated import SimulatedPlant

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")

IS_LONG = bool(os.environ.get("COGENOPT_SIXTY_DAYS"))
HOUR = pd.Timedelta(hours=1)
# The clocks go back on 26 October, and prices become quarter-hours on the first.
START = pd.Timestamp("2025-09-20" if IS_LONG else "2025-10-25", tz=MARKET)
# In hours from the start. One process lives from day four to day sixty, so that a leak would show.
END = 61 * 24 if IS_LONG else 48
KILLS = [*range(2, 92, 6), *range(60 * 24 + 1, END - 6, 4)] if IS_LONG else [3, 14, 27, 39]
EVERY = "4 h" if IS_LONG else "2 h"
INCIDENTS_EVERY = 5 * 24
INCIDENTS = {
    "weather": (5, 9),
    "late prices": (12, 19),
    "broker": (20, 23),
    "sensors": (30, 34),
    "prices": (36, 40),
}
DAYS_WITHOUT_PRICES = (30, 31, 32)
SITE = """
timezone = "Europe/Berlin"
horizon.step = "1 h"
forecast.temperature = {{ file = "weather.csv", column = "temperature_2m" }}
run = {{ every = "{every}", bid_time = "0 s", keep = "20 d" }}
mqtt = {{ host = "127.0.0.1", port = {port}, topic = "{topic}" }}
electricity.sell = {{ file = "prices.csv" }}
heat.demand = {{ file = "meter.csv" }}
gas.buy = "35 EUR/MWh"
boiler.backup = {{ capacity = "1.5 MW", efficiency = 0.92 }}
heat_store.tank = {{ capacity = "4 MWh", initial = "50 %", loss = "0.2 %/h" }}
[chp.engine]
points = [
  {{ power = "300 kW", heat = "400 kW", fuel = "830 kW" }},
  {{ power = "600 kW", heat = "700 kW", fuel = "1500 kW" }},
]
start_cost = "20 EUR"
min_up = "3 h"
min_down = "2 h"
[download]
prices = {{ service = "energy-charts", zone = "DE-LU", file = "prices.csv", base_url = "{url}" }}
weather = {{ service = "open-meteo", latitude = 55, longitude = 9, file = "weather.csv", base_url = "{url}" }}
"""


def is_on(incident, now):
    hours = (now - START) / HOUR
    first, last = INCIDENTS[incident]
    return first <= hours % INCIDENTS_EVERY < last or (
        incident == "prices" and hours // 24 in DAYS_WITHOUT_PRICES
    )


class World:
    """The plant follows the set points that its controls last had from the broker."""

    def __init__(self, folder, services, broker):
        self.folder, self.services, self.broker = RunFolder(folder / "run"), services, broker
        data = synthetic_data(190, start="2025-06-01").resample("h").mean()
        heat_kw = data["heat_demand_kw"]
        temperature = 16 - heat_kw.rolling(24, center=True, min_periods=1).mean() / 50
        services.prices = lambda times: (
            data["spot_eur_mwh"].reindex(times, method="ffill").round(2).to_numpy()
        )
        services.temperatures = lambda times: temperature.reindex(times, method="nearest").to_numpy()
        heat_kw[START - 28 * 24 * HOUR : START - HOUR].to_csv(folder / "meter.csv")
        (folder / "site.toml").write_text(
            text := SITE.format(every=EVERY, url=services.url, port=broker.port, topic=TOPIC)
        )
        true = {key: table for key, table in tomllib.loads(text).items() if key != "forecast"}
        true["heat"]["demand"] = {"values": heat_kw, "unit": "kW"}
        true["electricity"]["sell"] = {"values": data["spot_eur_mwh"].round(2), "unit": "EUR/MWh"}
        self.true, self.plant = true, SimulatedPlant(cogenopt.build_site(true, start=START))
        self.controls, self.held = Controls(broker), None
        self.advised_on, self.statuses, self.subjects = [], [], set()

    def advance(self, now, *, loop_is_alive):
        if self.controls:
            self.controls.catch_up()
            self.held = self.controls.latest.get("set-points", self.held)
        while (time := self.plant.time) < now:
            assert self.folder.read_set_points().at(time), f"no set point in the file at {time}"
            set_points = SetPoints(self.held)
            assert set_points.at(time), f"no set point from the broker at {time}"
            self.advised_on.append(set_points.at(time)["engine_on"])
            self.plant.run_step(set_points)
            if loop_is_alive:
                health = self.folder.read_json("health.json")
                self.statuses.append(health["status"])
                self.subjects |= set(health["problems"])
                if self.controls:
                    assert self.controls.latest["set-point"] == set_points.at(time)
        self._fail_or_mend(now, loop_is_alive)
        if self.controls and not is_on("sensors", now):
            self.controls.send(self.plant.measurement(now), retain=True)

    def _fail_or_mend(self, now, loop_is_alive):
        services = self.services
        services.now, services.requests = now.tz_convert(MARKET), []
        services.published_after = pd.Timedelta(hours=19 if is_on("late prices", now) else 12.75)
        failures = {
            "weather": ("/v1/forecast", Reply(503)),
            "prices": ("/price", Reply(200, '{"unix_seconds": [17')),
        }
        services.outages = dict(failure for incident, failure in failures.items() if is_on(incident, now))
        if is_on("broker", now) and self.controls:
            self.controls.close()
            self.broker.stop()
            self.controls = None
        elif not is_on("broker", now) and not self.controls:
            self.controls = Controls(self.broker.start())
            wait_for(lambda: not loop_is_alive or "health" in self.controls.latest)


def operate(world, process):
    """Returns the memory at the ends of day five and day sixty."""

    def ask(**order):
        print(json.dumps(order), file=process.stdin, flush=True)
        return json.loads(process.stdout.readline())

    chance, kills, memory, now = random.Random(0), list(KILLS), {}, START
    world.advance(now, loop_is_alive=False)
    answer = ask(start=now.isoformat())
    while (hours := (now - START) / HOUR) < END:
        if "ended" in answer:
            assert answer["ended"] == -signal.SIGKILL
            wait_for(lambda: not world.controls or world.controls.latest["health"]["status"] == "offline")
            world.advance(now := now + pd.Timedelta(minutes=chance.choice([1, 20, 150])), loop_is_alive=False)
            answer = ask(start=now.isoformat())
            continue
        if hours in (5 * 24, 60 * 24):
            memory[hours / 24] = ask(measure=True)
        world.advance(now := pd.Timestamp(answer["wake"]), loop_is_alive=True)
        # A plan's files take about fifty such moments.
        die_after = None
        if kills and hours >= kills[0] and now.minute > 30:
            kills, die_after = kills[1:], chance.randrange(50)
        answer = ask(die_after=die_after)
    assert not kills
    return memory


def test_the_plant_always_has_a_set_point_and_its_operation_passes_the_audit(tmp_path):
    with ExitStack() as cleanup:
        world = World(
            tmp_path, cleanup.enter_context(running_services(START)), cleanup.enter_context(Broker(tmp_path))
        )
        cleanup.callback(lambda: world.controls and world.controls.close())
        command = [sys.executable, Path(__file__).parents[1] / "loop_process.py", tmp_path / "site.toml"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        log = cleanup.enter_context((tmp_path / "log").open("w"))
        memory = operate(world, cleanup.enter_context(subprocess.Popen(command, stderr=log, **pipes)))

    site, operated = world.plant.operation()
    assert not audit(site, operated)
    assert site.timeline.start.utcoffset() != site.timeline.end.utcoffset()
    # Each failure was noticed, nothing else went wrong, and the loop recovered by itself.
    assert world.subjects == {"download.weather", "download.prices", "data", "mqtt", "state"}
    assert world.statuses[60 * 24 - 48 if IS_LONG else -1] == "ok"
    lines = (tmp_path / "log").read_text()
    assert (lines.count("started in"), lines.count("ERROR")) == (len(KILLS) + 1, 0)
    assert not list(tmp_path.rglob("*.kept-*"))

    # The advice is good: the controls seldom overrule it, and it earns most of what hindsight would.
    followed = np.mean(operated["engine_on"] == world.advised_on)
    world.true["heat_store"]["tank"]["final"] = f"{max(operated['tank_level_kwh'][-1], 0):.3f} kWh"
    true = cogenopt.build_site(world.true, start=START, end=site.timeline.end)
    best = cogenopt.optimize(true)
    share_earned = (best.cost_without_chp - cost_of(site, operated)) / (best.cost_without_chp - best.cost)
    print(f"{len(KILLS)} kills; followed {followed:.1%}; earned {share_earned:.1%}; memory {memory}")
    assert followed > 0.95
    assert 0.85 < share_earned < 1.001

    # What it recorded is the true demand, and a month can be settled from its advice.
    recorded = pd.read_csv(tmp_path / "run" / "demand.csv")
    times = pd.to_datetime(recorded["start"], utc=True)
    true_kw = world.true["heat"]["demand"]["values"].reindex(times).to_numpy()
    assert len(recorded) > 0.7 * END
    assert np.median(np.abs(recorded["heat_demand_kw"] - true_kw)) < 1e-3
    settled = cogenopt.settle(true, tmp_path / "run" / "advice" / f"{START:%Y-%m}.csv")
    assert settled.schedule.index[0] == START
    assert np.mean(settled.schedule["engine_on"] == world.advised_on[: len(settled.schedule)]) > 0.9

    if IS_LONG:
        assert len(list((tmp_path / "run" / "plans").iterdir())) <= 22
        growth = {key: memory[60][key] - memory[5][key] for key in memory[5]}
        # At least 330 plans lie between, so one object, string or number left behind by each would show.
        assert max(growth["objects"], growth["blocks"]) < 55 * 6
        # The aim is none, and is missed by what docs/performance.md lists. This only keeps it from rising.
        assert growth["resident_bytes"] <= 0.02 * memory[5]["resident_bytes"]
