"""An audited schedule with its price and its proof."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cogenopt.accounting.records import Accounts
from cogenopt.model.notes import Note
from cogenopt.model.series import Schedule
from cogenopt.model.site import Site
from cogenopt.studies.core.cautions import unmet_demand

SUMMARY_FORMAT = 1


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """What a study found. Names with a leading underscore are internal."""

    site: Site
    solver: str
    """The method that made the schedule."""
    objective: str = "cash"
    bound: float | None = None
    """No schedule over the whole horizon costs less. Proven, or None."""
    equivalent_profit_bound: float | None = None
    """Under the equivalent objective: no schedule has a higher equivalent profit. Proven, or None."""
    cost_without_chp: float | None = None
    """The lowest cost found for the same site with every CHP off; None if it cannot do without."""
    solve_seconds: float = 0.0
    startup_seconds: float = 0.0
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """Further tables of the study by name, such as `intervals` and `comparison`."""
    _flows: Schedule
    _accounts: Accounts
    _saving_by_item: Mapping[str, float] = field(default_factory=dict)
    """`saving` by ledger item."""
    _notes: tuple[Note, ...] = ()
    _details: Mapping[str, Any] = field(default_factory=dict)
    """Further entries of the summary."""

    def __repr__(self) -> str:
        proof = "no bound" if self.gap is None else f"gap {self.gap:.4%}"
        return f"<Result {self.site.name!r}: {self.cost:,.2f} {self.site.currency}, {proof}>"

    @property
    def cost(self) -> float:
        """Cash cost, priced by the accounts on the true curves."""
        return self._accounts.cost

    @property
    def equivalent_profit(self) -> float:
        """Equation 5 of the paper."""
        return self._accounts.equivalent_profit

    @property
    def gap(self) -> float | None:
        """How far `cost` can be above the lowest possible, as a share of it."""
        return None if self.bound is None else (self.cost - self.bound) / max(abs(self.cost), 1.0)

    @property
    def saving(self) -> float | None:
        """Against the same site with every CHP off."""
        return None if self.cost_without_chp is None else self.cost_without_chp - self.cost

    @cached_property
    def schedule(self) -> pd.DataFrame:
        """The columns of schedule.csv, indexed by `start`."""
        edges = self.site.timeline.edges
        columns: dict[str, Any] = {
            "end": edges[1:],
            "mode": self._accounts.modes,
            "cost": self._accounts.cost_by_step,
        }
        for carrier in self.site.balances:
            if carrier.shows_demand:
                columns[carrier.column("demand")] = carrier.demand_kw
            columns |= {carrier.column(flow): self._flows[carrier.column(flow)] for flow in carrier.flows}
        for asset in self.site.assets:
            for quantity in asset.quantities:
                values = self._flows[asset.column(quantity)]
                columns[asset.column(quantity)] = np.rint(values).astype(int) if quantity == "on" else values
        return pd.DataFrame(columns, index=edges[:-1].rename("start"))

    @cached_property
    def ledger(self) -> pd.DataFrame:
        """One row a line: `item`, `asset`, `quantity`, `unit` and `cost`. The costs add up to `cost`."""
        rows = [(line.item, line.asset, line.quantity, line.unit, line.cost) for line in self._accounts.lines]
        return pd.DataFrame(rows, columns=["item", "asset", "quantity", "unit", "cost"])

    @property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        timeline, accounts = self.site.timeline, self._accounts
        return {
            "format": SUMMARY_FORMAT,
            "name": self.site.name,
            "currency": self.site.currency,
            "start": timeline.start.isoformat(),
            "end": timeline.end.isoformat(),
            "steps": timeline.steps,
            "step_hours": timeline.step_hours,
            "objective": self.objective,
            "cost": self.cost,
            "bound": self.bound,
            "gap": self.gap,
            "equivalent_profit": self.equivalent_profit,
            "equivalent_profit_bound": self.equivalent_profit_bound,
            "cost_without_chp": self.cost_without_chp,
            "saving": self.saving,
            "solver": self.solver,
            "solve_seconds": self.solve_seconds,
            "startup_seconds": self.startup_seconds,
            "chp": [asdict(unit) for unit in accounts.units],
            "energy_kwh": dict(accounts.energy_kwh),
            "gas_m3": accounts.gas_m3,
            "co2_kg": dict(accounts.co2_kg),
            "overall_efficiency": accounts.overall_efficiency,
            "primary_energy_saving": accounts.primary_energy_saving,
            "ledger": self.ledger.to_dict("records"),
            "equivalent_terms": dict(accounts.equivalent_terms),
            **self._further_totals(),
            "notes": [note._asdict() for note in self._all_notes],
            **self._details,
        }

    @property
    def _all_notes(self) -> tuple[Note, ...]:
        return (*unmet_demand(self.site, self._flows), *self.site.notes, *self._notes)

    def _further_totals(self) -> dict[str, Any]:
        """The keys that only a site with other fuels than gas, or other on/off units than CHPs, has."""
        accounts, totals = self._accounts, {}
        if any(fuel.name != "gas" or fuel.unit not in (None, "m³") for fuel in accounts.fuels):
            totals["fuels"] = [asdict(fuel) for fuel in accounts.fuels]
        if accounts.switching:
            totals["switched"] = [asdict(unit) for unit in accounts.switching]
        return totals
