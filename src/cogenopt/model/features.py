"""What a site uses, so that a solver or simulator can decline what it does not support."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from enum import Enum

from cogenopt.model.asset import Asset
from cogenopt.model.carrier import PRINCIPAL, Carrier
from cogenopt.model.characteristics import Ratio, Region
from cogenopt.model.converter import Converter
from cogenopt.model.site import Site
from cogenopt.model.source import Source
from cogenopt.model.store import Store
from cogenopt.model.timeline import Timeline


class Feature(Enum):
    """Each value completes a sentence on a carrier or an asset.

    What has no member here everything supports: demand for electricity and heat, trade in them within
    limits, a heat dump, fuels that are only bought, and CO2.
    """

    FURTHER_BALANCE = "needs a balance of its own"
    FURTHER_DUMP = "has a dump"
    SHORTFALL = "may go unmet"
    PEAK_CHARGE = "has a peak charge"
    SEVERAL_PEAK_CHARGES = "has several peak charges"
    PEAK_HOURS = "has a peak charge for certain hours"
    PEAK_AVERAGE = "has a peak charge that is averaged over several steps"
    RATCHET = "has a peak charge with a ratchet"
    VARIABLE_COST = "has a variable cost"
    STORE = "is a store"
    STORE_FLOOR = "has a lowest level that changes from step to step"
    SOURCE = "is a source"
    MUST_TAKE = "cannot be curtailed"
    RATIO = "converts in a fixed ratio"
    SWITCHED_RATIO = "is switched on and off"
    CURVE = "runs on a curve"
    REGION = "has an operating region"
    START_COST = "has a start cost"
    MINIMUM_TIME = "has a minimum time"
    RAMP = "has a ramp that can bind at this step length"
    STARTS_PER_DAY = "has a limit on starts"
    BONUS = "earns a bonus"
    BONUS_CAP = "has a bonus that can reach its cap"
    USEFUL_HEAT = "earns a bonus for useful heat only"
    UNKNOWN = "is of a kind that is not known here"


def features_of(site: Site) -> Iterator[tuple[str, Feature]]:
    """Each feature that the site uses, with the name of the carrier or asset that has it."""
    for carrier in site.balances:
        yield from ((carrier.name, feature) for feature in _of_carrier(carrier, site.timeline))
    for asset in site.assets:
        yield from ((asset.name, feature) for feature in _of_asset(asset, site))


def first_unsupported(site: Site, supported: Collection[Feature]) -> str | None:
    """A reason such as `tank is a store`; None if all the site's features are supported."""
    return next((f"{name} {each.value}" for name, each in features_of(site) if each not in supported), None)


def ramp_can_bind(unit: Converter, timeline: Timeline) -> bool:
    initial = unit.rules.initial
    loads_kw = [unit.characteristic.lowest_load_kw, unit.characteristic.highest_load_kw]
    if initial.on and initial.load_kw is not None:
        loads_kw.append(initial.load_kw)
    return unit.rules.ramp_kw_per_hour * timeline.step_hours < max(loads_kw) - min(loads_kw)


def cap_can_bind(unit: Converter, timeline: Timeline) -> bool:
    """Whether running at full load throughout would pass the bonus's cap in any year."""
    if unit.bonus is None or unit.bonus.cap_hours is None:
        return False
    counted, years = unit.bonus.counted & unit.can_run, timeline.stretches("year")
    pairs = zip(years, unit.bonus.hours_left(timeline), strict=True)
    return any(counted[year].sum() * timeline.step_hours > hours_left for year, hours_left in pairs)


def _of_carrier(carrier: Carrier, timeline: Timeline) -> list[Feature]:
    charges = carrier.peak_charges
    uses = {
        Feature.FURTHER_BALANCE: carrier.name not in PRINCIPAL,
        Feature.FURTHER_DUMP: carrier.dump and carrier.name != "heat",
        Feature.SHORTFALL: carrier.shortfall_per_kwh is not None,
        Feature.PEAK_CHARGE: bool(charges),
        Feature.SEVERAL_PEAK_CHARGES: len(charges) > 1,
        Feature.PEAK_HOURS: any(charge.applies is not None for charge in charges),
        Feature.PEAK_AVERAGE: any(charge.averages(timeline) for charge in charges),
        Feature.RATCHET: any(charge.ratchet is not None for charge in charges),
    }
    return [feature for feature, used in uses.items() if used]


def _of_asset(asset: Asset, site: Site) -> list[Feature]:
    uses = {
        Feature.UNKNOWN: not isinstance(asset, Converter | Store | Source),
        Feature.STORE: isinstance(asset, Store),
        Feature.STORE_FLOOR: isinstance(asset, Store) and asset.floor_kwh is not None,
        Feature.SOURCE: isinstance(asset, Source),
        Feature.MUST_TAKE: isinstance(asset, Source) and not asset.curtail,
        Feature.VARIABLE_COST: bool(asset.variable_costs),
    }
    if isinstance(asset, Converter):
        uses |= _of_converter(asset, site)
    return [feature for feature, used in uses.items() if used]


def _of_converter(unit: Converter, site: Site) -> dict[Feature, bool]:
    shape, rules, timeline = unit.characteristic, unit.commitment, site.timeline
    if rules is None:
        return {Feature.RATIO: True}
    is_region = isinstance(shape, Region)
    kind = (
        Feature.SWITCHED_RATIO if isinstance(shape, Ratio) else Feature.REGION if is_region else Feature.CURVE
    )
    useful_only = unit.bonus is not None and unit.bonus.useful_heat_only
    return {
        kind: True,
        Feature.START_COST: rules.start_cost != 0,
        Feature.MINIMUM_TIME: timeline.steps_for(max(rules.min_up_hours, rules.min_down_hours)) > 1,
        Feature.RAMP: ramp_can_bind(unit, timeline),
        Feature.STARTS_PER_DAY: rules.max_starts_per_day is not None,
        Feature.BONUS: unit.bonus is not None,
        Feature.BONUS_CAP: cap_can_bind(unit, timeline),
        Feature.USEFUL_HEAT: useful_only and (is_region or site.carrier(unit.carrier_of("heat_kw")).dump),
    }
