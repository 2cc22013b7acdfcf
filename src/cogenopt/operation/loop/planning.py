"""One plan of the loop: forecast, estimate the state, and solve, with fallbacks if no plan can be found."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cogenopt.errors import InfeasibleError, InputError, TimeLimitError
from cogenopt.forecasting.outlook import Knowledge, Outlook, prices_published_until, steps_from
from cogenopt.forecasting.roles import Role
from cogenopt.inputs.datafiles.raw import RawSeries
from cogenopt.inputs.findings import dotted
from cogenopt.inputs.quantities.moments import shown
from cogenopt.inputs.sitefile.schema.run import RunTable
from cogenopt.inputs.sitefile.site_source import SiteSource
from cogenopt.inputs.state import state_of, with_state
from cogenopt.model.notes import Progress
from cogenopt.model.series import Array, Declaration, map_declared
from cogenopt.model.site import Site
from cogenopt.operation.loop.estimation import Estimate, State, estimate
from cogenopt.operation.loop.handover import Handover, initial_state, metering_of
from cogenopt.operation.loop.measurements import Measurement
from cogenopt.operation.loop.set_points import SetPoints
from cogenopt.outputs.files.tables import DECIMALS, plain
from cogenopt.studies.replan.study import Plan, replan

# A meter that is exported every night is never older than this.
_STALE_AFTER = pd.Timedelta(hours=36)
# A shortfall at this many times the highest price is the last resort, yet keeps the solvers' numbers sane.
_SHORTFALL_OVER_PRICES = 100.0
_SHORTER_HORIZON_SHARE = 0.25


class Input(NamedTuple):
    """How fresh one input is."""

    name: str
    known_until: pd.Timestamp | None
    due_until: pd.Timestamp
    """How far it should reach."""

    @property
    def is_fresh(self) -> bool:
        return self.known_until is not None and self.known_until >= self.due_until

    def in_words(self) -> str:
        return (
            f"{self.name} ends at {shown(self.known_until)}"
            if self.known_until
            else f"{self.name} has no value"
        )


class Planned(NamedTuple):
    plan: Plan
    site: Site
    state: State
    problem: str
    """Empty unless a fallback was needed."""


class Planner:
    """All that one plan is made from. Making it raises `InputError` if the data allow no site."""

    def __init__(
        self, source: SiteSource, settings: RunTable, start: pd.Timestamp, measured: Mapping[str, RawSeries]
    ) -> None:
        self.source, self.settings, self.start = source, settings, start
        until = {Role.DEMAND: start} if settings.forecast == "learned" else {}
        self.knowledge = Knowledge(until=until, measured=measured)
        timeline = steps_from(source, start, settings.horizon)
        self.outlook = Outlook(source, timeline, self.knowledge)
        self.site, self.metering = self.outlook.site(), metering_of(source)

    def inputs(self, now: pd.Timestamp) -> list[Input]:
        """Each series that comes from dated data."""
        due = {
            Role.PRICE: min(
                prices_published_until(now, self.source.table.forecast.published), self.site.timeline.end
            ),
        }
        found = [
            Input(dotted(each.key), each.known_until, due.get(each.role, now - _STALE_AFTER))
            for each in self.outlook.prospects
            if each.parts
        ]
        if (temperature_c := self.outlook.temperature_c) is not None:
            known = np.flatnonzero(~np.isnan(temperature_c))
            until = self.outlook.timeline.at(known[-1] + 1) if known.size else None
            found.append(Input("forecast.temperature", until, self.site.timeline.end))
        return found

    def expected(self, earlier: SetPoints | None) -> Estimate:
        """The state at the plan's start by the earlier plan, and what an edit of the site has cost of it."""
        if earlier is None:
            return Estimate(initial_state(self.site), [])
        handover = Handover(self.site, self.metering, earlier.content.get("metering", self.metering))
        state = handover.brought_forward(self._state_under(earlier, handover), self.site)
        return Estimate(state, list(dict.fromkeys(handover.problems)))

    def state(self, expected: State, measurement: Measurement | None) -> Estimate:
        """The state at the plan's start, and what is wrong with its measurement."""
        return estimate(self.site, expected, measurement, self.settings.max_age)

    def _state_under(self, earlier: SetPoints, handover: Handover) -> State:
        """As the earlier plan expects it at this plan's start, or at its own end."""
        end = min(self.start, pd.Timestamp(earlier.plan["end"]))
        if end <= earlier.plan_start:
            return handover.fitted(earlier.plan["state"])
        if pd.Timestamp(earlier.plan["next_state"]["time"]) != end:
            # If the site no longer fits that plan, the state that it had named will do.
            with suppress(InputError):
                steps = steps_from(
                    self.source, earlier.plan_start, (end - earlier.plan_start) / pd.Timedelta(hours=1)
                )
                past = Outlook(self.source, steps, self.knowledge).site()
                before = handover.brought_forward(handover.fitted(earlier.plan["state"]), past)
                past = with_state(past, before, "the last plan", math.inf)
                return state_of(past.continuing(past, earlier.schedule(past)), steps.end)
        return handover.fitted(earlier.plan["next_state"])

    def solve(self, state: State, now: pd.Timestamp, hours_to_next: float, progress: Progress) -> Planned:
        """Raises `InfeasibleError` or `TimeLimitError` if even the last fallback fails."""
        failure: InfeasibleError | TimeLimitError | None = None
        for site, fallback in self._attempts(hours_to_next):
            try:
                plan = replan(
                    site,
                    state,
                    # A unit cannot have been switched before the plan that says so was made.
                    at=now if self.start < now < site.timeline.at(1) else self.start,
                    horizon=f"{site.timeline.hours!r} h",
                    every=f"{min(hours_to_next, site.timeline.hours)!r} h",
                    bid_seconds=0.0 if failure else self.settings.bid_time * 3600,
                    time_limit_seconds=self.settings.time_limit * 3600,
                    progress=progress,
                )
            except (InfeasibleError, TimeLimitError) as error:
                failure = failure or error
            else:
                return Planned(plan, site, state, f"{fallback}: {failure}" if failure else "")
        assert failure is not None
        raise failure

    def _attempts(self, hours_to_next: float) -> Iterator[tuple[Site, str]]:
        site, timeline = self.site, self.site.timeline
        yield site, ""
        # At least twice the time to the next plan, so that set points stay in reserve.
        steps = timeline.steps_for(max(timeline.hours * _SHORTER_HORIZON_SHARE, 2 * hours_to_next))
        if steps < timeline.steps:
            site = site.window(0, steps)
            yield site, f"the plan reaches only to {shown(site.timeline.end)}"
        yield _with_shortfall(site), "the plan leaves demand unmet"

    def record(self, planned: Planned, set_points: SetPoints) -> dict[str, Any]:
        """The plan with its inputs: the site, the state, and every series as the plan saw it."""
        series: dict[str, Any] = {}

        def noted(declaration: Declaration, values: Array) -> Array:
            numbers = values.astype(float).round(DECIMALS + 3)
            series[declaration.name] = plain(numbers[0] if (numbers == numbers[0]).all() else numbers)
            return values

        map_declared(planned.site, noted)
        rows = set_points.rows[-planned.site.timeline.steps :]
        return {key: value for key, value in set_points.content.items() if key != "set_points"} | {
            "set_points": {key: [row[key] for row in rows] for key in rows[0] if key != "made"},
            "series": series,
            "site": _without_connections(self.source.description),
        }


def _without_connections(description: Mapping[str, Any]) -> Any:
    """The site's tables as JSON, without the addresses, into which a user may have put a secret."""
    kept = {key: value for key, value in description.items() if key not in ("download", "mqtt")}
    return plain(json.loads(json.dumps(kept, default=str)))


def _with_shortfall(site: Site) -> Site:
    highest = max(
        float(np.abs(prices).max())
        for each in site.carriers
        for prices in (each.buy_per_kwh, each.sell_per_kwh)
    )
    penalty = np.full(site.timeline.steps, _SHORTFALL_OVER_PRICES * (highest or 1.0))
    return site.with_carriers(
        *(
            replace(carrier, shortfall_per_kwh=penalty)
            for carrier in site.carriers
            if carrier.has_demand and carrier.shortfall_per_kwh is None
        )
    )
