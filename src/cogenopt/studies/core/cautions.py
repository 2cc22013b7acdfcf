"""Things in a schedule that the rules allow but that a user should be warned of."""

from collections.abc import Iterator

import numpy as np

from cogenopt.accounting.audit.checks import tolerance_kw
from cogenopt.model.notes import Note
from cogenopt.model.series import Schedule
from cogenopt.model.site import Site
from cogenopt.model.store import Store

# Pipes and pumps are seldom built for more than a few times the largest flow they serve.
_SUSPECT_MULTIPLE = 3


def unmet_demand(site: Site, schedule: Schedule) -> Iterator[Note]:
    """A warning for each carrier whose demand is not met in full."""
    for carrier in site.balances:
        unmet_kw = carrier.flow_kw(schedule, "unmet")
        if unmet_kw.any() and (steps := np.flatnonzero(unmet_kw > tolerance_kw(site))).size:
            hours, when = site.timeline.step_hours, f"{site.timeline.at(steps[0]):%Y-%m-%d %H:%M}"
            yield Note(
                "warning",
                f"Demand for {carrier.name} goes unmet: {unmet_kw.sum() * hours:,.1f} kWh in "
                f"{steps.size * hours:,g} h, first at {when}, by up to {unmet_kw.max():,.1f} kW.",
            )


def sudden_transfers(site: Site, schedule: Schedule) -> Iterator[Note]:
    """A store without a rate limit may be filled from a network, or emptied into it, in a single step."""
    for store in site.stores:
        flows_kw = [site.carrier(store.carrier).demand_kw]
        for asset, port in site.ports_on(store.carrier):
            if not isinstance(asset, Store):
                flows_kw.append(schedule[asset.column(port.quantity)])
        usual_kw = max(float(flow_kw.max()) for flow_kw in flows_kw)
        for way, limit_kw in (("charge", store.charge_limit_kw), ("discharge", store.discharge_limit_kw)):
            flow_kw = schedule[store.column(f"{way}_kw")]
            step = int(flow_kw.argmax())
            if np.isinf(limit_kw) and flow_kw[step] > max(_SUSPECT_MULTIPLE * usual_kw, 1.0):
                what = f"{store.name} {way}s at {flow_kw[step]:,.0f} kW, far above any demand or unit"
                when = f"{site.timeline.at(step):%Y-%m-%d %H:%M}"
                yield Note("warning", f"At {when} {what}. If it cannot, set its {way}_limit.")
