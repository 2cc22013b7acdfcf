"""Why a site has no schedule: when, which carrier and how much, or which rule cannot be kept."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from cogenopt.model.series import Array, Mask
from cogenopt.model.site import Site
from cogenopt.model.source import Source
from cogenopt.model.store import Store
from cogenopt.solvers.interface import Request
from cogenopt.solvers.milp.algebra.highs import Effort, Session
from cogenopt.solvers.milp.algebra.program import Program
from cogenopt.solvers.milp.diagnosis.loosening import loosened
from cogenopt.solvers.milp.diagnosis.screening import Imbalance, imbalances
from cogenopt.solvers.milp.formulation.carriers import Balance, carrier_table
from cogenopt.solvers.milp.formulation.site import Formulation, formulate
from cogenopt.solvers.milp.search.effort import effort_for
from cogenopt.solvers.milp.search.exact import find, search
from cogenopt.solvers.tolerances import NOTICEABLE_KW

# Nobody waits longer for an error message.
_MOST_SECONDS = 60.0
# The closest schedule need not be proven the closest.
_CLOSEST_SECONDS = 5.0
# Short enough for branch and bound, and long enough for most stores to fill or run empty.
_FIRST_STRETCH_STEPS = 192
# Above any ratio between the flows of a converter, such as a COP.
_MOVED_WEIGHT = 20.0
_HEADLINE = "No schedule can meet the demand."


def explain(site: Site, request: Request) -> str:
    """For a site that is proved to have no schedule."""
    request = request.within(_MOST_SECONDS)
    formulation = formulate(site)
    if reasons := list(_contradictions(site)):
        return "\n".join([_HEADLINE, *reasons])
    if found := imbalances(formulation):
        return "\n".join(
            [_HEADLINE, *(_described(site, each, "at least ") for each in found), *_fixes(found)]
        )
    if (stretch := _failing_stretch(formulation.plain, _strained(site), request)) is None:
        return f"{_HEADLINE} The cause was not found in the time allowed; a shorter horizon may show it."

    first, stop = stretch
    lines = [f"{_HEADLINE} None exists from {_moment(site, first)} to {_moment(site, stop)}."]
    if found := _least_imbalances(formulation, first, stop, request.within(request.seconds_left / 2)):
        lines.append("In the closest one found for that time:")
        lines += [_described(site, each, "") for each in found]
    ways_out = [
        what
        for what, looser in loosened(site)
        if request.seconds_left > 0
        and find(_stretch(formulate(looser).plain, first, stop), _effort(request)).values is not None
    ]
    if ways_out:
        lines.append(f"That time can be served without {', or without '.join(ways_out)}.")
    if not found:
        rule = (
            "that rule"
            if ways_out
            else "the stores' levels or the units' rules; no single one was found to do"
        )
        lines.append(f"  Fix: loosen {rule}.")
    return "\n".join([*lines, *_fixes(found)])


def _contradictions(site: Site) -> Iterator[str]:
    for unit in site.committed:
        if (both := unit.rules.must_run & ~unit.can_run).any():
            when = _when(site, both)
            yield f"{unit.name} must run {when}, but is then out or derated below its lowest load."
            yield "  Fix: end its must-run period before the outage."


def _strained(site: Site) -> Mask:
    """The steps that cannot balance without the stores."""
    found = imbalances(formulate(site.without(*site.stores)))
    return sum((each.kw.clip(0) for each in found), np.zeros(site.timeline.steps)) > NOTICEABLE_KW


def _failing_stretch(program: Program, strained: Mask, request: Request) -> tuple[int, int] | None:
    """A short stretch that fails whatever state it starts from. The strained ones are tried first."""
    steps = program.steps
    length = _FIRST_STRETCH_STEPS
    while length < steps:
        stretches = [
            (first, min(first + length, steps)) for first in range(0, steps - length // 2, length // 2)
        ]
        stretches.sort(key=lambda ends: not strained[slice(*ends)].any())
        # The relaxation shows a shortage quickly. Only a lowest load or a unit's rules need the binaries.
        for relaxed in (True, False) if length == _FIRST_STRETCH_STEPS else (True,):
            share = request if relaxed else request.within(request.seconds_left / 2)
            for first, stop in stretches:
                if share.seconds_left <= 0:
                    break
                part = _stretch(program, first, stop)
                if Session(part.relaxed() if relaxed else part).run(_effort(share)).infeasible:
                    return first, stop
        length *= 4
    return (0, steps) if request.seconds_left > 0 else None


def _stretch(program: Program, first: int, stop: int) -> Program:
    return program.part(*program.within(first, stop)).costless()


def _least_imbalances(formulation: Formulation, first: int, stop: int, request: Request) -> list[Imbalance]:
    """Let demand go unmet and surplus vanish, as little and as late as possible."""
    columns, rows = formulation.plain.within(first, stop)
    elastic, steps = formulation.plain.part(columns, rows).costless(), np.arange(first, stop)
    sides = [(balance, lacking) for balance in formulation.balances for lacking in (True, False)]
    for balance, lacking in sides:
        most_kw, weight = _slack_range_and_weight(balance, formulation.balances, lacking=lacking)
        at = (np.searchsorted(rows, balance.rows[steps]), steps - first)
        entries = sparse.csr_array(
            (np.full(len(steps), 1.0 if lacking else -1.0), at), shape=(len(rows), len(steps))
        )
        weights = np.linspace(1.01, 1.0, len(steps)) * weight
        elastic = elastic.with_columns(entries, weights, most_kw[steps], steps, integer=False)
    effort = replace(_effort(request), gap=1e-4, settle_at=request.within(_CLOSEST_SECONDS).deadline)
    if (values := search(elastic, effort).values) is None:
        return []
    slack_kw = np.zeros((len(sides), formulation.site.timeline.steps))
    slack_kw[:, first:stop] = values[len(columns) :].reshape(len(sides), -1)
    return [
        Imbalance(balance=balance, lacking=lacking, kw=kw)
        for (balance, lacking), kw in zip(sides, slack_kw, strict=True)
        if kw.max() > NOTICEABLE_KW
    ]


def _slack_range_and_weight(
    balance: Balance, balances: list[Balance], *, lacking: bool
) -> tuple[Array, float]:
    """The most that may be lacking or surplus in each step, and what a kW of it counts.

    The blame belongs to the carrier that the demand or the source is on, and not to one that a converter
    could move the trouble to.
    """
    demand_kw = balance.carrier.demand_kw
    if lacking:
        most_kw = sum((flow.most_kw for flow in balance.uses if not isinstance(flow.asset, Store)), demand_kw)
        is_origin = bool((demand_kw > 0).any())
    else:
        most_kw = sum((flow.most_kw for flow in balance.supplies), np.maximum(-demand_kw, 0.0))
        is_origin = bool(_must_take(balance)) or not any(map(_must_take, balances))
    return most_kw.clip(0), 1.0 if is_origin else _MOVED_WEIGHT


def _must_take(balance: Balance) -> list[str]:
    sources = (flow.asset for flow in balance.supplies if isinstance(flow.asset, Source))
    return [source.name for source in sources if not source.curtail]


def _effort(request: Request) -> Effort:
    return effort_for(request, "Finding out why no schedule exists")


def _described(site: Site, imbalance: Imbalance, qualifier: str) -> str:
    affected = imbalance.kw > NOTICEABLE_KW
    state = "lacking" if imbalance.lacking else "surplus"
    text = f"{imbalance.balance.carrier.name.capitalize()} is {state} {_when(site, affected)}: "
    text += f"{qualifier}{_amount(imbalance.kw.max())} kW"
    if affected.sum() > 1:
        worst = int((imbalance.kw > imbalance.kw.max() - NOTICEABLE_KW).argmax())
        total_kwh = imbalance.kw[affected].sum() * site.timeline.step_hours
        text += f" at worst ({_moment(site, worst)}), and {_amount(total_kwh)} kWh in all"
    return f"{text}."


def _fixes(found: list[Imbalance]) -> list[str]:
    return [f"  Fix: {_fix(imbalance)}." for imbalance in found]


def _fix(imbalance: Imbalance) -> str:
    """The ways out that the carrier's trade and ports allow."""
    balance = imbalance.balance
    carrier, table = balance.carrier, carrier_table(balance.carrier)
    key, limit_kw = ("buy", carrier.buy_limit_kw) if imbalance.lacking else ("sell", carrier.sell_limit_kw)
    ways = [f"raise {table}.{key}_limit" if limit_kw.any() else f"give a price for {table}.{key}"]
    if not imbalance.lacking:
        ways += [f"set curtail = true for {name}" for name in _must_take(balance)]
        ways += [f"set {table}.dump = true", f"add {'a larger' if balance.stores else 'a'} store for it"]
    elif carrier.demand_kw.any():
        ways = ["check the demand and its unit", *ways, f"add plant that gives {carrier.name}"]
        ways.append(f"set {table}.shortfall_cost")
    else:
        ways.append(f"add plant that gives {carrier.name}")
    return f"{', '.join(ways[:-1])}, or {ways[-1]}"


def _when(site: Site, steps: Mask) -> str:
    at = np.flatnonzero(steps)
    if len(at) == 1:
        return f"at {_moment(site, at[0])}"
    return f"in {len(at):,} steps from {_moment(site, at[0])} to {_moment(site, at[-1] + 1)}"


def _moment(site: Site, step: int) -> str:
    return f"{site.timeline.at(step):%Y-%m-%d %H:%M}"


def _amount(value: float) -> str:
    decimals = max(0, 2 - math.floor(math.log10(value)))
    return f"{round(value, decimals):,.10g}"
