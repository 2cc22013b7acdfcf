"""Ways to run one site, side by side and priced by the same accounts."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from cogenopt.model.assets import Store
from cogenopt.model.site import Site
from cogenopt.solvers.rules import run_rule
from cogenopt.studies.optimize import audited
from cogenopt.studies.result import Result

_COLUMNS = (
    "strategy",
    "cost",
    "saving",
    "equivalent_profit",
    "running_hours",
    "starts",
    "final_level_difference_kwh",
    "note",
)
_NOTICEABLE_KWH = 0.5


def rule_result(site: Site, name: str) -> Result:
    """A rule's schedule, audited with the stores' final levels left free. Raises `InfeasibleError`."""
    free = ending_at(site, {store.name: 0.0 for store in site.all(Store)})
    return audited(free, run_rule(site, name), name)


def ending_at(site: Site, levels_kwh: Mapping[str, float]) -> Site:
    """The site with its stores bound to end at these levels or higher."""
    stores = (
        replace(store, final_kwh=min(max(levels_kwh[store.name], 0.0), store.capacity_kwh))
        for store in site.all(Store)
    )
    return site.with_assets(*stores)


def final_levels_kwh(result: Result) -> dict[str, float]:
    return {
        store.name: float(result._flows[store.column("level_kwh")][-1]) for store in result.site.all(Store)
    }


def comparison_table(
    strategies: Mapping[str, Result | str],
    optimum: Result,
    cost_without_chp: float | None,
    remarks: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """A row for each strategy: its result, or why it has none. Final levels are set against `optimum`."""
    rows = []
    for name, result in strategies.items():
        if isinstance(result, str):
            rows.append({"strategy": name, "note": result})
            continue
        levels_kwh, reference_kwh = final_levels_kwh(result), final_levels_kwh(optimum)
        differences_kwh = {store: levels_kwh[store] - reference_kwh[store] for store in levels_kwh}
        notes = [(remarks or {}).get(name, ""), _level_note(result, optimum, differences_kwh)]
        rows.append(
            {
                "strategy": name,
                "cost": result.cost,
                "saving": math.nan if cost_without_chp is None else cost_without_chp - result.cost,
                "equivalent_profit": result.equivalent_profit,
                "running_hours": sum(unit.running_hours for unit in result._accounts.units),
                "starts": sum(unit.starts for unit in result._accounts.units),
                "final_level_difference_kwh": sum(differences_kwh.values()) if levels_kwh else math.nan,
                "note": " ".join(filter(None, notes)),
            }
        )
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(dict.fromkeys(_COLUMNS[1:-1], float))


def _level_note(result: Result, optimum: Result, differences_kwh: Mapping[str, float]) -> str:
    """Only where the table's one figure could mislead."""
    differing = {store: kwh for store, kwh in differences_kwh.items() if abs(kwh) >= _NOTICEABLE_KWH}
    looks_cheaper = result.cost < optimum.cost and any(kwh < 0 for kwh in differing.values())
    if not differing or not (looks_cheaper or len(differences_kwh) > 1):
        return ""
    parts = [
        f"{store} {abs(kwh):,.0f} kWh {'lower' if kwh < 0 else 'higher'}" for store, kwh in differing.items()
    ]
    caution = " Its cost leaves out what refilling would take." if looks_cheaper else ""
    return f"Leaves {' and '.join(parts)} than the optimum does.{caution}"
