"""The CHP bonus: which power is paid, and how much of that counts as exported."""

from __future__ import annotations

import numpy as np

from cogenopt.accounting.flows import flow_kw
from cogenopt.accounting.records import Line
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.model.useful_heat import eligible_power_kw


def paid_power_kw(site: Site, schedule: Schedule) -> dict[str, Array]:
    """For each CHP with a bonus, its eligible power in payable steps until each year's cap is reached."""
    timeline, paid_kw = site.timeline, eligible_power_kw(site.chps, site.balances, schedule)
    for chp in site.chps:
        if (bonus := chp.bonus) is None:
            continue
        counted_kw = paid_kw[chp.name] * bonus.counted
        if bonus.cap_hours is not None:
            for year, hours_left in zip(timeline.stretches("year"), bonus.hours_left(timeline), strict=True):
                earlier_kw = counted_kw[year].cumsum() - counted_kw[year]
                room_kw = hours_left * chp.curve.rated_power_kw / timeline.step_hours - earlier_kw
                counted_kw[year] = np.minimum(counted_kw[year], np.maximum(room_kw, 0.0))
        paid_kw[chp.name] = counted_kw * bonus.payable
    return paid_kw


def bonus_lines(site: Site, schedule: Schedule) -> list[Line]:
    """Two lines for each CHP with a bonus: on exported and on self-used power."""
    units = [(chp, chp.bonus) for chp in site.chps if chp.bonus is not None]
    if not units:
        return []
    paid_kw = paid_power_kw(site, schedule)
    premiums = {chp.name: bonus.exported_per_kwh - bonus.self_used_per_kwh for chp, bonus in units}
    exported_kw = _exported_kw(site, schedule, paid_kw, premiums)
    lines = []
    for chp, bonus in units:
        for item, power_kw, rate in (
            ("bonus on exported power", exported_kw[chp.name], bonus.exported_per_kwh),
            ("bonus on self-used power", paid_kw[chp.name] - exported_kw[chp.name], bonus.self_used_per_kwh),
        ):
            energy_kwh = power_kw * site.timeline.step_hours
            lines.append(Line(item, chp.name, float(energy_kwh.sum()), "kWh", -rate * energy_kwh))
    return lines


def _exported_kw(
    site: Site, schedule: Schedule, paid_kw: dict[str, Array], premiums: dict[str, float]
) -> dict[str, Array]:
    """Share the export out, first to the generation that gains the most by it. Unpaid power gains nothing."""
    unpaid_kw = flow_kw(site.assets, schedule, site.electricity, +1) - sum(paid_kw.values())
    left_kw = np.maximum(site.electricity.flow_kw(schedule, "sell"), 0.0)
    exported_kw = {}
    for name in sorted(paid_kw, key=lambda name: -premiums[name]):
        ahead_kw = np.maximum(unpaid_kw, 0.0) if premiums[name] < 0 else 0.0
        exported_kw[name] = np.clip(left_kw - ahead_kw, 0.0, paid_kw[name])
        left_kw = left_kw - exported_kw[name]
    return exported_kw
