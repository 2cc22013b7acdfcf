"""Charges and caps of calendar periods, cut to a horizon that is to stand for whole years."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cogenopt.model.carrier import Carrier
from cogenopt.model.converter import Converter
from cogenopt.model.notes import Note
from cogenopt.model.site import Site
from cogenopt.studies.sweep.payoff import years_in

_PERIODS_A_YEAR = {"month": 12, "year": 1}
# A larger share is the whole, but for a few hours at the turn of a year.
_WHOLE = 0.995


def prorated(site: Site) -> Site:
    """The site with a cost that may be scaled to a year, and a warning for all that this changed.

    A week owes the whole of a yearly peak charge and may earn a bonus in every hour. Scaled as it is, it
    would pay that charge 52 times and know no cap.
    """
    timeline, notes = site.timeline, list(site.notes)
    years = years_in(timeline.hours)

    def warn(what: str, share: float) -> None:
        text = f"{what} counts at {share * 100:.3g} %, as the horizon is not made of whole calendar periods."
        notes.append(Note("warning", text))

    def charged(network: Carrier) -> Carrier:
        if (charge := next(iter(network.peak_charges), None)) is None:
            return network
        share = years * _PERIODS_A_YEAR[charge.period] / np.unique(timeline.periods(charge.period)).size
        if _WHOLE < share < 1 / _WHOLE:
            return network
        warn(f"The peak charge on {network.name}", share)
        return replace(network, peak_charges=(replace(charge, price_per_kw=charge.price_per_kw * share),))

    def capped(chp: Converter) -> Converter:
        if (bonus := chp.bonus) is None or bonus.cap_hours is None:
            return chp
        most_steps = int(np.unique(timeline.periods("year"), return_counts=True)[1].max())
        if (share := years * most_steps / timeline.steps) > _WHOLE:
            return chp
        warn(f"The cap on the bonus of {chp.name}", share)
        bonus = replace(bonus, cap_hours=bonus.cap_hours * share, used_hours=bonus.used_hours * share)
        return replace(chp, bonus=bonus)

    carriers = tuple(map(charged, site.carriers))
    site = site.with_assets(*map(capped, site.committed))
    return replace(site, carriers=carriers, notes=tuple(notes))
