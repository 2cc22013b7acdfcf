"""The charts of a result, for the report and for notebooks."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cogenopt.model.series import Indices
from cogenopt.outputs.charts import clock, operation, plant, profit, totals
from cogenopt.outputs.charts.base import Chart, Spec, Steps, common_layout, label
from cogenopt.studies.core.result import Result

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def figures(result: Result) -> dict[str, Figure]:
    """Make the report's charts as Plotly figures, with every step and on the site's clock.

    Args:
        result: From any study.

    Returns:
        The figures by name, such as `electricity`, `heat`, `prices` and `stores`.

    Example:
        >>> import cogenopt
        >>> description = {"timezone": "UTC", "heat": {"demand": "90 kW", "buy": "80 EUR/MWh"}}
        >>> site = cogenopt.build_site(description, start="2025-01-06", end="2025-01-07", step="1 h")
        >>> list(cogenopt.figures(cogenopt.optimize(site)))
        ['heat', 'prices']
    """
    from plotly.graph_objects import Figure

    edges_ms, made = clock.positions_ms(result.site.timeline), {}
    for chart in (chart for group in charts_by_topic(result).values() for chart in group):
        figure = Figure([_placed(trace, edges_ms) for trace in chart.traces], common_layout())
        figure.update_layout(chart.layout)
        title = {"text": label(chart.title), "x": 0.01}
        height = chart.layout["height"] + 40
        made[chart.name] = figure.update_layout(title=title, margin_t=48, height=height, template="none")
    return made


def charts_by_topic(result: Result) -> dict[str, list[Chart]]:
    site = result.site
    chps = site.chps
    used = [
        carrier for carrier in site.balances if carrier.demand_kw.any() or operation.flows(result, carrier)
    ]
    long = totals.is_long(site.timeline)
    topics: dict[str, list[Chart | None]] = {
        "comparison": [totals.comparison(result)],
        "schedule": [
            *(operation.balance(result, carrier) for carrier in used),
            operation.prices(result),
            operation.stores(result),
            operation.modes(result) if chps else None,
        ],
        "points": [*plant.operating_points(result), *(profit.profit_map(result, chp) for chp in chps)]
        if chps
        else [],
        "totals": [
            *(totals.monthly_balance(result, carrier) for carrier in used if long),
            totals.day_by_hour(result),
        ],
        "curves": [*plant.curves(site, result._flows)],
    }
    return {topic: [chart for chart in charts if chart] for topic, charts in topics.items()}


def _placed(trace: Spec, edges_ms: Indices) -> Spec:
    """`trace` with its `Steps` as plain arrays on the time axis."""
    edges = edges_ms.astype("datetime64[ms]")
    if isinstance(rows := trace.get("z"), list):
        return trace | {"x": edges, "z": np.array([row.values for row in rows])}
    if not isinstance(steps := trace.get("y"), Steps):
        return trace
    if steps.initial is not None:
        return trace | {"x": edges, "y": np.append(steps.initial, steps.values)}
    if np.isnan(steps.values).any():
        # A line of steps would lose the step before each gap.
        return trace | {"x": edges.repeat(2)[1:-1], "y": steps.values.repeat(2)}
    line = trace["line"] | {"shape": "hv"}
    return trace | {"x": edges, "y": np.append(steps.values, steps.values[-1]), "line": line}
