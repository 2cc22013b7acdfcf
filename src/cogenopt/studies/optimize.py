"""The main job: the most profitable schedule of a site, audited and priced."""

from collections.abc import Callable
from dataclasses import replace

from cogenopt.model.notes import Cancel, cancellable
from cogenopt.model.site import Site
from cogenopt.studies.core.result import Result
from cogenopt.studies.core.solving import (
    Settings,
    is_own_baseline,
    require_site,
    solve_or_explain,
    with_baseline,
)


def optimize(
    site: Site,
    *,
    solver: str = "auto",
    objective: str = "cash",
    gap: float = 1e-4,
    time_limit_seconds: float | None = None,
    progress: Callable[[str, float | None], None] | None = None,
    cancel: Cancel | None = None,
) -> Result:
    """Find the schedule of lowest cost, audit it and price it.

    Args:
        site: From `load_site` or `build_site`.
        solver: `auto`, or one method by name: `pointwise`, `dynamic`, `milp` or `paper`.
        objective: `cash`, or `equivalent` for equation 5 of Xie et al. (2016).
        gap: The search stops once the cost is proven within this share of the lowest; 0.0001 is 0.01 %.
        time_limit_seconds: The search stops after this time with the best schedule so far. Without it, it
            stops when more search is unlikely to pay.
        progress: Called with the current task and the share of it that is done, or None.
        cancel: Such as a `threading.Event`. Once it is set, the call raises `CancelledError`.

    Returns:
        The schedule with its cost, ledger and proven bound.

    Raises:
        InputError: An argument is wrong, or the solver named cannot take the site.
        InfeasibleError: No schedule can meet the demand.
        TimeLimitError: No schedule was found in the time allowed.

    Example:
        An engine burns 15 EUR of gas an hour, and its power sells for 20 EUR.

        >>> import cogenopt
        >>> site = cogenopt.build_site(
        ...     {
        ...         "timezone": "UTC",
        ...         "electricity": {"sell": "200 EUR/MWh"},
        ...         "heat": {"dump": True},
        ...         "gas": {"buy": "50 EUR/MWh"},
        ...         "chp": {"engine": {"points": [{"power": "100 kW", "heat": "120 kW", "fuel": "300 kW"}]}},
        ...     },
        ...     start="2025-01-06",
        ...     end="2025-01-07",
        ...     step="1 h",
        ... )
        >>> round(cogenopt.optimize(site).cost, 2)
        -120.0
    """
    require_site(site)
    settings = Settings(solver=solver, objective=objective, gap=gap, time_limit_seconds=time_limit_seconds)
    progress = cancellable(progress, cancel)
    if solver == "paper":
        from cogenopt.studies.paper.study import paper_method

        return with_baseline(paper_method(site, settings, progress), settings, progress)
    optimum = solve_or_explain(site, settings, progress)
    if is_own_baseline(optimum):
        return replace(optimum, cost_without_chp=optimum.cost)
    return with_baseline(optimum, settings, progress)
