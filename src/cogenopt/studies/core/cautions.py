"""Things in a schedule that the rules allow but a real plant probably does not."""

from collections.abc import Iterator

import numpy as np

from cogenopt.model.assets import Store
from cogenopt.model.notes import Note
from cogenopt.model.series import Schedule
from cogenopt.model.site import Site

_SUSPECT_MULTIPLE = 3


def sudden_transfers(site: Site, schedule: Schedule) -> Iterator[Note]:
    """A store without a rate limit may be filled from a network, or emptied into it, in a single step."""
    for store in site.all(Store):
        carrier = store.ports[0].carrier
        flows_kw = [network.demand_kw for network in site.networks if network.carrier == carrier]
        for asset in site.without(Store).assets:
            flows_kw += [
                schedule[asset.column(port.quantity)] for port in asset.ports if port.carrier == carrier
            ]
        usual_kw = max(float(flow_kw.max()) for flow_kw in flows_kw)
        for way, limit_kw in (("charge", store.charge_limit_kw), ("discharge", store.discharge_limit_kw)):
            flow_kw = schedule[store.column(f"{way}_kw")]
            step = int(flow_kw.argmax())
            if np.isinf(limit_kw) and flow_kw[step] > max(_SUSPECT_MULTIPLE * usual_kw, 1.0):
                what = f"{store.name} {way}s at {flow_kw[step]:,.0f} kW, far above any demand or unit"
                when = f"{site.timeline.at(step):%Y-%m-%d %H:%M}"
                yield Note("warning", f"At {when} {what}. If it cannot, set its {way}_limit.")
