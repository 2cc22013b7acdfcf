"""Why a site has no schedule: when, which carrier and how much, or which rule cannot be kept."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from cogenopt.model.assets import Chp, Store
from cogenopt.model.series import Mask
from cogenopt.model.site import Site
from cogenopt.solvers.interface import Request
from cogenopt.solvers.milp.algebra.highs import Effort, Session
from cogenopt.solvers.milp.algebra.program import Program
from cogenopt.solvers.milp.diagnosis.loosening import loosened
from cogenopt.solvers.milp.diagnosis.screening import NOTICEABLE_KW, Imbalance, imbalances
from cogenopt.solvers.milp.formulation.site import Formulation, formulate
from cogenopt.solvers.milp.search.exact import find, search

_MOST_SECONDS = 60.0
_FIRST_STRETCH_STEPS = 192
_HEADLINE = "No schedule can meet the demand."


def explain(site: Site, request: Request) -> str:
    """For a site that is proved to have no schedule."""
    request = request.within(_MOST_SECONDS)
    formulation = formulate(site)
    if reasons := list(_contradictions(site)):
        return "\n".join([_HEADLINE, *reasons])
    if found := imbalances(formulation):
        return "\n".join(
            [_HEADLINE, *(_described(site, each, "at least ") for each in found), *_fixes(site, found)]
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
    return "\n".join([*lines, *_fixes(site, found)])


def _contradictions(site: Site) -> Iterator[str]:
    for chp in site.all(Chp):
        if (both := chp.must_run & ~chp.can_run).any():
            when = _when(site, both)
            yield f"{chp.name} must run {when}, but is then out or derated below its lowest load."
            yield "  Fix: end its must-run period before the outage."


def _strained(site: Site) -> Mask:
    """The steps that cannot balance without the stores."""
    found = imbalances(formulate(site.without(Store)))
    return sum((each.kw.clip(0) for each in found), np.zeros(site.timeline.steps)) > NOTICEABLE_KW


def _failing_stretch(program: Program, strained: Mask, request: Request) -> tuple[int, int] | None:
    """A short stretch that fails whatever state it starts from. The strained ones are tried first."""
    steps = int(program.step.max()) + 1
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
                request.progress("Finding out why no schedule exists", None)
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
    kinds = [(trade, lacking) for trade in formulation.trades for lacking in (True, False)]
    for trade, lacking in kinds:
        demand_kw = trade.network.demand_kw
        most_kw = (
            demand_kw
            if lacking
            else sum((flow.most_kw for flow in trade.supplies), np.maximum(-demand_kw, 0))
        )
        at = (np.searchsorted(rows, trade.balance_rows[steps]), steps - first)
        entries = sparse.csr_array(
            (np.full(len(steps), 1.0 if lacking else -1.0), at), shape=(len(rows), len(steps))
        )
        weights = np.linspace(1.01, 1.0, len(steps))
        elastic = elastic.with_columns(entries, weights, most_kw[steps].clip(0), steps, integer=False)
    effort = replace(_effort(request), gap=1e-4, settle_at=request.within(5.0).deadline)
    if (values := search(elastic, effort).values) is None:
        return []
    slack_kw = np.zeros((len(kinds), formulation.site.timeline.steps))
    slack_kw[:, first:stop] = values[len(columns) :].reshape(len(kinds), -1)
    return [
        Imbalance(trade.network.carrier, lacking, kw)
        for (trade, lacking), kw in zip(kinds, slack_kw, strict=True)
        if kw.max() > NOTICEABLE_KW
    ]


def _effort(request: Request) -> Effort:
    return Effort(deadline=request.deadline)


def _described(site: Site, imbalance: Imbalance, qualifier: str) -> str:
    affected = imbalance.kw > NOTICEABLE_KW
    state = "lacking" if imbalance.lacking else "surplus"
    text = f"{imbalance.carrier.capitalize()} is {state} {_when(site, affected)}: "
    text += f"{qualifier}{_amount(imbalance.kw.max())} kW"
    if affected.sum() > 1:
        worst = int((imbalance.kw > imbalance.kw.max() - NOTICEABLE_KW).argmax())
        total_kwh = imbalance.kw[affected].sum() * site.timeline.step_hours
        text += f" at worst ({_moment(site, worst)}), and {_amount(total_kwh)} kWh in all"
    return f"{text}."


def _fixes(site: Site, found: list[Imbalance]) -> list[str]:
    return [f"  Fix: {_fix(site, imbalance)}." for imbalance in found]


def _fix(site: Site, imbalance: Imbalance) -> str:
    carrier, heat = imbalance.carrier, imbalance.carrier == "heat"
    network = site.heat if heat else site.electricity
    key, limit_kw = ("buy", network.buy_limit_kw) if imbalance.lacking else ("sell", network.sell_limit_kw)
    trade = f"raise {carrier}.{key}_limit" if limit_kw.any() else f"give a price for {carrier}.{key}"
    if imbalance.lacking:
        return f"check the demand and its unit, {trade}, or add {'a boiler' if heat else 'generation'}"
    return f"{trade}, or {'set heat.dump = true' if heat else 'add a battery'}"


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
