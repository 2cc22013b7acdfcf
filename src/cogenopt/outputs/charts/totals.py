"""Long horizons at a glance, and strategies side by side."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from cogenopt.accounting.flows import bought_kw, starting
from cogenopt.model.carrier import Carrier, Flow
from cogenopt.model.series import Array
from cogenopt.model.timeline import Timeline
from cogenopt.outputs.charts import base, clock
from cogenopt.outputs.charts.base import Chart, Spec, axis, colour_bar, hover, label
from cogenopt.outputs.charts.operation import flows
from cogenopt.outputs.wording import sentence_case
from cogenopt.studies.core.result import Result

_MAP_FROM_HOURS = 8 * 24
_MONTHS_FROM_HOURS = 32 * 24
_MONTHLY_FLOWS: dict[Flow, str] = {"sell": "sold", "unmet": "unmet"}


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


def _of_chps_kw(result: Result, quantity: str) -> Array:
    total_kw: Array = np.sum([result._flows[chp.column(quantity)] for chp in result.site.chps], axis=0)
    return total_kw


def monthly_table(result: Result) -> pd.DataFrame:
    site, schedule, months = result.site, result._flows, _Months(result.site.timeline)
    columns = {"cost": months.total(result._accounts.cost_by_step)}
    if chps := site.chps:
        on = [chp.running(schedule) for chp in chps]
        starts = [starting(chp, runs) for chp, runs in zip(chps, on, strict=True)]
        columns["chp_hours"] = months.total(np.sum(on, axis=0)) * site.timeline.step_hours
        columns["chp_starts"] = months.total(np.sum(starts, axis=0))
        columns["chp_power_mwh"] = months.energy_mwh(_of_chps_kw(result, "power_kw"))
        columns["chp_heat_mwh"] = months.energy_mwh(_of_chps_kw(result, "heat_kw"))
    for carrier in site.carriers:
        name, purchases_kw = carrier.name, bought_kw(site, schedule, carrier)
        if carrier.kind == "fuel" and carrier.can_buy:
            columns[f"{name}_mwh"] = months.energy_mwh(purchases_kw)
        elif purchases_kw.any():
            columns[f"{name}_bought_mwh"] = months.energy_mwh(purchases_kw)
        for flow, total in _MONTHLY_FLOWS.items():
            if (rate_kw := carrier.flow_kw(schedule, flow)).any():
                columns[f"{name}_{total}_mwh"] = months.energy_mwh(rate_kw)
        for index, charge in enumerate(carrier.peak_charges):
            number = f"_{index + 1}" if len(carrier.peak_charges) > 1 else ""
            metered_kw = charge.metered_kw(purchases_kw, site.timeline)
            columns[f"{name}_peak{number}_kw"] = np.maximum.reduceat(metered_kw, months.firsts)
    return pd.DataFrame({"month": months.names, **columns})


def monthly_balance(result: Result, carrier: Carrier) -> Chart:
    months = _Months(result.site.timeline)

    def trace(name: str, rate_kw: Array) -> Spec:
        values = months.energy_mwh(rate_kw)
        return {"name": label(name), "x": months.names, "y": values, "hovertemplate": hover("MWh", 1)}

    traces = [
        trace(flow.name, flow.sign * flow.rate_kw) | {"type": "bar", "marker": {"color": flow.colour}}
        for flow in flows(result, carrier)
    ]
    marker = {"color": base.INK, "symbol": "diamond", "size": 7, "line": {"color": "white", "width": 1}}
    traces.append(
        trace("Demand", carrier.demand_kw) | {"type": "scatter", "mode": "markers", "marker": marker}
    )
    ticks = {"dtick": f"M{math.ceil(len(months.names) / 6)}", "hoverformat": "%B %Y"}
    return Chart(
        name=f"monthly_{carrier.name}",
        title=f"{sentence_case(carrier.name)} by month",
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
    timeline, chps = result.site.timeline, result.site.chps
    if not chps or timeline.hours < _MAP_FROM_HOURS:
        return None
    # A step longer than an hour is cut into parts, so that it reaches every hour it covers.
    parts = math.ceil(timeline.step_hours)
    fine = timeline if parts == 1 else Timeline(timeline.start, timeline.step / parts, timeline.steps * parts)
    wall_ms = clock.wall_ms(fine)[:-1]
    first_day, last_day = int(wall_ms.min()) // clock.DAY_MS, int(wall_ms.max()) // clock.DAY_MS
    cells, size = wall_ms // clock.HOUR_MS - first_day * 24, (last_day - first_day + 1) * 24
    counts = np.bincount(cells, minlength=size)
    power_kw = _of_chps_kw(result, "power_kw").repeat(parts)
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
