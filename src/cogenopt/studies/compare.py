"""What optimising is worth: the optimum beside the ways in which plants are run today."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from cogenopt.errors import InfeasibleError, TimeLimitError
from cogenopt.model.notes import Note, Progress, silent
from cogenopt.model.site import Site
from cogenopt.simulation import RULES
from cogenopt.solvers import paper
from cogenopt.solvers.commitment import forced_steps
from cogenopt.solvers.interface import NoScheduleError
from cogenopt.studies.core.comparison import comparison_table, optimum_label, optimum_settings, rule_result
from cogenopt.studies.core.result import Result
from cogenopt.studies.core.solving import Settings, require_site, solve_or_explain, solved_without_chp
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
) -> Result:
    """The optimum, as `optimize` gives it, with `tables["comparison"]`.

    That table has a row each for the optimum, the paper's method, heat-led, power-led, full load and CHP
    off. One that cannot serve the site has no figures, and a note that says why.

    Raises `InputError`, `InfeasibleError` or `TimeLimitError`.
    """
    require_site(site)
    settings = optimum_settings(solver, objective, gap, time_limit_seconds)
    progress = progress or silent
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
        strategies[name] = _by_rule(site, name) if site.chps else _NO_CHP

    without = _without_chp(site, settings, progress)
    forced = any(forced_steps(chp, site.timeline)[0].any() for chp in site.chps)
    strategies[_OFF] = _by_rule(site, _OFF) if forced or without is None else without
    cost_without_chp = None if without is None else without.cost
    notes = optimum._notes
    if without is None:
        notes += (Note("info", "No saving is given: no schedule was found for the site without its CHP."),)
    table = comparison_table(strategies, optimum, cost_without_chp, remarks)
    return replace(optimum, cost_without_chp=cost_without_chp, tables={"comparison": table}, _notes=notes)


def _by_rule(site: Site, name: str) -> Result | str:
    try:
        return rule_result(site, name)
    except InfeasibleError as error:
        return str(error)


def _without_chp(site: Site, settings: Settings, progress: Progress) -> Result | None:
    progress("Pricing the site without its CHP", None)
    try:
        return solved_without_chp(site, settings, progress)
    except (NoScheduleError, TimeLimitError):
        return None


def _paper_remark(method: Result) -> str:
    remarks = []
    if method.site.day_ahead is None:
        remarks.append(method._notes[0].text)
    if "violations" in method.tables:
        remarks.append("It ignores the ramp and breaks it, so the plant could not run this schedule.")
    return " ".join(remarks)
