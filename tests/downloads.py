"""The two files of the tutorial, laid out like an exchange's and a meter portal's, with synthetic values."""

import pandas as pd

from cogenopt.inputs.examples.synthetic import synthetic_data


def write_downloads(folder):
    data = synthetic_data(days=14, start="2025-03-24")
    clock, decimal_comma = "%d.%m.%Y %H:%M", {"sep": ";", "decimal": ",", "index": False}

    hourly = data["spot_eur_mwh"].iloc[::4]
    prices = {
        "Datum von": hourly.index.strftime(clock),
        "Datum bis": (hourly.index + pd.Timedelta(hours=1)).strftime(clock),
        "Deutschland/Luxemburg [€/MWh]": hourly.round(2).to_numpy(),
        "Österreich [€/MWh]": (hourly + 5).round(2).to_numpy(),
    }
    pd.DataFrame(prices).to_csv(folder / "prices.csv", encoding="utf-8-sig", **decimal_comma)

    meter = {
        "Ende": (data.index + pd.Timedelta(minutes=15)).strftime(clock),
        "Strom (kWh)": (data["power_demand_kw"] / 4).round(2).to_numpy(),
        "Wärme (kWh)": (data["heat_demand_kw"] / 4).round(2).to_numpy(),
    }
    pd.DataFrame(meter).to_csv(folder / "meter.csv", encoding="cp1252", **decimal_comma)
