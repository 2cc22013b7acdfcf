"""Which sites the decomposition can take, and which of their stores a dynamic programme carries."""

from dataclasses import replace

from cogenopt.model.features import Feature, first_unsupported
from cogenopt.model.site import Site
from cogenopt.model.store import Store
from cogenopt.solvers import two_stores
from cogenopt.solvers.decomposition.caps import caps_of, without_caps
from cogenopt.solvers.decomposition.peaks import charges_of, without_charges
from cogenopt.solvers.dynamic import scope
from cogenopt.solvers.reduction.stores import Merged, merges_exactly, pooled, unmergeable_reason

SUPPORTED = scope.SUPPORTED | {
    Feature.RAMP,
    Feature.PEAK_CHARGE,
    Feature.SEVERAL_PEAK_CHARGES,
    Feature.PEAK_HOURS,
    Feature.PEAK_AVERAGE,
    Feature.RATCHET,
    Feature.BONUS_CAP,
}

VERY_LONG_STEPS = 10_000
"""Beyond this, a linear programme that sets a peak needs minutes and over a gigabyte."""
_SLOWER_WITH_A_CAP = 2
"""A cap ties all steps of a year together, so that even a year of hours is very long."""


def is_very_long(site: Site) -> bool:
    """Whether one linear programme for the whole horizon takes too long to be solved unasked."""
    return site.timeline.steps * (_SLOWER_WITH_A_CAP if caps_of(site) else 1) > VERY_LONG_STEPS


def unsupported_reason(site: Site) -> str | None:
    """Why the site cannot be solved even without its further stores, peak charges and bonus caps."""
    return _unsupported_whole(core_of(site))


def core_of(site: Site) -> Site:
    """The site with the stores that a dynamic programme carries."""
    smaller, _ = merged_by_carrier(site)
    return smaller.without(*further_stores(smaller))


def two_level_core(site: Site) -> Site | None:
    """The part of the site that the two-store programme carries, if that is used."""
    smaller, _ = merged_by_carrier(site)
    core = without_caps(without_charges(smaller)) if shaves_peaks(smaller) else core_of(site)
    return core if needs_two_levels(core) else None


def needs_two_levels(site: Site) -> bool:
    """Whether the two-store programme is the one for the site as it stands.

    Stores on one carrier that differ only in their loss are pooled instead, which is quicker and as tight.
    """
    if two_stores.unsupported_reason(site):
        return False
    lossless = site.with_assets(*(replace(store, loss_per_hour=0.0) for store in site.stores))
    return bool(scope.unsupported_by_search(site)) or not merges_exactly(lossless)


def shaves_peaks(site: Site) -> bool:
    """Whether the two-store programme is the one for the site's peak charges, as `shaving.py` uses it."""
    charges = charges_of(site)
    return (
        is_very_long(site)
        and bool(charges)
        and not any(charge.tariff.averages(site.timeline) for charge in charges)
        and needs_two_levels(without_caps(without_charges(site)))
        and bool(further_stores(site))
    )


def merged_by_carrier(site: Site) -> tuple[Site, list[Merged]]:
    """The site with one store for those of a carrier that are exactly one, and how to split each again.

    Stores that are all on one carrier are left to the dynamic programme.
    """
    merges = []
    for carrier in site.balances:
        others = [store for store in site.stores if store.carrier != carrier.name]
        alone = site.without(*others)
        if others and len(alone.stores) > 1 and not unmergeable_reason(alone) and merges_exactly(alone):
            merges.append(merged := pooled(alone))
            (whole,) = merged.site.stores
            site = site.without(*(part for part in merged.parts if part.name != whole.name)).with_assets(
                whole
            )
    return site, merges


def further_stores(site: Site) -> list[Store]:
    """The fewest stores, smallest first, without which a dynamic programme can take the site; else none."""
    by_size = sorted(site.stores, key=lambda store: store.capacity_kwh - store.minimum_kwh)
    counts = (
        count for count in range(len(by_size)) if not _unsupported_whole(site.without(*by_size[:count]))
    )
    return by_size[: next(counts, 0)]


def _unsupported_whole(site: Site) -> str | None:
    """Why the site cannot be taken with all its stores."""
    if two_stores.unsupported_reason(site) is None:
        return None
    if reason := first_unsupported(site, SUPPORTED):
        return reason
    return scope.unsupported_by_search(without_caps(without_charges(site)))
