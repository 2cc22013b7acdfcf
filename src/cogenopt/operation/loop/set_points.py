"""The published set points: a row for each step from now on, with the plan that the later rows come from."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
import pandas as pd

from cogenopt.inputs.quantities.moments import shown
from cogenopt.model.series import Schedule
from cogenopt.model.site import Site
from cogenopt.operation.intervals import instants_ns
from cogenopt.outputs.files.tables import DECIMALS, plain
from cogenopt.studies.replan.study import Plan

FORMAT = 1


class SetPoints:
    """The content of set-points.json. Making one of other content raises a built-in error."""

    def __init__(self, content: dict[str, Any]) -> None:
        if content["format"] != FORMAT:
            raise ValueError("unknown format")
        self.content = content
        self.rows: list[dict[str, Any]] = content["set_points"]
        self.plan: dict[str, Any] = content["plan"]
        """The summary of the latest plan, with its `state` and `next_state`."""
        self.plan_start = pd.Timestamp(self.plan["start"])
        self.unit_columns: list[str] = [key for unit in content["units"] for key in unit["columns"]]
        self.starts_ns, self.ends_ns = (
            instants_ns([row[edge] for row in self.rows]) for edge in ("start", "valid_until")
        )

    @classmethod
    def of(
        cls,
        plan: Plan,
        site: Site,
        state: dict[str, Any],
        metering: dict[str, list[str]],
        now: pd.Timestamp,
        earlier: Self | None,
    ) -> Self:
        """A plan's set points, after those of the `earlier` ones that are still to hold before it starts."""
        made, start_ns = now.isoformat(timespec="seconds"), site.timeline.start.value
        edges = [edge.isoformat() for edge in site.timeline.edges]
        columns = {
            str(key): plain(values.to_numpy().round(DECIMALS) if values.dtype == float else values.tolist())
            for key, values in plan.set_points.items()
            if key != "end"
        }
        rows = [
            {"start": edges[step], "valid_until": edges[step + 1], "made": made}
            | {key: values[step] for key, values in columns.items()}
            for step in range(site.timeline.steps)
        ]
        if earlier is not None:
            still_due = (earlier.ends_ns > now.value) & (earlier.starts_ns < start_ns)
            before = [earlier.rows[number] for number in np.flatnonzero(still_due)]
            # After the step has become shorter, the plan may start within one of them.
            if before and pd.Timestamp(before[-1]["valid_until"]).value > start_ns:
                before[-1] = before[-1] | {"valid_until": edges[0]}
            rows = [*before, *rows]
        units = [
            {"name": unit.name, "kind": unit.kind, "columns": [unit.column(each) for each in unit.quantities]}
            for unit in site.committed
        ]
        stores = [
            {"name": store.name, "carrier": store.carrier, "capacity_kwh": store.capacity_kwh}
            for store in site.stores
        ]
        return cls(
            {
                "format": FORMAT,
                "name": site.name,
                "made": made,
                "valid_until": edges[-1],
                "units": units,
                "stores": stores,
                "metering": metering,
                "plan": plain(plan.summary | {"state": state, "next_state": plan.next_state}),
                "set_points": rows,
            }
        )

    def at(self, moment: pd.Timestamp) -> dict[str, Any] | None:
        """The set point that is valid at this moment."""
        valid = np.flatnonzero((self.starts_ns <= moment.value) & (moment.value < self.ends_ns))
        return self.rows[valid[0]] if valid.size else None

    def reverses(self, earlier: SetPoints, now: pd.Timestamp) -> bool:
        """Whether any unit is now to be on where the `earlier` set points have it off, or the reverse."""
        own, other = self.at(now), earlier.at(now)
        switches = [on for on, *_ in (unit["columns"] for unit in self.content["units"])]
        return bool(own and other and any(own.get(on) != other.get(on, own.get(on)) for on in switches))

    def described(self) -> str:
        """The latest plan in a line, with what each switched unit does in its first step."""
        plan, first = self.plan, self.at(self.plan_start) or {}
        doing = [unit_in_words(unit, first) for unit in self.content["units"]]
        span = f"{shown(self.plan_start)} to {shown(pd.Timestamp(plan['end']))}"
        return ", ".join([f"{span} for {plan['cost']:.2f} {plan['currency']}", *doing])

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows)

    def schedule(self, site: Site) -> Schedule:
        """The site's columns over its steps. Beyond the last set point, that one is held."""
        starts_ns = site.timeline.start.value + site.timeline.step.value * np.arange(site.timeline.steps)
        rows = [
            self.rows[number]
            for number in (np.searchsorted(self.starts_ns, starts_ns, "right") - 1).clip(min=0)
        ]
        return {key: np.array([row.get(key) or 0.0 for row in rows], float) for key in site.columns}


def unit_in_words(unit: dict[str, Any], set_point: dict[str, Any]) -> str:
    """Such as "engine at 450 kW", for one of a `SetPoints`' units."""
    on, main_flow, *_ = (set_point.get(column) for column in unit["columns"])
    return f"{unit['name']} at {main_flow:.0f} kW" if on else f"{unit['name']} off"
