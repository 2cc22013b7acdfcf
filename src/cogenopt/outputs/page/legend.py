"""A chart's legend as part of the page, where it wraps on a phone and leaves all time axes equally wide."""

from __future__ import annotations

import html
from typing import NamedTuple

from cogenopt.outputs.charts.base import GREY, Chart, Spec
from cogenopt.outputs.wording import number, trimmed


class Key(NamedTuple):
    trace: int
    text: str
    colour: str
    shape: str
    """area, marker, or the dash of a line."""


class Scale(NamedTuple):
    low: str
    high: str
    colours: str


def keys(chart: Chart) -> list[Key]:
    if not chart.layout.get("showlegend", True):
        return []
    return [
        Key(index, html.unescape(trace["name"]), *_look(trace))
        for index, trace in enumerate(chart.traces)
        if "name" in trace and trace.get("showlegend", True)
    ]


def scales(chart: Chart) -> list[Scale]:
    def end(value: float) -> str:
        return number(value) if abs(value) >= 10 else trimmed(value)

    return [
        Scale(
            end(trace["zmin"]),
            f"{end(trace['zmax'])} {html.unescape(trace['colorbar']['title']['text'])}",
            ", ".join(f"{colour} {share:.0%}" for share, colour in trace["colorscale"]),
        )
        for trace in chart.traces
        if trace.get("type") == "heatmap"
    ]


def _look(trace: Spec) -> tuple[str, str]:
    if "fillcolor" in trace:
        return trace["fillcolor"], "area"
    if "line" in trace:
        return trace["line"].get("color", GREY), trace["line"].get("dash", "solid")
    colour = trace.get("marker", {}).get("color")
    return colour if isinstance(colour, str) else GREY, "area" if trace.get("type") == "bar" else "marker"
