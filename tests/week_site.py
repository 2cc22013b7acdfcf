"""A small site file with a week of hourly data, for the tests of replan, backtest and sweep."""

from cogenopt.inputs.examples.synthetic import synthetic_data

SITE = """
format = 1
timezone = "Europe/Berlin"
currency = "EUR"

[electricity]
demand = { file = "data.csv", column = "power_demand_kw", unit = "kW" }
buy = { file = "data.csv", column = "spot_eur_mwh", unit = "EUR/MWh", add = "100 EUR/MWh" }
sell = { file = "data.csv", column = "spot_eur_mwh", unit = "EUR/MWh" }

[gas]
buy = { file = "data.csv", column = "gas_eur_mwh", unit = "EUR/MWh", add = "15 EUR/MWh" }

[heat]
demand = { file = "data.csv", column = "heat_demand_kw", unit = "kW" }

[chp.engine]
points = [
  { power = "300 kW", heat = "400 kW", fuel = "830 kW" },
  { power = "600 kW", heat = "700 kW", fuel = "1500 kW" },
]
start_cost = "20 EUR"
min_up = "3 h"

[boiler.backup]
capacity = "1.5 MW"
efficiency = 0.92

[heat_store.tank]
capacity = "4 MWh"
initial = "50 %"
"""


def week():
    """From Monday, 5 May 2025."""
    return synthetic_data(days=7, start="2025-05-05").iloc[::4].copy()


def write_site(folder, data=None):
    (week() if data is None else data).to_csv(folder / "data.csv", date_format="%Y-%m-%dT%H:%M%z")
    (folder / "site.toml").write_text(SITE, encoding="utf-8")
    return folder / "site.toml"
