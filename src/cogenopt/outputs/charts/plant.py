"""The CHPs' operating points over time (Figure 11 of the paper) and their curves (Figure 2)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cogenopt.model.characteristics.curve import Curve
from cogenopt.model.characteristics.region import Region
from cogenopt.model.converter import Converter
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.outputs.charts.base import INK, Chart, Spec, axis, hover, label, over_time, time_layout
from cogenopt.outputs.charts.colours import colour_of, tinted
from cogenopt.studies.core.result import Result

_POINTS_A_SEGMENT = 9
_MOST_MARKERS = 1500
_DASHES = ("solid", "dot", "dash", "dashdot")


class Measure(NamedTuple):
    title: str
    unit: str
    decimals: int


_MEASURES = {
    "load": Measure("Load", "%", 1),
    "ratio": Measure("Heat-to-power ratio", "heat ÷ power", 2),
    "efficiency": Measure("Overall efficiency", "%", 1),
}


def full_load_kw(chp: Converter) -> float:
    """The load that counts as 100 %."""
    capacity_kw = chp.curve.capacity_kw if isinstance(chp.curve, Curve) else None
    return capacity_kw or chp.curve.highest_load_kw or 1.0


def measured(chp: Converter, power_kw: Array, heat_kw: Array, fuel_kw: Array) -> dict[str, Array]:
    """The values of `_MEASURES`; NaN where one would divide by nothing."""

    def over(dividend: Array, divisor_kw: Array) -> Array:
        return dividend / np.where(divisor_kw > 1e-3, divisor_kw, np.nan)

    return {
        "load": chp.curve.load_of(power_kw, heat_kw) * (100 / full_load_kw(chp)),
        "ratio": over(heat_kw, power_kw),
        "efficiency": over(100 * (power_kw + heat_kw), fuel_kw),
    }


def scheduled(result: Result, chp: Converter) -> dict[str, Array]:
    return measured(chp, *(result._flows[chp.column(flow)] for flow in ("power_kw", "heat_kw", "fuel_kw")))


def operating_points(result: Result) -> list[Chart]:
    site, charts = result.site, []
    points = [(chp, scheduled(result, chp)) for chp in site.chps]
    for name, (title, unit, decimals) in _MEASURES.items():
        traces = [
            over_time(chp.name, values[name], colour_of(chp, site), unit if unit == "%" else "", decimals)
            for chp, values in points
        ]
        layout = time_layout(unit, 150, rangemode="normal" if name == "efficiency" else "tozero")
        caption = "Zero while off." if name == "load" else "While running."
        charts.append(Chart(name=name, title=title, caption=caption, traces=traces, layout=layout))
    return charts


def curves(site: Site, schedule: Schedule | None = None) -> list[Chart]:
    """With a `schedule`, an operating region also shows the points that were chosen."""
    charts = []
    units = [(chp, _along(chp, chp.curve)) for chp in site.chps if isinstance(chp.curve, Curve)]
    for name in ("efficiency", "ratio") if units else ():
        title, unit, decimals = _MEASURES[name]
        traces = [
            {
                "type": "scatter",
                "mode": "lines+markers",
                "name": label(chp.name),
                "x": values["load"],
                "y": values[name],
                "line": {"color": colour_of(chp, site), "width": 2, "dash": _DASHES[place % len(_DASHES)]},
                "marker": {"size": values["marker"], "opacity": 1, "line": {"width": 0}},
                "hovertemplate": f"{hover(unit, decimals)} at a load of {hover('%', 1, 'x')}",
            }
            for place, (chp, values) in enumerate(units)
        ]
        layout = {"height": 270, "xaxis": axis("Load (%)"), "yaxis": axis(unit)}
        charts.append(
            Chart(
                name=f"{name}_curve", title=f"{title} by load", traces=traces, layout=layout, half_width=True
            )
        )
    return charts + [
        _region(site, schedule, chp, chp.curve) for chp in site.chps if isinstance(chp.curve, Region)
    ]


def _along(chp: Converter, curve: Curve) -> dict[str, Array]:
    """Points on each segment, with a NaN after it to lift the pen, and a marker at its ends."""
    loads = [
        (part, np.append(np.linspace(*part.load_kw, _POINTS_A_SEGMENT), np.nan)) for part in curve.segments
    ]
    values = measured(
        chp,
        np.concatenate([part.power_at(load_kw) for part, load_kw in loads]),
        np.concatenate([part.heat_at(load_kw) for part, load_kw in loads]),
        np.concatenate([part.fuel_at(load_kw) for part, load_kw in loads]),
    )
    return values | {"marker": np.tile([7.0, *[0.0] * (_POINTS_A_SEGMENT - 2), 7.0, 0.0], len(loads))}


def _region(site: Site, schedule: Schedule | None, chp: Converter, region: Region) -> Chart:
    colour = colour_of(chp, site)
    traces: list[Spec] = []
    for piece in region.pieces:
        corners = _outline(np.array([(point.heat_kw, point.power_kw) for point in piece], dtype=float))
        traces.append(
            {
                "type": "scatter",
                "mode": "lines",
                "name": "Allowed",
                "showlegend": not traces,
                "legendgroup": "region",
                "x": corners[:, 0],
                "y": corners[:, 1],
                "fill": "toself",
                "fillcolor": tinted(colour, 0.8),
                "line": {"color": colour, "width": 1.5},
                "hoverinfo": "skip",
            }
        )
    return Chart(
        name=f"region_{chp.name}",
        title=f"Operating region of {chp.name}",
        traces=traces if schedule is None else [*traces, _chosen(schedule, chp)],
        layout={"height": 300, "xaxis": axis("Heat (kW)"), "yaxis": axis("Power (kW)")},
        half_width=True,
    )


def _chosen(schedule: Schedule, chp: Converter) -> Spec:
    on = schedule[chp.column("on")] > 0.5
    used = np.unique((schedule[chp.column("heat_kw")] + 1j * schedule[chp.column("power_kw")])[on].round(1))
    used = used[:: used.size // _MOST_MARKERS + 1]
    marker = {"color": INK, "size": 5, "opacity": 0.6}
    template = f"{hover('kW heat', 0, 'x')}, {hover('kW power', 0)}<extra></extra>"
    chosen = {"x": used.real, "y": used.imag, "marker": marker, "hovertemplate": template}
    return {"type": "scatter", "mode": "markers", "name": "Chosen", **chosen}


def _outline(points: Array) -> Array:
    from scipy.spatial import ConvexHull

    corners = ConvexHull(points).vertices
    outline: Array = points[[*corners, corners[0]]]
    return outline
