"""A reconstruction of the day in section 4 of Xie, Lu, Sun, Gu and Yu (Energies 2016, 9, 442; CC BY 4.0).

The paper gives its curves only as pictures. Those here are synthetic: straight lines through the highs and
lows that its text names, with a day-ahead curve that sums to 1 MW and crosses the demands at the times of
its Table 1. They give that table's intervals and modes, and are not meant to give its profits.
"""

from __future__ import annotations

import numpy as np

from cogenopt.model.series import Array

_DAY = "2016-03-01"
_CAPACITY_KW = 1000.0
# The day-ahead curve stays this far from the edges of its mode.
_MARGIN_KW = 5.0

# When each mode begins, from Table 1.
_MODES = (
    "00:00=3 01:15=2 03:40=3 05:50=2 07:10=4 11:30=3 16:45=2 17:50=4 18:20=2 19:50=4 20:45=3 21:50=1 "
    "22:15=2 22:45=3 23:30=1"
)
_POWER_DEMAND_KW = (
    "00:00=320 01:00=325 03:30=310 05:30=340 07:00=460 08:00=680 09:30=880 11:00=1000 12:00=900 13:00=960 "
    "15:00=780 16:45=540 17:30=520 18:05=545 19:00=480 19:50=510 20:15=530 21:00=470 22:00=370 23:00=330 "
    "23:55=300"
)
_HEAT_DEMAND_KW = (
    "00:00=660 01:30=700 03:30=700 05:30=670 07:00=650 09:00=560 11:00=480 12:00=410 14:30=350 16:30=420 "
    "18:00=510 20:00=540 21:00=520 22:00=520 23:00=600 23:55=650"
)
# The day-ahead power wherever the mode leaves a choice.
_AHEAD_POWER_KW = "00:00=300 06:00=370 09:00=550 11:00=600 15:00=560 18:00=530 20:00=500 23:55=320"
_PRICES = {
    "power_buy_eur_kwh": "00:00=.02 05:00=.03 07:00=.14 10:00=.519 12:30=.42 16:00=.17 19:30=.15 23:30=.003",
    "power_sell_eur_kwh": "00:00=.01 05:00=.015 07:00=.07 10:00=.3 12:30=.22 16:00=.09 19:30=.08 23:30=.001",
    "heat_buy_eur_mj": "00:00=.036 01:00=.045 05:00=.03 10:30=.026 14:00=.009 19:00=.022 23:30=.033",
    "heat_sell_eur_mj": "00:00=.012 04:00=.01 07:30=.003 10:30=.02 14:00=.005 19:00=.009 23:30=.013",
    "gas_eur_m3": "00:00=.48 09:00=.53 14:00=.5 19:00=.52 23:30=.48",
}

_SITE = """\
# A reconstruction of the example in section 4 of Xie, Lu, Sun, Gu and Yu, "Optimal Operation of
# Network-Connected Combined Heat and Powers for Customer Profit Maximization", Energies 2016, 9(6), 442.
# The plant is the paper's. Demand, prices and the day-ahead curve are synthetic: they give the 60 intervals
# of its Table 1, but not the profits of its Tables 2 and 3. The date is arbitrary.
format = 1
name = "Reconstruction of the day in Xie et al. (2016)"
timezone = "Europe/Berlin"
currency = "EUR"

[electricity]
demand = { file = "day.csv", column = "power_demand_kw", unit = "kW" }
buy = { file = "prices.csv", column = "power_buy_eur_kwh", unit = "EUR/kWh" }
sell = { file = "prices.csv", column = "power_sell_eur_kwh", unit = "EUR/kWh" }

[heat]
demand = { file = "day.csv", column = "heat_demand_kw", unit = "kW" }
buy = { file = "prices.csv", column = "heat_buy_eur_mj", unit = "EUR/MJ" }
sell = { file = "prices.csv", column = "heat_sell_eur_mj", unit = "EUR/MJ" }

[gas]
buy = { file = "prices.csv", column = "gas_eur_m3", unit = "EUR/m3" }
heating_value = "36 MJ/m3"

# The modes come from this curve. As in the paper it always sums to 1 MW, which Table A1 does not allow.
[day_ahead]
power = { file = "day.csv", column = "ahead_power_kw", unit = "kW" }
heat = { file = "day.csv", column = "ahead_heat_kw", unit = "kW" }

# Table A1. The ramp and the limits of Table A2 are left out, since the paper's results do not keep them.
[chp.turbine]
capacity = "1 MW"
efficiency = [
  { load = 0.40, value = 0.800 },
  { load = 0.65, value = 0.850 },
  { load = 0.78, value = 0.867 },
  { load = 0.90, value = 0.875 },
  { load = 1.00, value = 0.878 },
]
heat_to_power = [
  { from = 0.4, to = 0.6, value = 2.83 },
  { from = 0.6, to = 0.8, value = 2.2 },
  { from = 0.8, to = 0.9, value = 1.4 },
  { from = 0.9, to = 1.0, value = 0.8 },
]
"""


def files() -> dict[str, str]:
    """The site file and its data, by file name."""
    half_hours = np.arange(0.0, 1440, 30)
    prices = {name: np.interp(half_hours, *_points(course)) for name, course in _PRICES.items()}
    # Table 1 has modes that change at ten and at a quarter past.
    minutes = np.arange(0.0, 1440, 5)
    return {
        "site.toml": _SITE,
        "day.csv": _csv(minutes, _flows_kw(minutes), 1),
        "prices.csv": _csv(half_hours, prices, 4),
    }


def _flows_kw(minutes: Array) -> dict[str, Array]:
    power_kw, heat_kw, wanted_kw = (
        np.interp(minutes, *_points(course))
        for course in (_POWER_DEMAND_KW, _HEAT_DEMAND_KW, _AHEAD_POWER_KW)
    )
    begins, numbers = _points(_MODES)
    modes = numbers[np.searchsorted(begins, minutes, side="right") - 1]
    # Power covers its demand above the first edge. Heat, the rest of 1 MW, covers its own below the second.
    ahead_kw = wanted_kw
    for edge_kw, above in ((power_kw, modes <= 2), (_CAPACITY_KW - heat_kw, modes % 2 == 0)):
        ahead_kw = np.where(
            above, np.maximum(ahead_kw, edge_kw + _MARGIN_KW), np.minimum(ahead_kw, edge_kw - _MARGIN_KW)
        ).round(1)
    return {
        "power_demand_kw": power_kw,
        "heat_demand_kw": heat_kw,
        "ahead_power_kw": ahead_kw,
        "ahead_heat_kw": _CAPACITY_KW - ahead_kw,
    }


def _points(course: str) -> tuple[Array, Array]:
    """Minutes of the day and values, from words like `07:30=0.3`."""
    words = course.split()
    minutes = [int(word[:2]) * 60.0 + int(word[3:5]) for word in words]
    return np.array(minutes), np.array([float(word[6:]) for word in words])


def _csv(minutes: Array, columns: dict[str, Array], decimals: int) -> str:
    lines = [",".join(["time", *columns])]
    for row, minute in enumerate(map(int, minutes)):
        cells = (f"{values[row]:.{decimals}f}" for values in columns.values())
        lines.append(",".join([f"{_DAY}T{minute // 60:02}:{minute % 60:02}+01:00", *cells]))
    return "\n".join(lines) + "\n"
