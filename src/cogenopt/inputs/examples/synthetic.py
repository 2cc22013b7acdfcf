"""Synthetic demand and prices for a small district heating network, and sites built on them.

The figures are invented. They have the seasons, daily shapes, weather spells and negative prices that make
scheduling hard, and describe no real place or market.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from cogenopt.inputs.sitefile.loading import build_site
from cogenopt.model.series import Array
from cogenopt.model.site import Site

ZONE = "Europe/Berlin"
_STEPS_PER_HOUR = 4


def synthetic_data(days: int = 365, seed: int = 0, start: str = "2025-01-01") -> pd.DataFrame:
    """Quarter-hours of `power_demand_kw`, `heat_demand_kw`, `spot_eur_mwh` and `gas_eur_mwh`.

    The spot price changes every hour and the gas price every day. A longer run begins with the shorter one.
    """
    return _with_weather(days, seed, start).drop(columns="outdoor_c")


def hourly_data(example: str) -> pd.DataFrame:
    """The year of the example "biogas", "town" or "hospital": the same weather and prices, other demands."""
    data = _with_weather(365, 0, "2025-01-01").resample("h").mean()
    heat_kw, outdoor_c = data["heat_demand_kw"], data["outdoor_c"]
    if example == "biogas":
        # The digester's own heating, and a few dozen houses.
        columns = {"heat_demand_kw": 70 + 0.35 * heat_kw, "spot_eur_mwh": data["spot_eur_mwh"]}
    elif example == "town":
        columns = {"heat_demand_kw": 8 * heat_kw} | {
            name: data[name] for name in ("spot_eur_mwh", "gas_eur_mwh")
        }
    else:
        # Wards, hot water and server rooms need their share day and night, in every season.
        columns = {
            "power_demand_kw": 380 + 1.2 * data["power_demand_kw"],
            "heat_demand_kw": 160 + 1.3 * heat_kw,
            "cooling_demand_kw": 140 + 55 * np.logaddexp(0, outdoor_c - 14),
            "compressor_cop": (7 - 0.12 * outdoor_c).clip(upper=6),
            "gas_eur_mwh": data["gas_eur_mwh"],
        }
    return pd.DataFrame(columns).round(2)


def _with_weather(days: int, seed: int, start: str) -> pd.DataFrame:
    first = pd.Timestamp(start)
    index = pd.date_range(first, first + pd.Timedelta(days=days), freq="15min", tz=ZONE, inclusive="left")
    hour = (index.hour + index.minute / 60).to_numpy()
    winter = np.cos(2 * np.pi * (index.day_of_year.to_numpy() - 20) / 365.25)
    workday = (index.day_of_week < 5).astype(float)
    weather, wind, clouds, gas_market, trading, heat_use, power_use = (
        _spells(np.random.default_rng([seed, stream]), len(index), hours)
        for stream, hours in enumerate((72, 30, 24, 900, 3, 1, 0.75))
    )

    def peak(at_hour: float, width_hours: float) -> Array:
        return np.asarray(np.exp(-0.5 * ((hour - at_hour) / width_hours) ** 2))

    outdoor_c = 10 - 9 * winter + 3.5 * weather + 3 * np.cos(2 * np.pi * (hour - 15) / 24)
    heat_kw = (130 + 42 * np.logaddexp(0, 15 - outdoor_c)) * (0.85 + 0.3 * peak(7, 1.8) + 0.2 * peak(19, 2.5))
    power_kw = 250 + 25 * winter + (70 + 130 * workday) * peak(12, 3.5) + 110 * peak(19, 2)
    gas = 36 + 4 * winter + 4 * gas_market
    sun = peak(13, 2.6) * (1 - 0.75 * winter) * np.clip(1 - 0.35 * clouds, 0.2, 1.5)
    rush = (0.5 + 0.5 * workday) * (35 * peak(8, 1.6) + 60 * peak(19, 2))
    spot = 2.1 * gas + 14 * workday + rush - 52 * sun - 24 * wind + 7 * trading
    day = pd.factorize(index.date)[0]
    columns = {
        "power_demand_kw": np.round(power_kw * (1 + 0.04 * power_use), 1),
        # Capped at what the network can carry.
        "heat_demand_kw": np.round(np.minimum(heat_kw * (1 + 0.04 * heat_use), 1400), 1),
        "spot_eur_mwh": np.round(spot[np.arange(len(index)) // _STEPS_PER_HOUR * _STEPS_PER_HOUR], 2),
        "gas_eur_mwh": np.round(gas[np.searchsorted(day, day)], 2),
        "outdoor_c": outdoor_c,
    }
    return pd.DataFrame(columns, index=index.rename("time"))


def _spells(generator: np.random.Generator, steps: int, memory_hours: float) -> Array:
    """Noise of variance 1 that forgets its past over about `memory_hours`."""
    share = 1 / (1 + memory_hours * _STEPS_PER_HOUR)
    shocks = generator.standard_normal(steps)
    shocks[1:] *= np.sqrt((2 - share) / share)
    return pd.Series(shocks).ewm(alpha=share, adjust=False).mean().to_numpy()


def connections(data: pd.DataFrame) -> dict[str, Any]:
    """A site description without plant, on data from `synthetic_data`."""
    spot = {"values": data["spot_eur_mwh"], "unit": "EUR/MWh"}
    return {
        "format": 1,
        "timezone": ZONE,
        "currency": "EUR",
        "electricity": {
            "demand": {"values": data["power_demand_kw"], "unit": "kW"},
            "buy": spot | {"add": "100 EUR/MWh"},
            "sell": spot,
        },
        "heat": {"demand": {"values": data["heat_demand_kw"], "unit": "kW"}},
        "gas": {"buy": {"values": data["gas_eur_mwh"], "unit": "EUR/MWh", "add": "15 EUR/MWh"}},
    }


def engine_description(data: pd.DataFrame) -> dict[str, Any]:
    """The site that `cogenopt init` writes: a gas engine, a boiler and a heat store."""
    points = ((300, 400, 830), (450, 560, 1170), (600, 700, 1500))
    return connections(data) | {
        "name": "Engine, boiler and heat store on synthetic data",
        "chp": {
            "engine": {
                "points": [
                    {"power": f"{power} kW", "heat": f"{heat} kW", "fuel": f"{fuel} kW"}
                    for power, heat, fuel in points
                ],
                "running_cost": "9 EUR/h",
                "start_cost": "20 EUR",
                "min_up": "2 h",
                "min_down": "1 h",
            }
        },
        "boiler": {"backup": {"capacity": "1.5 MW", "efficiency": 0.92}},
        "heat_store": {"tank": {"capacity": "4 MWh", "initial": "50 %", "loss": "0.2 %/h"}},
    }


def engine_site(days: int = 365, seed: int = 0, start: str = "2025-01-01") -> Site:
    return build_site(engine_description(synthetic_data(days, seed, start)))
