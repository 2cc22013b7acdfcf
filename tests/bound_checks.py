"""Check a method's bounds and schedules against the MILP's optimum on seeded small sites.

A quick sample runs by default. COGENOPT_CROSS_CHECKS sets on how many sites each bound is compared, and
COGENOPT_FIRST_SEED where the seeds begin.
"""

import math
import os
from collections import Counter
from typing import NamedTuple

from cogenopt.accounting.audit.schedule import audit
from cogenopt.accounting.ledger.accounts import cost_of
from cogenopt.model.site import Site
from cogenopt.solvers.incumbent import Incumbent
from cogenopt.solvers.interface import NoScheduleError, Request
from cogenopt.solvers.milp.search.branch_and_bound import solve_whole

FIRST_SEED = int(os.environ.get("COGENOPT_FIRST_SEED", 0))
# A few tiny sites with bent curves keep HiGHS busy for minutes. They are passed over, and counted.
MILP_SECONDS = 20
MOST_SEEDS_A_SITE = 30


class Compared(NamedTuple):
    site: Site
    found: Incumbent
    optimum: float


def found_by(site, bound, schedule=None):
    found = Incumbent(site, Request(price=cost_of))
    found.prove(bound)
    found.offer(schedule)
    return found


def compared_with_milp(site_of, method, *, quick):
    """Draw sites until enough have both an optimum and a bound, and fail on any disagreement.

    `site_of(seed)` gives None for a site that does not suit. `method(site, seed)` gives an `Incumbent`.
    """
    wanted, compared, outcomes = int(os.environ.get("COGENOPT_CROSS_CHECKS", quick)), [], Counter()
    for seed in range(FIRST_SEED, FIRST_SEED + MOST_SEEDS_A_SITE * wanted):
        if len(compared) < wanted and (site := site_of(seed)) is not None:
            try:
                outcomes[_checked(site, _or_none(method, site, seed), compared)] += 1
            except Exception as error:
                error.add_note(f"seed {seed}")
                raise
    print(site_of.__name__, dict(outcomes))
    assert len(compared) == wanted, outcomes
    return compared


def _or_none(solve, *arguments):
    try:
        return solve(*arguments)
    except NoScheduleError:
        return None


def _plain_milp(site):
    request = Request(price=cost_of, gap=1e-6).within(MILP_SECONDS)
    solve_whole(site, request, best := Incumbent(site, request))
    return best


def _checked(site, found, compared):
    if (best := _or_none(_plain_milp, site)) is None:
        assert found is None or found.schedule is None
        return "impossible"
    if best.schedule is None:
        return "not solved by the MILP"
    assert found is not None, "a site with a schedule is called impossible"
    slack = 1e-6 * max(abs(best.cost), 10)
    assert found.bound <= best.cost + slack
    if found.schedule is not None:
        assert audit(site, found.schedule) == []
        assert found.cost >= best.bound - slack
    if best.cost - best.bound > 10 * slack:
        return "not solved by the MILP"
    if found.bound == -math.inf:
        return "no bound"
    compared.append(Compared(site, found, best.cost))
    return "compared"
