"""Which sites the dynamic programme can take. Kept apart from the kernels, which are slow to import."""

import math

from cogenopt.model.assets import Battery, Boiler, Chp, HeatPump, HeatStore, Source
from cogenopt.model.characteristics.curve import Curve
from cogenopt.model.site import Site
from cogenopt.solvers.chords import count_chords
from cogenopt.solvers.commitment import ramp_can_bind

MOST_ENGINES = 3
MOST_MODES = 1000
MOST_LOCKED_STEPS = 2**13 - 1
MOST_STARTS = 2**6 - 1
_LOWEST_RETENTION = 1e-3


def unsupported_reason(site: Site) -> str | None:
    """Why the site cannot be solved to any gap asked for."""
    if reason := unsupported_even_relaxed(site):
        return reason
    if site.all(Battery):
        return "it has a battery"
    if any(network.peak_charge for network in site.networks):
        return "it has a peak charge"
    if len(site.all(Chp)) > 1 and count_modes(site, 1e-6) > count_modes(site):
        return "it has several CHPs, and one with a bent fuel curve"
    for chp in site.all(Chp):
        if ramp_can_bind(chp, site.timeline):
            return f"the ramp of {chp.name} can bind at this step length"
        if cap_can_bind(chp, site):
            return f"the bonus of {chp.name} can reach its cap"
    return None


def unsupported_even_relaxed(site: Site) -> str | None:
    """Why it cannot be solved even without its batteries, peak charges, ramps and bonus caps."""
    chps, stores, timeline = site.all(Chp), site.all(HeatStore), site.timeline
    for asset in site.assets:
        if not isinstance(asset, Chp | Boiler | HeatPump | Source | HeatStore | Battery):
            return f"it has a {asset.kind}"
    if len(chps) > MOST_ENGINES:
        return f"it has more than {MOST_ENGINES} CHPs"
    if len(stores) > 1:
        return "it has more than one heat store"
    if any(store.retention(timeline.step_hours) < _LOWEST_RETENTION for store in stores):
        return "its heat store loses nearly everything in one step"
    if len(export_premiums(site)) > 1:
        return "its CHPs' bonuses differ in how much more exported power earns"
    for chp in chps:
        if not isinstance(chp.curve, Curve):
            return f"{chp.name} has an operating region"
        if (
            min(timeline.steps_for(max(chp.min_up_hours, chp.min_down_hours)), timeline.steps)
            > MOST_LOCKED_STEPS
        ):
            return f"a minimum time of {chp.name} is longer than {MOST_LOCKED_STEPS} steps"
        if (chp.max_starts_per_day or 0) >= MOST_STARTS:
            return f"{chp.name} is limited to {MOST_STARTS} or more starts a day"
    return "its CHPs' curves have too many points" if count_modes(site) > MOST_MODES else None


def count_modes(site: Site, fuel_tolerance_kw: float = math.inf) -> int:
    """In how many ways each CHP can be off or on one of its chords."""
    curves = (chp.curve for chp in site.all(Chp) if isinstance(chp.curve, Curve))
    return math.prod(1 + count_chords(curve, fuel_tolerance_kw) for curve in curves)


def export_premiums(site: Site) -> set[float]:
    """The differences, other than zero, between a bonus for exported and for self-used power."""
    bonuses = (chp.bonus for chp in site.all(Chp) if chp.bonus)
    return {round(bonus.exported_per_kwh - bonus.self_used_per_kwh, 14) for bonus in bonuses} - {0.0}


def cap_can_bind(chp: Chp, site: Site) -> bool:
    if chp.bonus is None or chp.bonus.cap_hours is None:
        return False
    payable_hours = int((chp.bonus.payable & chp.can_run).sum()) * site.timeline.step_hours
    return chp.bonus.used_hours + payable_hours > chp.bonus.cap_hours
