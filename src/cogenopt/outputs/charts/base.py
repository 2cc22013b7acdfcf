"""What every chart is made of: plain Plotly dictionaries, since Plotly's own classes are slow to build."""

from __future__ import annotations

import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cogenopt.model.series import Array
from cogenopt.outputs import wording

Spec: TypeAlias = dict[str, Any]

INK, MUTED, GRID = "#1c2733", "#56636f", "#e6eaee"
# From the palettes of Okabe and Ito and of Paul Tol, which stay apart in every common colour blindness.
BLUE, SKY, GREEN, ORANGE, RED = "#0072b2", "#56b4e9", "#009e73", "#e69f00", "#d55e00"
PINK, YELLOW, INDIGO, WINE, GREY = "#cc79a7", "#f0e442", "#332288", "#882255", "#aab2ba"


@dataclass(frozen=True, kw_only=True, eq=False)
class Chart:
    name: str
    """Its key among the figures, and its id in a page."""
    title: str
    caption: str = ""
    traces: list[Spec]
    layout: Spec
    """Laid over `common_layout`. User text in it, or in a trace, must go through `label`."""
    half_width: bool = False


@dataclass(frozen=True, eq=False)
class Steps:
    """Stands for a trace's `y`, or a row of its `z`: one value a step, NaN for none.

    Such a trace has no `x`; it is put on the shared time axis when it is drawn.
    """

    values: NDArray[np.floating[Any]]
    initial: float | None = None
    """If given, the values hold at the steps' ends, and this one at the start."""


def label(text: str) -> str:
    """Text that Plotly shows as it is: not as tags, as LaTeX or as a template."""
    return html.escape(text, quote=False).replace("$", "&#36;").replace("%", "&#37;")


def axis(title: str = "", **settings: Any) -> Spec:
    return {"title": {"text": label(title), "standoff": 8, "font": {"size": 12}}, **settings}


def hover(unit: str, decimals: int, value: str = "y") -> str:
    return f"%{{{value}:,.{decimals}f}} {label(unit)}"


def over_time(name: str, values: Array | Steps, colour: str, unit: str, decimals: int, **line: Any) -> Spec:
    """A line that holds each value through its step."""
    return {
        "type": "scatter",
        "mode": "lines",
        "name": label(name),
        "y": values if isinstance(values, Steps) else Steps(values),
        "line": {"color": colour, "width": 1.6, **line},
        "hovertemplate": hover(unit, decimals),
    }


def stacked(name: str, values: Array, colour: str, unit: str, decimals: int, stack: str = "up") -> Spec:
    return over_time(name, values, colour, unit, decimals, width=0) | {
        "stackgroup": stack,
        "fillcolor": colour,
    }


def bars(name: str, title: str, names: Sequence[str], amounts: Sequence[float], unit: str) -> Chart:
    """The first stands out. Each carries its amount, as a phone has no room for figures on the axis."""
    trace = {
        "type": "bar",
        "orientation": "h",
        "x": list(amounts),
        "y": list(map(label, names)),
        "text": list(map(wording.number, amounts)),
        "marker": {"color": [BLUE if place == 0 else GREY for place in range(len(names))]},
        "hovertemplate": f"{hover(unit, 2, 'x')}<extra></extra>",
    }
    layout = {
        "height": 60 + 32 * len(names),
        "showlegend": False,
        "xaxis": axis(unit, showticklabels=False, showgrid=False, ticks=""),
        "yaxis": axis(type="category", autorange="reversed", automargin=True, ticklabelstandoff=6),
    }
    return Chart(name=name, title=title, traces=[trace], layout=layout)


def time_layout(unit: str, height: int, **y_settings: Any) -> Spec:
    return {
        "height": height,
        "hovermode": "x unified",
        "xaxis": {"type": "date", "showgrid": False},
        "yaxis": axis(unit, fixedrange=True, **y_settings),
    }


def common_layout() -> Spec:
    line = {"gridcolor": GRID, "linecolor": GREY, "zerolinecolor": GREY, "tickcolor": GREY}
    return {
        "font": {"family": "'Segoe UI', Helvetica, Arial, sans-serif", "size": 12, "color": MUTED},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 62, "r": 16, "t": 8, "b": 44},
        "showlegend": True,
        "legend": {"traceorder": "normal"},
        "hoverlabel": {"bgcolor": "white", "bordercolor": GREY, "font": {"color": INK}, "namelength": -1},
        "xaxis": {**line, "showline": True, "ticks": "outside", "zeroline": False},
        "yaxis": {**line, "tickformat": ",~f"},
    }


def colour_bar(unit: str) -> Spec:
    return {
        "thickness": 12,
        "outlinewidth": 0,
        "y": 0,
        "yanchor": "bottom",
        "len": 0.85,
        "title": {"text": label(unit)},
    }
