"""The site files: the reference cases if they are there, or else their like on synthetic data."""

import os
from pathlib import Path

DATA_FILE = "year-2024.csv"

_CONNECTIONS = f"""
format = 1
name = "Benchmark on synthetic data"
timezone = "Europe/Berlin"
currency = "EUR"

[electricity]
demand = {{ file = "{DATA_FILE}", column = "power_demand_kw", unit = "kW" }}
buy = {{ file = "{DATA_FILE}", column = "spot_eur_mwh", unit = "EUR/MWh", add = "100 EUR/MWh" }}
sell = {{ file = "{DATA_FILE}", column = "spot_eur_mwh", unit = "EUR/MWh" }}

[gas]
buy = {{ file = "{DATA_FILE}", column = "gas_eur_mwh", unit = "EUR/MWh", add = "15 EUR/MWh" }}

[heat]
demand = {{ file = "{DATA_FILE}", column = "heat_demand_kw", unit = "kW" }}
"""

_HEAT_TRADE_AND_PAPER_PLANT = """
buy = "80 EUR/MWh"
sell = "30 EUR/MWh"
sell_limit = "250 kW"

[chp.turbine]
capacity = "1 MW"
efficiency = [{ load = 0.4, value = 0.8 }, { load = 0.65, value = 0.85 }, { load = 0.78, value = 0.867 },
              { load = 0.9, value = 0.875 }, { load = 1.0, value = 0.878 }]
heat_to_power = [{ from = 0.4, to = 0.6, value = 2.83 }, { from = 0.6, to = 0.8, value = 2.2 },
                 { from = 0.8, to = 0.9, value = 1.4 }, { from = 0.9, to = 1.0, value = 0.8 }]
"""

_LINKS = """
ramp = "15 kW/min"
start_cost = "20 EUR"
"""

_ENGINE_AND_BOILER = """
[chp.engine]
points = [{ power = "300 kW", heat = "400 kW", fuel = "830 kW" },
          { power = "450 kW", heat = "560 kW", fuel = "1170 kW" },
          { power = "600 kW", heat = "700 kW", fuel = "1500 kW" }]
running_cost = "9 EUR/h"
start_cost = "20 EUR"
min_up = "2 h"
min_down = "1 h"

[boiler.backup]
capacity = "1.5 MW"
efficiency = 0.92
"""

_TANK = """
[heat_store.tank]
capacity = "4 MWh"
initial = "50 %"
loss = "0.2 %/h"
"""

_SECOND_TANK = """
[heat_store.second]
capacity = "2 MWh"
initial = "50 %"
loss = "0.2 %/h"
"""

_ENERGY_CENTRE = """
[chp.second]
points = [{ power = "160 kW", heat = "250 kW", fuel = "470 kW" },
          { power = "240 kW", heat = "350 kW", fuel = "670 kW" },
          { power = "320 kW", heat = "440 kW", fuel = "860 kW" }]
running_cost = "6 EUR/h"
start_cost = "12 EUR"
min_up = "1 h"
min_down = "1 h"

[heat_pump.pump]
capacity = "250 kW"
cop = 3.2

[battery.pack]
capacity = "400 kWh"
initial = "50 %"
charge_limit = "200 kW"
discharge_limit = "200 kW"
charge_efficiency = 0.94
discharge_efficiency = 0.94
"""

_PLANT = {
    "community": _HEAT_TRADE_AND_PAPER_PLANT,
    "community-store": _HEAT_TRADE_AND_PAPER_PLANT + _LINKS + _TANK,
    "engine-store": _ENGINE_AND_BOILER + _TANK,
    "utility": _ENGINE_AND_BOILER + _TANK + _ENERGY_CENTRE,
}


def reference_cases():
    folder = os.environ.get("COGENOPT_REFERENCE_DATA")
    return Path(folder, "cases") if folder else None


def site_file(cases, name, scratch):
    """One of the cases, one of the plants beside them, or engine-store with a second tank."""
    if name == "two-tanks":
        text = Path(cases, "engine-store.toml").read_text(encoding="utf-8") + _SECOND_TANK
        path = Path(scratch, "two-tanks.toml")
        path.write_text(
            text.replace(DATA_FILE, Path(cases, DATA_FILE).absolute().as_posix()), encoding="utf-8"
        )
        return path
    return Path(cases, f"{name}.toml") if name in _PLANT else Path(cases).parent / "plants" / f"{name}.toml"


def write_synthetic_cases(folder):
    from cogenopt.inputs.examples.synthetic import synthetic_data

    data = synthetic_data(days=366, start="2024-01-01")
    data.index = data.index.map(lambda start: start.isoformat(timespec="minutes"))
    data.to_csv(Path(folder, DATA_FILE))
    for name, plant in _PLANT.items():
        Path(folder, f"{name}.toml").write_text(_CONNECTIONS + plant, encoding="utf-8")
