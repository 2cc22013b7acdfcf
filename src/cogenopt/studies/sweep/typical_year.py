"""Make a site's horizon stand for every year of a plant's life.

Peak charges and caps on a bonus go by calendar months and years, and start from this year's state. Taken as
they are, a week would pay a yearly charge 52 times, July to June would pay it twice, and a peak that happens
to have been reached already would be free for ever.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from cogenopt.model.bonus import Bonus
from cogenopt.model.carrier import Carrier
from cogenopt.model.converter import Converter
from cogenopt.model.notes import Note
from cogenopt.model.series import Array, map_series
from cogenopt.model.site import Site
from cogenopt.model.store import Store
from cogenopt.model.tariffs import PeakCharge
from cogenopt.model.timeline import Timeline
from cogenopt.studies.sweep.payoff import Terms, whole_years, years_in

_PERIODS_A_YEAR = {"month": 12, "year": 1}
# Months differ in length, so whole ones count a little more or less than a twelfth. That needs no warning.
_NEARLY_WHOLE = 0.005
# The same level in two units may differ by rounding.
_SAME_LEVEL_SHARE = 1e-9
# A calendar year lends its name to the horizon only if the horizon begins within this time of its start.
_NEAR_NEW_YEAR = pd.Timedelta(days=275)


def as_typical_year(site: Site, terms: Terms | None) -> Site:
    """The site with a cost that may be scaled to a year and repeated, and notes on what this changed."""
    site = _with_repeatable_levels(site)
    charged = [carrier for carrier in site.carriers if carrier.peak_charges]
    capped = [chp for chp in site.chps if chp.bonus is not None and chp.bonus.cap_hours is not None]
    if not charged and not capped:
        return site
    years = whole_years(site.timeline.hours)
    calendar = _calendar_years(site.timeline, years) if years else site.timeline
    notes = [*_this_years_state(charged, capped)]
    site = site.with_carriers(*(_charged(carrier, calendar, notes) for carrier in charged))
    site = site.with_assets(*(_capped(chp, calendar, terms, notes) for chp in capped))
    if calendar != site.timeline:
        text = (
            "As the year repeats, the data were wrapped round to run from New Year to New Year. Peak charges "
            "and caps then count once for each calendar period."
        )
        site, notes = _wrapped(site, calendar), [*notes, Note("info", text)]
    return replace(site, notes=(*site.notes, *notes))


def _with_repeatable_levels(site: Site) -> Site:
    """The site with stores that end as they begin. What one holds today is not there again each year."""
    stores, notes = [], []
    for store in site.stores:
        surplus_kwh = store.initial_kwh - max(store.final_kwh, store.minimum_kwh)
        if abs(surplus_kwh) > _SAME_LEVEL_SHARE * store.capacity_kwh and _can_make_up(
            site, store.carrier, surplus_kwh
        ):
            stores.append(replace(store, final_kwh=store.initial_kwh))
            text = f"`final` of {store.name} is set to its `initial` level, as a sweep repeats the horizon."
            notes.append(Note("warning", text))
    return replace(site.with_assets(*stores), notes=(*site.notes, *notes)) if stores else site


def _can_make_up(site: Site, name: str, surplus_kwh: float) -> bool:
    """Whether anything but a store can supply a surplus that is drawn down, or take a negative one.

    If nothing can, the store stands for an amount that is to be used or made in every year.
    """
    carrier = site.carrier(name)
    signs = {port.sign for asset, port in site.ports_on(name) if not isinstance(asset, Store)}
    if surplus_kwh > 0:
        return 1 in signs or carrier.can_buy
    return -1 in signs or carrier.has_demand or carrier.can_sell


def _this_years_state(charged: list[Carrier], capped: list[Converter]) -> Iterator[Note]:
    given = [f"`used` of {chp.name}" for chp in capped if chp.bonus and chp.bonus.used_hours]
    for carrier in charged:
        if any(charge.reached_kw for charge in carrier.peak_charges):
            given.append(f"`reached` of {carrier.name}")
        if any(charge.ratchet and charge.ratchet.earlier_peaks_kw for charge in carrier.peak_charges):
            given.append(f"`earlier_peaks` of {carrier.name}")
    for what in given:
        yield Note(
            "warning", f"{what} is set to zero: it is this year's state, and a sweep repeats the year."
        )


def _new_year(year: int, timeline: Timeline) -> pd.Timestamp:
    return pd.Timestamp(year=year, month=1, day=1, tz=timeline.start.tz)


def _calendar_years(timeline: Timeline, years: int) -> Timeline:
    """The steps of the calendar years that fit the horizon best: in length if any does, then in time."""

    def steps_from(year: int) -> Timeline:
        first, stop = (
            math.ceil((_new_year(each, timeline) - timeline.start) / timeline.step)
            for each in (year, year + years)
        )
        return timeline.window(first, stop)

    candidates = [steps_from(year) for year in (timeline.start.year, timeline.start.year + 1)]
    near = [each for each in candidates if abs(each.start - timeline.start) < _NEAR_NEW_YEAR]
    return min(near, key=lambda each: (each.steps != timeline.steps, abs(each.start - timeline.start)))


def _wrapped(site: Site, calendar: Timeline) -> Site:
    """The site over `calendar`. A step outside its horizon takes the data of a year before or after."""
    timeline = site.timeline
    source = (np.arange(calendar.steps) + (calendar.start - timeline.start) // timeline.step) % calendar.steps
    # A horizon that is a little short repeats its last days.
    lacking_days = math.ceil(max(calendar.hours - timeline.hours, 0.0) / 24)
    source[source >= timeline.steps] -= timeline.steps_for(24 * lacking_days)
    return map_series(replace(site, timeline=calendar), lambda values: values[source])


def _covered_shares(timeline: Timeline, period: Literal["month", "year"]) -> Array:
    """For each calendar month or year of the horizon, the share of it that the horizon covers."""
    shares = []
    for stretch in timeline.stretches(period):
        first = timeline.at(stretch.start)
        days = first.days_in_month if period == "month" else 365 + first.is_leap_year
        inside = timeline.window(stretch.start, stretch.stop)
        # On the wall clock, so that a month with a clock change is whole too.
        covered = inside.end.tz_localize(None) - inside.start.tz_localize(None)
        shares.append(min(covered / pd.Timedelta(days=days), 1.0))
    return np.array(shares)


def _charged(carrier: Carrier, timeline: Timeline, notes: list[Note]) -> Carrier:
    charges: list[PeakCharge] = []
    for given in carrier.peak_charges:
        ratchet = given.ratchet and replace(given.ratchet, earlier_peaks_kw=())
        charge = replace(given, reached_kw=0.0, open_hours=0.0, open_kwh=0.0, ratchet=ratchet)
        if whole_years(timeline.hours):
            charges.append(charge)
            continue
        weights = _covered_shares(timeline, charge.period)
        weights *= years_in(timeline.hours) * _PERIODS_A_YEAR[charge.period] / weights.sum()
        charges += _weighted(charge, timeline, weights)
        if abs(weights - 1).max() > _NEARLY_WHOLE:
            shares = " and ".join(f"{weight * 100:.3g} %" for weight in dict.fromkeys(weights))
            text = f"The peak charge on {carrier.name} counts at {shares}"
            notes.append(Note("warning", f"{text}, by the time covered of each {charge.period}."))
    return replace(carrier, peak_charges=tuple(charges))


def _weighted(charge: PeakCharge, timeline: Timeline, weights: Array) -> Iterator[PeakCharge]:
    """A charge for each distinct weight, which applies in the periods that have it."""
    by_step = np.repeat(weights, [part.stop - part.start for part in timeline.stretches(charge.period)])
    for weight in dict.fromkeys(weights.tolist()):
        applies = (
            charge.applies if (by_step == weight).all() else charge.counted(timeline) & (by_step == weight)
        )
        yield replace(charge, price_per_kw=charge.price_per_kw * weight, applies=applies)


def _capped(chp: Converter, timeline: Timeline, terms: Terms | None, notes: list[Note]) -> Converter:
    bonus, first_year = chp.bonus, timeline.start.year
    assert bonus is not None
    shares = _covered_shares(timeline, "year")
    years = range(first_year, first_year + shares.size)
    caps_hours = np.array([_cap_hours(bonus, year) for year in years])
    if terms is not None and isinstance(bonus.cap_hours, Mapping):
        weights = terms.present_values()
        lifetime_hours = [_cap_hours(bonus, first_year + number) for number in range(len(weights))]
        caps_hours[:] = mean_hours = float(np.average(lifetime_hours, weights=weights))
        text = (
            f"The cap on the bonus of {chp.name} is taken as {mean_hours:,.0f} h a year: its discounted mean "
            "over the lifetime, with the last year given holding on."
        )
        notes.append(Note("warning", text))
    if not whole_years(timeline.hours):
        caps_hours *= shares * years_in(timeline.hours) / shares.sum()
        text = f"The cap on the bonus of {chp.name} counts only for the share of each year that is covered."
        notes.append(Note("warning", text))
    by_year = dict(zip(years, caps_hours.tolist(), strict=True))
    cap_hours = by_year if len(set(by_year.values())) > 1 else by_year[first_year]
    return replace(chp, bonus=replace(bonus, cap_hours=cap_hours, used_hours=0.0))


def _cap_hours(bonus: Bonus, year: int) -> float:
    """A year that a table of caps lacks has the cap of the latest before it, or else the first."""
    if not isinstance(caps := bonus.cap_hours, Mapping):
        return bonus.cap_hours_in(year)
    return caps[max((given for given in caps if given <= year), default=min(caps))]
