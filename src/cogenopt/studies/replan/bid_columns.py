"""The bids of a plan as its columns and notes."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from cogenopt.model.notes import Note, Progress
from cogenopt.model.site import Site
from cogenopt.studies.replan.bids.envelope import ALWAYS, NEVER
from cogenopt.studies.replan.bids.search import Bids, bid_basis, bidders, find_bids
from cogenopt.studies.replan.planner import SetPoints

# Of the time for bids. A tenth of the default is enough to build a day's relaxation and solve it for a step.
_LEAST_BID_SHARE = 0.1


def plan_bids(found: SetPoints, seconds: float, progress: Progress) -> dict[str, Bids]:
    """Each unit's bids over all stages of a plan, which share the time by their steps."""
    deadline, steps, parts = time.monotonic() + seconds, found.site.timeline.steps, []
    for stage in found.stages:
        share = 1.0 if stage is found.stages[-1] else max(stage.steps / steps, _LEAST_BID_SHARE)
        allowed = share * (deadline - time.monotonic())
        parts.append(
            find_bids(stage.problem, stage.solution.schedule, stage.settings, allowed, stage.steps, progress)
        )
    return {
        unit.name: Bids(
            np.concatenate([part[unit.name].shift_per_kwh for part in parts]),
            np.concatenate([part[unit.name].estimated for part in parts]),
        )
        for unit in bidders(found.site)
    }


def bid_columns(site: Site, bids: Mapping[str, Bids]) -> tuple[str, dict[str, Any]]:
    """Whether they are prices to buy or to sell at, and the columns."""
    basis, price_per_kwh = bid_basis(site)
    columns: dict[str, Any] = {"price_per_mwh": price_per_kwh * 1000}
    for name, (shift, _) in bids.items():
        cases = [shift == ALWAYS, shift == NEVER, np.isnan(shift)]
        columns[f"{name}_runs"] = np.select(cases, ["always", "never", "unknown"], "above bid")
        columns[f"{name}_bid_per_mwh"] = np.where(
            np.isfinite(shift), (price_per_kwh + shift) * 1000, math.nan
        )
    # Last, so that the columns of format 1 keep their places.
    columns |= {f"{name}_bid_estimated": each.estimated.astype(int) for name, each in bids.items()}
    return basis, columns


def bid_notes(bids: Mapping[str, Bids], seconds: float) -> Iterator[Note]:
    """How many bids are estimates, and how many are missing."""
    count = sum(each.estimated.size for each in bids.values())
    of_all, more = f"of {count} bid prices", "Allow more time for the bids."
    if estimated := sum(int(each.estimated.sum()) for each in bids.values()):
        yield Note("info", f"{estimated} {of_all} are estimates, marked in NAME_bid_estimated. {more}")
    missing = sum(int(np.isnan(each.shift_per_kwh).sum()) for each in bids.values())
    if missing and seconds:
        text = f"{missing} {of_all} were not found in {seconds:g} s and are left empty. {more}"
        yield Note("warning", text)
