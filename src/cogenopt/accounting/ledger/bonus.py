"""The CHP bonus: which power is paid, and how much of that counts as exported."""

from __future__ import annotations

import numpy as np

from cogenopt.accounting.flows import flow_kw
from cogenopt.accounting.periods import stretches
from cogenopt.accounting.records import Line
from cogenopt.model.assets import Bonus, Chp
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.model.timeline import Timeline


def paid_power_kw(chp: Chp, bonus: Bonus, schedule: Schedule, timeline: Timeline) -> Array:
    """The power of the payable steps, in time order until each calendar year's cap is reached."""
    paid_kw: Array = np.maximum(schedule[chp.column("power_kw")], 0.0) * bonus.payable
    if bonus.cap_hours is None:
        return paid_kw
    for year in stretches(timeline, "year"):
        hours_left = bonus.cap_hours - (bonus.used_hours if year.start == 0 else 0.0)
        earlier_kw = paid_kw[year].cumsum() - paid_kw[year]
        room_kw = hours_left * chp.curve.rated_power_kw / timeline.step_hours - earlier_kw
        paid_kw[year] = np.minimum(paid_kw[year], np.maximum(room_kw, 0.0))
    return paid_kw


def bonus_lines(site: Site, schedule: Schedule) -> list[Line]:
    """Two lines for each CHP with a bonus: on exported and on self-used power."""
    units = [(chp, chp.bonus) for chp in site.all(Chp) if chp.bonus is not None]
    if not units:
        return []
    paid_kw = {chp.name: paid_power_kw(chp, bonus, schedule, site.timeline) for chp, bonus in units}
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
    unpaid_kw = flow_kw(site.assets, schedule, "electricity", +1) - sum(paid_kw.values())
    left_kw = np.maximum(schedule[site.electricity.sell_column], 0.0)
    exported_kw = {}
    for name in sorted(paid_kw, key=lambda name: -premiums[name]):
        ahead_kw = np.maximum(unpaid_kw, 0.0) if premiums[name] < 0 else 0.0
        exported_kw[name] = np.clip(left_kw - ahead_kw, 0.0, paid_kw[name])
        left_kw = left_kw - exported_kw[name]
    return exported_kw
