"""Which sites the decomposition can take."""

from dataclasses import replace

from cogenopt.model.features import Feature, first_unsupported
from cogenopt.model.site import Site
from cogenopt.model.store import Store
from cogenopt.solvers.dynamic import scope

SUPPORTED = scope.SUPPORTED | {Feature.RAMP, Feature.PEAK_CHARGE, Feature.BONUS_CAP}


def batteries_of(site: Site) -> list[Store]:
    return [store for store in site.stores if store.carrier == "electricity"]


def unsupported_reason(site: Site) -> str | None:
    """Why the site cannot be solved even without its batteries, peak charges and bonus caps."""
    if reason := first_unsupported(site, SUPPORTED):
        return reason
    if any(battery.variable_costs for battery in batteries_of(site)):
        return "a battery has a variable cost"
    if batteries_of(site) and site.electricity.shortfall_per_kwh is not None:
        return "it has a battery, and electricity may go unmet"
    plain = site.without(*batteries_of(site))
    plain = plain.with_carriers(*(replace(carrier, peak_charges=()) for carrier in site.balances))
    uncapped = (replace(chp, bonus=replace(chp.bonus, cap_hours=None)) for chp in site.chps if chp.bonus)
    return scope.unsupported_by_search(plain.with_assets(*uncapped))
