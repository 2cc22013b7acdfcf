"""How much of a measured series is known at a moment. Some values need a reading that comes later."""

from __future__ import annotations

import numpy as np

from cogenopt.forecasting.roles import Role, role_of
from cogenopt.inputs.series.measured import Measured
from cogenopt.inputs.series.terms import Series
from cogenopt.inputs.sitefile.site_source import SiteSource
from cogenopt.model.series import Indices
from cogenopt.model.site import Site
from cogenopt.model.timeline import Timeline


def steps_metered(series: Series, timeline: Timeline, moments_ns: Indices) -> Indices:
    """How many of the timeline's steps are known at each moment; below zero if they end before its start."""
    until_ns = moments_ns
    for term in series.terms:
        if isinstance(term, Measured) and not term.is_profile:
            until_ns = np.minimum(until_ns, _known_until_ns(term, moments_ns))
    return (until_ns - timeline.start.value) // timeline.step.value


def steps_metered_by_name(site: Site) -> dict[str, Indices]:
    """`steps_metered` of each demand and weather at the start of each step. Empty without the site's data."""
    if not isinstance(site.origin, SiteSource):
        return {}
    timeline, found = site.timeline, {}
    starts_ns = timeline.start.value + timeline.step.value * np.arange(timeline.steps)
    for key, part in site.origin.table.walk():
        role, name = role_of(key)
        if isinstance(part, Series) and role in (Role.DEMAND, Role.WEATHER):
            found[name] = steps_metered(part, timeline, starts_ns)
    return found


def _known_until_ns(term: Measured, moments_ns: Indices) -> Indices:
    raw = term.known
    if raw.readings_ns is not None:
        read = np.searchsorted(raw.readings_ns, moments_ns, side="right")
        moments_ns = np.append(raw.starts_ns[0], raw.readings_ns)[read].clip(max=moments_ns)
    # A row is not known before its end.
    ended = np.searchsorted(raw.ends_ns, moments_ns, side="right")
    until_ns = open_from_ns = np.append(raw.starts_ns, np.iinfo(np.int64).max)[ended]
    if term.fill == "linear":  # The line across a gap needs the row after it.
        until_ns = np.append(raw.starts_ns[0], raw.ends_ns)[ended]
    if raw.step_ns:  # A log on change, whose values are known while they hold.
        held_ns = moments_ns - moments_ns % raw.step_ns
        until_ns = np.where(held_ns > open_from_ns, held_ns, until_ns)
    return np.asarray(np.minimum(until_ns, moments_ns))
