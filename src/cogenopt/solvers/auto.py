"""Choose a solver for a site, and load it."""

import importlib
from collections.abc import Callable
from typing import TypeAlias

from cogenopt.errors import InputError, Problem
from cogenopt.model.characteristics import Ratio, Region
from cogenopt.model.converter import Converter
from cogenopt.model.features import Feature, features_of
from cogenopt.model.notes import Progress
from cogenopt.model.site import Site
from cogenopt.solvers import decomposition, dynamic, milp, pointwise
from cogenopt.solvers.decomposition.scope import further_stores
from cogenopt.solvers.interface import Request, Solution
from cogenopt.solvers.reduction.steps import is_bent

Solve: TypeAlias = Callable[[Site, Request], Solution]

FASTEST_FIRST = ("pointwise", "dynamic", "milp")

_SLOW_TO_SWITCH = {Feature.START_COST, Feature.MINIMUM_TIME, Feature.STARTS_PER_DAY}
"""Without these, the linear relaxation is nearly a schedule, and the MILP is quick."""

_WARM_UPS: dict[str, Callable[[Site, Progress], None]] = {
    "dynamic": lambda _, progress: dynamic.warm_up(progress),
    "decomposition": decomposition.warm_up,
    "milp": lambda _, progress: milp.warm_up(progress),
}


def method_for(site: Site) -> str:
    """The module that `auto` uses. `decomposition` is a dynamic programme with the MILP behind it."""
    if pointwise.unsupported_reason(site) is None:
        return "pointwise"
    if decomposition.unsupported_reason(site):
        return "milp"
    if dynamic.unsupported_reason(site) is None:
        return "decomposition"
    if _has_given_peaks(site) and len(site.stores) < 2:
        return "decomposition"
    features = {feature for _, feature in features_of(site)}
    is_nearly_linear = not features & _SLOW_TO_SWITCH
    is_linear = is_nearly_linear and Feature.RAMP not in features and all(map(is_linear_unit, site.committed))
    return "milp" if is_linear or (is_nearly_linear and further_stores(site)) else "decomposition"


def is_linear_unit(unit: Converter) -> bool:
    """Whether it runs in one convex piece that includes standing still, and being on costs nothing."""
    shape = unit.characteristic
    if isinstance(shape, Ratio) or is_bent(unit) or unit.rules.running_cost_per_hour:
        return False
    if isinstance(shape, Region):
        return len(shape.pieces) == 1 and not all(map(any, shape.pieces[0]))
    first, *others = shape.segments
    return not (others or first.power_kw[0] or first.heat_kw[0] or first.fuel_kw[0])


def _has_given_peaks(site: Site) -> bool:
    """Whether it has peak charges, all on single steps of carriers with no plant but sources."""
    charged = [carrier for carrier in site.balances if carrier.peak_charges]
    return bool(charged) and all(
        carrier.shortfall_per_kwh is None
        and not any(charge.averages(site.timeline) for charge in carrier.peak_charges)
        and all(asset in site.sources for asset, _ in site.ports_on(carrier.name))
        for carrier in charged
    )


def choose(site: Site, name: str, progress: Progress) -> Solve:
    """The solver of this name, or for `auto` the best for the site, with all loaded that the site needs."""
    method = method_for(site) if name == "auto" else name
    module = importlib.import_module(f"cogenopt.solvers.{method}")
    if reason := module.unsupported_reason(site):
        raise InputError(Problem(f"solver {name}", f"cannot take this site: {reason}", "use the solver auto"))
    if method in _WARM_UPS:
        _WARM_UPS[method](site, progress)
    solve: Solve = module.solve
    return solve
