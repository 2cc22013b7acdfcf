"""Profit by time and load, with the chosen points (Figure 10 of the paper)."""

from __future__ import annotations

import numpy as np

from cogenopt.model.converter import Converter
from cogenopt.model.useful_heat import paid_for_useful_heat
from cogenopt.outputs.charts import base
from cogenopt.outputs.charts.base import Chart, Spec, Steps, colour_bar, hover, over_time, time_layout
from cogenopt.outputs.charts.plant import full_load_kw, scheduled
from cogenopt.studies.core.alternatives import Alternatives, loads_kw
from cogenopt.studies.core.result import Result

_PALE, _STRONG = "#fbfaf4", "#1f86c6"


def profit_map(result: Result, chp: Converter) -> Chart:
    alternatives, loads = Alternatives(result, chp), loads_kw(chp)
    off_per_hour = alternatives.off_per_hour()
    # Against standing still, the colours show the decision rather than the size of the demand.
    relative = result.objective == "cash" and bool(np.isnan(off_per_hour).mean() < 0.1)
    zero_per_hour = off_per_hour if relative else 0.0
    profits = (alternatives.running_per_hour(load_kw) - zero_per_hour for load_kw in loads)
    rows = [Steps(profit.astype(np.float32)) for profit in profits]

    shares = np.array(loads) * 100 / full_load_kw(chp)
    half_row = (shares[1] - shares[0]) / 2 if len(loads) > 1 else 5.0
    row_edges = np.append(shares - half_row, shares[-1] + half_row)
    unit = f"{result.site.currency}/h"
    heatmap = {
        "type": "heatmap",
        "y": row_edges,
        "z": rows,
        **_colouring(rows, relative),
        "colorbar": colour_bar(unit),
        "hoverongaps": False,
        "hovertemplate": f"%{{x}}<br>{hover(unit, 1, 'z')} at {hover('%', 1)}<extra></extra>",
    }
    chosen = np.where(result._flows[chp.column("on")] > 0.5, scheduled(result, chp)["load"], np.nan)
    layout = time_layout("Load (%)", 260, showgrid=False, range=row_edges[[0, -1]])
    return Chart(
        name=f"profit_{chp.name}",
        title=f"Profit of {chp.name} by time and load",
        caption=_caption(result, chp, alternatives, relative=relative),
        traces=[heatmap, over_time("Chosen", chosen, base.INK, "%", 1, width=2)],
        layout=layout | {"hovermode": "closest", "plot_bgcolor": "#98a2ab"},
    )


def _colouring(rows: list[Steps], relative: bool) -> Spec:
    # A few price spikes must not bleach all other steps.
    sample = np.concatenate([row.values[:: row.values.size // 2000 + 1] for row in rows])
    known = sample[~np.isnan(sample)]
    low, high = np.quantile(known, [0.01, 0.99]).tolist() if known.size else (0.0, 0.0)
    if relative:
        reach = max(-low, high, 0.01)
        return {"zmin": -reach, "zmax": reach, "colorscale": [[0, base.RED], [0.5, _PALE], [1, _STRONG]]}
    return {"zmin": low, "zmax": max(high, low + 0.01), "colorscale": [[0, _PALE], [1, _STRONG]]}


def _caption(result: Result, chp: Converter, alternatives: Alternatives, *, relative: bool) -> str:
    site = result.site
    absolute = "Equivalent profit" if result.objective == "equivalent" else "Sales less costs"
    sentences = [
        f"{'What running earns over standing still' if relative else absolute}, each step on its own."
    ]
    if alternatives.held:
        sentences.append("Boilers and networks adjust; the other plant stays as scheduled.")
    if any(store.carrier == chp.carrier_of("heat_kw") for store in site.stores):
        sentences.append("Heat beyond what the schedule uses or stores earns nothing.")
    left_out = {
        "start costs": chp.rules.start_cost,
        "peak charges": any(carrier.peak_charges for carrier in site.carriers),
        "the cap on the bonus": chp.bonus and chp.bonus.cap_hours is not None,
        "the bonus lost on dumped heat": paid_for_useful_heat(chp),
    }
    if names := [name for name, applies in left_out.items() if applies]:
        sentences.append(f"Left out: {', '.join(names)}.")
    sometimes_needed = relative and np.isnan(alternatives.off_per_hour()).any()
    needed = ", or the site cannot do without the unit" if sometimes_needed else ""
    return " ".join([*sentences, f"Grey: the load is not possible{needed}."])
