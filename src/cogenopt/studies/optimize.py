"""The main job: the most profitable schedule of a site, audited and priced."""

from collections.abc import Callable

from cogenopt.model.notes import silent
from cogenopt.model.site import Site
from cogenopt.studies.core.result import Result
from cogenopt.studies.core.solving import Settings, require_site, solve_or_explain, with_baseline


def optimize(
    site: Site,
    *,
    solver: str = "auto",
    objective: str = "cash",
    gap: float = 1e-4,
    time_limit_seconds: float | None = None,
    progress: Callable[[str, float | None], None] | None = None,
) -> Result:
    """Find the schedule of lowest cost, audit it and price it.

    `solver` is auto, pointwise, dynamic, milp or paper. `objective` is cash, or equivalent for equation 5
    of the paper. The search stops once the cost is proven within the share `gap` of the lowest, or at the
    time limit. `progress` is called with the current task and the share of it that is done, or None.

    Raises `InputError`, `InfeasibleError` or `TimeLimitError`.
    """
    require_site(site)
    settings = Settings(solver=solver, objective=objective, gap=gap, time_limit_seconds=time_limit_seconds)
    progress = progress or silent
    if solver == "paper":
        from cogenopt.studies.paper.study import paper_method

        return with_baseline(paper_method(site, settings, progress), settings, progress)
    return with_baseline(solve_or_explain(site, settings, progress), settings, progress)
