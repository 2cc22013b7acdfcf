"""What was understood of a site description, in words."""

from __future__ import annotations

from collections.abc import Iterator

from cogenopt.inputs.datafiles.time.lengths import usual
from cogenopt.inputs.findings import dotted
from cogenopt.inputs.quantities.moments import shown_duration
from cogenopt.inputs.series.measured import Measured
from cogenopt.inputs.series.terms import Series
from cogenopt.inputs.series.time_of_use import TimeOfUse
from cogenopt.inputs.sitefile.presets.base import AssetTable
from cogenopt.inputs.sitefile.site_source import SiteSource
from cogenopt.model.site import Site

# Units inside cogenopt that people read more easily times 1,000.
_LARGER = {"¤/kWh": "¤/MWh", "kg/kWh": "g/kWh", "¤/kg": "¤/t"}


def overview(site: Site) -> dict[str, list[str]]:
    """Lines under their headings, for a site that comes from `load_site` or `build_site`."""
    assert isinstance(site.origin, SiteSource)
    table = site.origin.table
    sections = {
        "Series": [
            line
            for key, part in table.walk()
            if isinstance(part, Series)
            for line in _series_lines(dotted(key), part, site, is_fuel=key[0] in ("gas", "fuel"))
        ],
        "Peak charges": [
            f"{dotted((*key, *inner))}: {charge.summary(site.currency)}"
            for key, carrier in table.carriers().items()
            for inner, charge in carrier.charges().items()
        ],
        "Plant": [f"{dotted(key)}: {each.summary()}; {_ports(each)}" for key, each in table.assets().items()],
        "Defaults": [note.text for note in site.notes if note.kind == "default"],
    }
    return {title: lines for title, lines in sections.items() if lines}


def _ports(asset: AssetTable) -> str:
    takes, gives = ([port.carrier for port in asset.ports() if port.sign == sign] for sign in (-1, 1))
    sides = {"holds": takes} if takes == gives else {"takes": takes, "gives": gives}
    return ", ".join(f"{verb} {' and '.join(names)}" for verb, names in sides.items() if names)


def _series_lines(key: str, series: Series, site: Site, *, is_fuel: bool) -> Iterator[str]:
    unit = series.kind.unit
    values = series.on(site.timeline, lambda text: None) * (1000 if unit in _LARGER else 1)
    unit = f" {_LARGER.get(unit, unit).replace('¤', site.currency)}".rstrip()
    low, mean, high = (
        f"{value:z,.{0 if abs(value) >= 1000 else 2}f}"
        for value in (values.min(), values.mean(), values.max())
    )
    basis = " (lower heating value)" if is_fuel else ""
    yield f"{key}: {low}{unit}{basis}" if low == high else f"{key}: {low} to {high}{unit}{basis}, mean {mean}"
    for term in series.terms:
        if isinstance(term, Measured):
            written = f"{term.unit} per interval" if term.per_interval else term.unit or "no unit"
            profile = ", laid on the horizon weekday to weekday" if term.is_profile else ""
            profile = "" if term.source.repeat_ns else profile
            step = shown_duration(usual(term.source.ends_ns - term.source.starts_ns))
            times = f"usually every {step}, clock: {term.source.clock}{profile}"
            yield f"  from {term.label}: {written}, {times}"
        elif isinstance(term, TimeOfUse):
            yield "  from periods of the site's clock"
