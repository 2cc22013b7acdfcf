"""What optimising is worth: the optimum beside the ways in which plants are run today."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from cogenopt.errors import TimeLimitError
from cogenopt.inputs.quantities.moments import shown
from cogenopt.model.notes import Cancel, Note, Progress, cancellable
from cogenopt.model.site import Site
from cogenopt.simulation import RULES
from cogenopt.solvers import paper
from cogenopt.solvers.commitment import forced_steps
from cogenopt.solvers.interface import NoScheduleError
from cogenopt.studies.core.comparison import (
    advantage,
    comparison_table,
    optimum_label,
    optimum_settings,
    rule_or_reason,
)
from cogenopt.studies.core.result import Result
from cogenopt.studies.core.solving import (
    Settings,
    baseline_notes,
    is_own_baseline,
    require_site,
    solve_or_explain,
    solved_without_chp,
)
from cogenopt.studies.paper.study import paper_method

_PAPER = "paper's method"
_OFF = "CHP off"
_NO_CHP = "Does not apply to this site: it has no CHP."


def compare(
    site: Site,
    *,
    solver: str = "auto",
    objective: str = "cash",
    gap: float = 1e-4,
    time_limit_seconds: float | None = None,
    progress: Callable[[str, float | None], None] | None = None,
    cancel: Cancel | None = None,
) -> Result:
    """Find the optimum, and set it beside the usual ways to run a plant.

    Args:
        site: What `load_site` or `build_site` returned.
        solver: The method that finds the optimum, as for `optimize`, but not `"paper"`.
        objective: `"cash"` for the lowest cost, or `"equivalent"` for the paper's profit.
        gap: How far the optimum may be from its proven bound, as a share of its cost.
        time_limit_seconds: For each solve; None for no limit.
        progress: Called with what is being done, and the share of it that is done if that is known.
        cancel: An event, such as a `threading.Event`, that stops the study once it is set.

    Returns:
        The optimum, as `optimize` gives it. `tables["comparison"]` has a row each for it, the paper's method,
        heat-led, power-led, full load and CHP off; one that cannot serve the site has no figures, and a note
        that says why. `summary["advantage"]` says how much more each rule costs, and in which ledger items.

    Raises:
        InputError: A setting is not valid.
        InfeasibleError: No schedule can meet the demand.
        TimeLimitError: No schedule was found in the time allowed.
        CancelledError: `cancel` was set.

    Example:
        The engine's heat costs 8 EUR an hour after the sale of its power, and the boiler's 4 EUR.

        >>> import cogenopt
        >>> engine = {"points": [{"power": "100 kW", "heat": "100 kW", "fuel": "250 kW"}]}
        >>> site = cogenopt.build_site(
        ...     {
        ...         "timezone": "UTC",
        ...         "electricity": {"sell": "0.02 EUR/kWh"},
        ...         "heat": {"demand": "100 kW"},
        ...         "gas": {"buy": "0.04 EUR/kWh"},
        ...         "chp": {"engine": engine},
        ...         "boiler": {"backup": {"capacity": "200 kW", "efficiency": 1}},
        ...     },
        ...     start="2025-01-06", end="2025-01-08", step="1 h",
        ... )
        >>> heat_led = cogenopt.compare(site).summary["advantage"][0]
        >>> heat_led["strategy"], round(heat_led["amount"])
        ('heat-led', 192)
        >>> {item: round(amount) for item, amount in heat_led["by_item"].items()}
        {'fuel': 288, 'electricity sold': -96}
    """
    require_site(site)
    settings = optimum_settings(solver, objective, gap, time_limit_seconds)
    progress = cancellable(progress, cancel)
    optimum = solve_or_explain(site, settings, progress)
    strategies: dict[str, Result | str] = {optimum_label(optimum, settings): optimum}
    remarks = {}

    if (reason := paper.unsupported_reason(site)) is None:
        progress("Applying the paper's method", None)
        strategies[_PAPER] = method = paper_method(site, settings)
        remarks[_PAPER] = _paper_remark(method)
    else:
        strategies[_PAPER] = f"Does not apply to this site: {reason}."
    for name in (name for name in RULES if name != _OFF):
        progress(f"Running the plant by the rule {name}", None)
        strategies[name] = rule_or_reason(site, name, progress) if site.chps else _NO_CHP

    without = optimum if is_own_baseline(optimum) else _without_chp(optimum, settings, progress)
    strategies[_OFF] = _why_not_off(site, without) or without or rule_or_reason(site, _OFF, progress)
    cost_without_chp = None if without is None else without.cost
    notes = optimum._notes
    if without is None:
        notes += (Note("info", "No saving is given: no schedule was found for the site without its CHP."),)
    elif without is not optimum:
        notes += baseline_notes(without, settings)
    table = comparison_table(strategies, optimum, cost_without_chp, remarks)
    return replace(
        optimum,
        cost_without_chp=cost_without_chp,
        tables={"comparison": table},
        _notes=notes,
        _details={
            **optimum._details,
            "advantage": advantage(optimum, {name: strategies[name] for name in RULES}),
        },
    )


def _without_chp(optimum: Result, settings: Settings, progress: Progress) -> Result | None:
    progress("Pricing the site without its CHP", None)
    try:
        return solved_without_chp(optimum.site, settings, progress, optimum.solve_seconds)
    except (NoScheduleError, TimeLimitError):
        return None


def _why_not_off(site: Site, without: Result | None) -> str:
    """Empty if every CHP may stand still throughout."""
    for chp in site.chps:
        must_be_on, _ = forced_steps(chp, site.timeline)
        if must_be_on.any():
            step = int(must_be_on.argmax())
            cause = "a must-run period" if chp.rules.must_run[step] else "its initial state and min_up"
            text = f"{chp.name} has to run at {shown(site.timeline.at(step))}, because of {cause}."
            if without is not None:
                cost = f"{without.cost:,.2f} {site.currency}"
                text += f" Savings are against the site without any CHP, which costs {cost}."
            return f"Does not apply to this site: {text}"
    return ""


def _paper_remark(method: Result) -> str:
    remarks = []
    if method.site.day_ahead is None:
        remarks.append(method._notes[0].text)
    if "violations" in method.tables:
        remarks.append("It ignores the ramp and breaks it, so the plant could not run this schedule.")
    return " ".join(remarks)
