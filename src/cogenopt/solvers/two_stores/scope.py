"""Which sites the two-store programme can take. Kept apart from the kernels, which are slow to import."""

import math

from cogenopt.model.characteristics import Curve
from cogenopt.model.converter import Converter
from cogenopt.model.features import Feature, first_unsupported
from cogenopt.model.site import Site
from cogenopt.solvers.chords import Chord, chords
from cogenopt.solvers.reduction.costs import earns_without_end
from cogenopt.solvers.reduction.exports import export_premium, passing_through_pays
from cogenopt.solvers.reduction.stores import untrackable_reason

SUPPORTED = frozenset(
    {
        Feature.FURTHER_BALANCE,
        Feature.FURTHER_DUMP,
        Feature.SHORTFALL,
        Feature.VARIABLE_COST,
        Feature.STORE,
        Feature.STORE_FLOOR,
        Feature.SOURCE,
        Feature.MUST_TAKE,
        Feature.RATIO,
        Feature.SWITCHED_RATIO,
        Feature.CURVE,
        Feature.START_COST,
        Feature.MINIMUM_TIME,
        Feature.RAMP,
        Feature.STARTS_PER_DAY,
        Feature.BONUS,
    }
)

MOST_MODES = 128
"""Time grows with their number; with this many a year of quarter-hours takes minutes."""
_CHORD_ERROR_SHARE = 1e-3
"""Of a unit's highest load: the error in fuel allowed where a bent curve is cut into straight pieces."""


def unsupported_reason(site: Site) -> str | None:
    """Why the site cannot be given a schedule and a bound."""
    if len(site.stores) != 2:
        return "it does not have exactly two stores"
    if reason := first_unsupported(site, SUPPORTED) or earns_without_end(site):
        return reason
    reasons = [untrackable_reason(site), *(_of_unit(site, unit) for unit in site.committed)]
    if reason := next(filter(None, reasons), None):
        return reason
    return "its units can run in too many ways" if count_modes(site) > MOST_MODES else None


def _of_unit(site: Site, unit: Converter) -> str | None:
    if export_premium(unit) < 0:
        return f"the bonus of {unit.name} is lower for exported power"
    if unit.rules.start_cost < 0:
        return f"{unit.name} earns by starting"
    is_bent = any(chord.below_kw or chord.above_kw for chord in chords_of(unit))
    if is_bent and not site.carrier(unit.carrier_of("fuel_kw")).only_bought:
        return f"{unit.name} has a bent fuel curve, and its fuel a balance"
    return None


def chords_of(unit: Converter) -> tuple[Chord, ...]:
    """The straight pieces of a unit's curve; none if it has fixed ratios."""
    shape = unit.characteristic
    return chords(shape, _CHORD_ERROR_SHARE * shape.highest_load_kw) if isinstance(shape, Curve) else ()


def count_modes(site: Site) -> int:
    """The most modes that one step can have."""
    directions: int = 2 ** sum(bool(passing_through_pays(site, carrier).any()) for carrier in site.balances)
    return directions * math.prod(1 + max(len(chords_of(unit)), 1) for unit in site.committed)
