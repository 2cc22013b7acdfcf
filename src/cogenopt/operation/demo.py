"""The loop on a simulated plant with synthetic data, through a failing price service and a silent sensor."""

from __future__ import annotations

import json
import math
import tomllib
from importlib import resources
from pathlib import Path

import httpx
import pandas as pd

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.examples.synthetic import ZONE, synthetic_data
from cogenopt.inputs.sitefile.loading import build_site
from cogenopt.model.notes import Cancel
from cogenopt.operation.clock import Clock
from cogenopt.operation.loop.cycle import Loop
from cogenopt.operation.loop.folder import STATE
from cogenopt.operation.simulated import SimulatedClock, SimulatedPlant
from cogenopt.outputs.files.tables import csv_bytes
from cogenopt.storage.destination import Destination, create_files
from cogenopt.studies.core.solving import audit_to_result

_DATA_START, _HISTORY_DAYS = "2025-03-10", 56
_START = pd.Timestamp("2025-05-05", tz=ZONE)
_USUAL_LENGTH, _LONGEST = pd.Timedelta(days=2), pd.Timedelta(days=366)
_HOUR = pd.Timedelta(hours=1)
# In hours from the start: the first afternoon, and the second morning.
_SERVICE_DOWN, _SENSORS_SILENT = (12, 17), (30, 34)
_PRICES_OUT = pd.Timedelta(hours=12, minutes=45)
# Slow enough to read along.
_SECONDS_PER_HOUR = 0.1


def run_demo(folder: Path, length: pd.Timedelta | None, cancel: Cancel | None) -> None:
    """Raises `InputError` if the folder holds anything."""
    if (length := length or _USUAL_LENGTH) > _LONGEST:
        raise InputError(Problem("duration", "is longer than the demo's year", 'give at most "366 d"'))
    if folder.is_dir() and any(folder.iterdir()):
        raise InputError(Problem(str(folder), "is not empty", "give the demo a new folder"))
    data = (
        synthetic_data(_HISTORY_DAYS + math.ceil(length / _HOUR / 24) + 3, start=_DATA_START)
        .resample("h")
        .mean()
    )
    text = resources.files("cogenopt.inputs.examples").joinpath("operation.toml").read_text("utf-8")
    meter = data.loc[data.index < _START, ["power_demand_kw", "heat_demand_kw"]]
    create_files(
        folder, {"site.toml": text.encode(), "meter.csv": csv_bytes(meter)}, "give the demo a new folder"
    )

    world = _World(data, text, folder, cancel)
    loop = Loop(folder / "site.toml", folder, world.clock, httpx.MockTransport(world.prices))
    world.loop = loop
    world.measure(_START)
    loop.run(_START + length)
    if world.plant.steps:
        result = audit_to_result(*world.plant.operation(), "simulated")
        hours = len(world.plant.steps)
        loop.health.log(
            f"the simulated plant's {hours} h pass the audit as one schedule, and cost {result.cost:.2f} EUR"
        )


class _World:
    """All that is around the loop: the plant, its sensors and the price service."""

    loop: Loop

    def __init__(self, data: pd.DataFrame, site_text: str, folder: Path, cancel: Cancel | None) -> None:
        self.data, self.sensors, self.real_clock = (
            data,
            Destination(folder, "simulated measurement"),
            Clock(cancel),
        )
        self.clock = SimulatedClock(_START, self.advance, cancel)
        true = tomllib.loads(site_text)
        spot = {"values": data["spot_eur_mwh"], "unit": "EUR/MWh"}
        power = true["electricity"]
        power |= {"buy": spot | {"add": power["buy"]["add"]}, "sell": spot}
        for table, column in ((power, "power_demand_kw"), (true["heat"], "heat_demand_kw")):
            table["demand"] = {"values": data[column], "unit": "kW"}
        self.plant = SimulatedPlant(build_site(true, start=_START))

    def advance(self, now: pd.Timestamp) -> None:
        while self.plant.time < now:
            self.plant.run_step(self.loop.folder.read_set_points())
            self.real_clock.wait(_SECONDS_PER_HOUR)
        if not _is_during(now, _SENSORS_SILENT):
            self.measure(now)

    def measure(self, now: pd.Timestamp) -> None:
        self.sensors.write({STATE: json.dumps(self.plant.measurement(now)).encode()})

    def prices(self, request: httpx.Request) -> httpx.Response:
        now = self.clock.now()
        if _is_during(now, _SERVICE_DOWN):
            return httpx.Response(503)
        last_day = (now.tz_convert(ZONE).tz_localize(None) - _PRICES_OUT).normalize() + pd.Timedelta(days=1)
        start, end = (pd.Timestamp(request.url.params[edge]) for edge in ("start", "end"))
        times = pd.DatetimeIndex(self.data.index)
        is_out = (times >= start) & (times < end) & (times.tz_localize(None).normalize() <= last_day)
        prices = self.data.loc[is_out, ["spot_eur_mwh"]]
        return httpx.Response(200, content=csv_bytes(prices)) if len(prices) else httpx.Response(404)


def _is_during(now: pd.Timestamp, hours: tuple[int, int]) -> bool:
    first, last = hours
    return bool(first <= (now - _START) / _HOUR < last)
