"""Which sites the dynamic programme can take. Kept apart from the kernels, which are slow to import."""

import math
from collections.abc import Sequence

from cogenopt.model.characteristics import Region
from cogenopt.model.features import Feature, first_unsupported, ramp_can_bind
from cogenopt.model.site import Site
from cogenopt.solvers.dynamic.modes import count_modes
from cogenopt.solvers.reduction.costs import FOLDED
from cogenopt.solvers.reduction.groups import Group, like_groups
from cogenopt.solvers.reduction.steps import irreducible_reason, is_bent
from cogenopt.solvers.reduction.stores import merges_exactly

# At either limit a year of quarter-hours takes a minute or two, beyond which the MILP is the better bet.
MOST_MODES = 1000
_MOST_CONFIGURATIONS = 64

SUPPORTED = FOLDED | {
    Feature.FURTHER_BALANCE,
    Feature.STORE,
    Feature.STORE_FLOOR,
    Feature.SWITCHED_RATIO,
    Feature.CURVE,
    Feature.REGION,
    Feature.START_COST,
    Feature.MINIMUM_TIME,
    Feature.STARTS_PER_DAY,
    Feature.BONUS,
}


def unsupported_reason(site: Site) -> str | None:
    """Why the site cannot be solved to any gap asked for."""
    if reason := first_unsupported(site, SUPPORTED) or unsupported_by_search(site):
        return reason
    if not merges_exactly(site):
        return "its stores differ in their losses, limits or costs, so they are not exactly one store"
    if len(site.committed) > 1 and any(map(is_bent, site.committed)):
        return "it has several units that switch, and one with a bent fuel curve"
    return None


def unsupported_by_search(site: Site) -> str | None:
    """Why `search` cannot give even a schedule and a bound that may lie apart."""
    if reason := first_unsupported(site, SUPPORTED | {Feature.RAMP}) or irreducible_reason(site):
        return reason
    for unit in site.committed:
        if isinstance(unit.characteristic, Region) and ramp_can_bind(unit, site.timeline):
            return f"{unit.name} has an operating region and a ramp that can bind at this step length"
    return too_many_reason(like_groups(site))


def too_many_reason(groups: Sequence[Group]) -> str | None:
    """Why these units have too many states or modes, even with one chord for each segment of a curve."""
    if math.prod(len(group.units) + 1 for group in groups if group.has_state) > _MOST_CONFIGURATIONS:
        return "it has too many different units with start costs or minimum times"
    return "its units can run in too many ways" if count_modes(groups) > MOST_MODES else None
