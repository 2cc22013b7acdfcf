"""Which sites the dynamic programme can take. Kept apart from the kernels, which are slow to import."""

import math

from cogenopt.model.characteristics.curve import Curve
from cogenopt.model.features import Feature, first_unsupported
from cogenopt.model.site import Site
from cogenopt.solvers.chords import count_chords
from cogenopt.solvers.reduction import FOLDED, earns_without_end

MOST_ENGINES = 3
MOST_MODES = 1000
MOST_LOCKED_STEPS = 2**13 - 1
MOST_STARTS = 2**6 - 1
_LOWEST_RETENTION = 1e-3

SUPPORTED = FOLDED | {
    Feature.STORE,
    Feature.CURVE,
    Feature.START_COST,
    Feature.MINIMUM_TIME,
    Feature.STARTS_PER_DAY,
    Feature.BONUS,
}


def unsupported_reason(site: Site) -> str | None:
    """Why the site cannot be solved to any gap asked for."""
    if reason := first_unsupported(site, SUPPORTED) or unsupported_by_search(site):
        return reason
    if len(site.committed) > 1 and count_modes(site, 1e-6) > count_modes(site):
        return "it has several CHPs, and one with a bent fuel curve"
    return None


def unsupported_by_search(site: Site) -> str | None:
    """Why `search` cannot give even a schedule and a bound that may lie apart."""
    if reason := first_unsupported(site, SUPPORTED | {Feature.RAMP}) or earns_without_end(site):
        return reason
    chps, stores, timeline = site.committed, site.stores, site.timeline
    if len(chps) > MOST_ENGINES:
        return f"it has more than {MOST_ENGINES} CHPs"
    if any(store.carrier != "heat" for store in stores):
        return "it has a battery"
    if len(stores) > 1:
        return "it has more than one heat store"
    if any(store.variable_costs for store in stores):
        return "its store has a variable cost"
    if any(store.retention(timeline.step_hours) < _LOWEST_RETENTION for store in stores):
        return "its heat store loses nearly everything in one step"
    if len(export_premiums(site)) > 1:
        return "its CHPs' bonuses differ in how much more exported power earns"
    for chp in chps:
        rules, carriers = chp.rules, (chp.carrier_of("power_kw"), chp.carrier_of("heat_kw"))
        if carriers != ("electricity", "heat") or not site.carrier(chp.carrier_of("fuel_kw")).only_bought:
            return f"{chp.name} is connected otherwise than to electricity, heat and a bought fuel"
        locked_steps = timeline.steps_for(max(rules.min_up_hours, rules.min_down_hours))
        if min(locked_steps, timeline.steps) > MOST_LOCKED_STEPS:
            return f"a minimum time of {chp.name} is longer than {MOST_LOCKED_STEPS} steps"
        if (rules.max_starts_per_day or 0) >= MOST_STARTS:
            return f"{chp.name} is limited to {MOST_STARTS} or more starts a day"
    return "its CHPs' curves have too many points" if count_modes(site) > MOST_MODES else None


def count_modes(site: Site, fuel_tolerance_kw: float = math.inf) -> int:
    """In how many ways each CHP can be off or on one of its chords."""
    curves = (chp.curve for chp in site.chps if isinstance(chp.curve, Curve))
    return math.prod(1 + count_chords(curve, fuel_tolerance_kw) for curve in curves)


def export_premiums(site: Site) -> set[float]:
    """The differences, other than zero, between a bonus for exported and for self-used power."""
    bonuses = (chp.bonus for chp in site.chps if chp.bonus)
    return {round(bonus.exported_per_kwh - bonus.self_used_per_kwh, 14) for bonus in bonuses} - {0.0}
