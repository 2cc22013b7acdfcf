"""Long horizons at a glance, and strategies side by side."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from cogenopt.accounting.flows import flow_kw, running, starting
from cogenopt.model.assets import Chp
from cogenopt.model.carrier import Network
from cogenopt.model.series import Array
from cogenopt.model.timeline import Timeline
from cogenopt.outputs.charts import base, clock
from cogenopt.outputs.charts.base import Chart, Spec, axis, colour_bar, hover, label
from cogenopt.outputs.charts.operation import flows
from cogenopt.studies.core.result import Result

_MAP_FROM_HOURS = 8 * 24
_MONTHS_FROM_HOURS = 32 * 24


class _Months:
    def __init__(self, timeline: Timeline) -> None:
        numbers = timeline.periods("month")
        self.firsts = np.flatnonzero(np.diff(numbers, prepend=numbers[0] - 1))
        self.names = [str(month) for month in numbers[self.firsts].astype("datetime64[M]")]
        self._step_hours = timeline.step_hours

    def total(self, values: Array) -> Array:
        return np.add.reduceat(values, self.firsts)

    def energy_mwh(self, rate_kw: Array) -> Array:
        return self.total(rate_kw) * self._step_hours / 1000


def is_long(timeline: Timeline) -> bool:
    return timeline.hours >= _MONTHS_FROM_HOURS


def monthly_table(result: Result) -> pd.DataFrame:
    site, schedule, months = result.site, result._flows, _Months(result.site.timeline)
    columns = {"cost": months.total(result._accounts.cost_by_step)}
    if chps := site.all(Chp):
        on = [running(chp, schedule) for chp in chps]
        starts = [starting(chp, runs) for chp, runs in zip(chps, on, strict=True)]
        columns["chp_hours"] = months.total(np.sum(on, axis=0)) * site.timeline.step_hours
        columns["chp_starts"] = months.total(np.sum(starts, axis=0))
        columns["chp_power_mwh"] = months.energy_mwh(flow_kw(chps, schedule, "electricity", 1))
        columns["chp_heat_mwh"] = months.energy_mwh(flow_kw(chps, schedule, "heat", 1))
    for network in site.networks:
        for trade, column in (("bought", network.buy_column), ("sold", network.sell_column)):
            if schedule[column].any():
                columns[f"{network.carrier}_{trade}_mwh"] = months.energy_mwh(schedule[column])
        if network.peak_charge is not None:
            columns[f"{network.carrier}_peak_kw"] = np.maximum.reduceat(
                schedule[network.buy_column], months.firsts
            )
    columns["gas_mwh"] = months.energy_mwh(flow_kw(site.assets, schedule, "gas", -1))
    return pd.DataFrame({"month": months.names, **columns})


def monthly_balance(result: Result, network: Network) -> Chart:
    months = _Months(result.site.timeline)

    def trace(name: str, rate_kw: Array) -> Spec:
        values = months.energy_mwh(rate_kw)
        return {"name": label(name), "x": months.names, "y": values, "hovertemplate": hover("MWh", 1)}

    traces = [
        trace(flow.name, flow.sign * flow.rate_kw) | {"type": "bar", "marker": {"color": flow.colour}}
        for flow in flows(result, network)
    ]
    marker = {"color": base.INK, "symbol": "diamond", "size": 7, "line": {"color": "white", "width": 1}}
    traces.append(
        trace("Demand", network.demand_kw) | {"type": "scatter", "mode": "markers", "marker": marker}
    )
    ticks = {"dtick": f"M{math.ceil(len(months.names) / 6)}", "hoverformat": "%B %Y"}
    return Chart(
        name=f"monthly_{network.carrier}",
        title=f"{network.carrier.capitalize()} by month",
        traces=traces,
        layout={
            "height": 280,
            "barmode": "relative",
            "hovermode": "x unified",
            "xaxis": {"type": "date", "showgrid": False, "tickformat": "%b<br>%Y", **ticks},
            "yaxis": axis("MWh"),
        },
        half_width=True,
    )


def day_by_hour(result: Result) -> Chart | None:
    timeline, chps = result.site.timeline, result.site.all(Chp)
    if not chps or timeline.hours < _MAP_FROM_HOURS:
        return None
    # A step longer than an hour is cut into parts, so that it reaches every hour it covers.
    parts = math.ceil(timeline.step_hours)
    fine = timeline if parts == 1 else Timeline(timeline.start, timeline.step / parts, timeline.steps * parts)
    wall_ms = clock.wall_ms(fine)[:-1]
    first_day, last_day = int(wall_ms.min()) // clock.DAY_MS, int(wall_ms.max()) // clock.DAY_MS
    cells, size = wall_ms // clock.HOUR_MS - first_day * 24, (last_day - first_day + 1) * 24
    counts = np.bincount(cells, minlength=size)
    power_kw = flow_kw(chps, result._flows, "electricity", 1).repeat(parts)
    means_kw = np.bincount(cells, power_kw, size) / np.where(counts > 0, counts, np.nan)
    heatmap = {
        "type": "heatmap",
        "x": [str(day) for day in np.arange(first_day, last_day + 1).astype("datetime64[D]")],
        "y": [f"{hour:02}:00" for hour in range(24)],
        "z": means_kw.reshape(-1, 24).T.round(),
        "zmin": 0,
        "zmax": sum(chp.curve.rated_power_kw for chp in chps),
        "colorscale": [[0, "#f1f4f7"], [0.5, base.SKY], [1, "#08457e"]],
        "colorbar": colour_bar("kW"),
        "hoverongaps": False,
        "hovertemplate": f"%{{x|%a %-d %b %Y}}, %{{y}}<br>{hover('kW', 0, 'z')}<extra></extra>",
    }
    hours = axis("Hour of the day", type="category", dtick=3, autorange="reversed", showgrid=False)
    return Chart(
        name="day_by_hour",
        title="CHP power by day and hour",
        traces=[heatmap],
        layout={
            "height": 300,
            "showlegend": False,
            "xaxis": {"type": "date", "showgrid": False},
            "yaxis": hours,
        },
    )


def comparison(result: Result) -> Chart | None:
    table = result.tables.get("comparison")
    if table is None or (served := table.dropna(subset=["cost"])).empty:
        return None
    names, costs = served["strategy"].tolist(), served["cost"].tolist()
    return base.bars("comparison", "Cost by strategy", names, costs, result.site.currency)
