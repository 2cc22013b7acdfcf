"""Everything without a memory: converters that are not switched, sources, trade, dumps and shortfall.

None of it links two steps, so it is worked out for the whole horizon at once: beforehand, what it can
balance, and afterwards, how it does so. Carriers go by their place in `Site.balances`.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cogenopt.model.carrier import Carrier
from cogenopt.model.characteristics import Ratio
from cogenopt.model.converter import Converter
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.simulation.limits import Link, Range, faces_of
from cogenopt.simulation.points import SLACK_KW
from cogenopt.simulation.prices import product_of, product_price_per_kwh, ratio_of
from cogenopt.solvers.flexible_flows import (
    FlexibleFlow,
    carrier_flows,
    dependent_flows,
    net_demand_kw,
    plant_flows,
    ratio_flow,
)
from cogenopt.solvers.merit_order import Option, option_of, rebalanced

# Keeps a ratio that is zero in some steps from being divided by.
LEAST_RATIO = 1e-9


class ResidualDispatch:
    """Sources give all they have and the rest stands by, unless a plan says otherwise."""

    def __init__(self, site: Site, planned: Schedule | None = None) -> None:
        self.site, self.planned = site, planned
        self.nothing = np.zeros(site.timeline.steps)
        self.places = {carrier.name: place for place, carrier in enumerate(site.balances)}
        self.order = _consumers_first(site, self.places)
        self.links = [
            self.link(unit) for unit in site.converters if unit.commitment is None and self._is_link(unit)
        ]
        linking = {link.column for link in self.links}
        plant = [flow for flow in plant_flows(site) if flow.column not in linking]
        self.options = [_options(site, carrier, plant) for carrier in site.balances]
        self.usual_kw = {
            option.column: self._planned_kw(option.column, option.size_kw)
            for options in self.options
            for option in options
        }
        """By column, what the flexible flows do as long as nothing is short or over."""
        for source in (source for source in site.sources if source.curtail):
            as_planned = planned is not None and planned[source.column("curtailed_kw")] > SLACK_KW
            column = source.output_column
            self.usual_kw[column] = np.where(as_planned, self.usual_kw[column], source.available_kw)
        self.demands_kw = [net_demand_kw(site, carrier) for carrier in site.balances]
        self.beyond_sources_kw = [
            carrier.demand_kw
            - sum(each.available_kw for each in site.sources if each.carrier == carrier.name)
            for carrier in site.balances
        ]
        self.ranges_kw = [self._range_kw(place, shortfall=False) for place in self.places.values()]
        """What each carrier can take without its links, while all demand is met."""
        self.widest_kw: list[Range] | None = None
        """The same with demand left unmet; None on a site that does not allow it."""
        if any(carrier.shortfall_per_kwh is not None for carrier in site.balances):
            self.widest_kw = [self._range_kw(place, shortfall=True) for place in self.places.values()]
        self.faces = faces_of(self.ranges_kw, self.links)

    def _is_link(self, unit: Converter) -> bool:
        """False for a converter whose load is all that enters a balance, as with a boiler on bought fuel."""
        balanced = [(port.quantity, port.sign) for port in unit.ports if port.carrier in self.places]
        return balanced != [(ratio_of(unit).load, 1)]

    def link(self, unit: Converter) -> Link:
        flow = ratio_flow(self.site, unit)
        per_load = {self.places[name]: self.nothing + factor for name, factor in flow.gives.items()}
        return Link(unit, flow.column, per_load, flow.span_kw, self._planned_kw(flow.column, flow.span_kw))

    def product_place(self, unit: Converter) -> int | None:
        return None if (product := product_of(unit)) is None else self.places[product.carrier]

    def _planned_kw(self, column: str, limit_kw: Array) -> Array:
        return self.nothing if self.planned is None else np.minimum(self.planned[column], limit_kw)

    def _range_kw(self, place: int, *, shortfall: bool) -> Range:
        low_kw = high_kw = self.demands_kw[place]
        for option in self.options[place]:
            if option.outlet:
                high_kw = high_kw + option.size_kw
            elif shortfall or option.column != self.site.balances[place].column("unmet"):
                low_kw = low_kw - option.size_kw
            else:
                # Where a plan leaves demand unmet, that is cheaper than to meet it.
                low_kw = low_kw - option.size_kw * (self.usual_kw[option.column] > SLACK_KW)
        return low_kw, high_kw

    def needs_kw(self) -> list[Array]:
        """For each carrier, the output of switched units and stores at which nothing here has to move."""
        needs_kw = [
            demand_kw - sum(self.usual_kw[each.column] * (-1 if each.outlet else 1) for each in options)
            for demand_kw, options in zip(self.demands_kw, self.options, strict=True)
        ]
        for link in self.links:
            for place, per_load in link.per_load.items():
                needs_kw[place] = needs_kw[place] - per_load * link.usual_kw
        return needs_kw

    def room_kw(self, place: int, price_per_kwh: Array) -> tuple[Array, Array]:
        """By how much cheaper flows can raise a carrier's supply, and by how much dearer ones can cut it."""
        options = [(option, self.usual_kw[option.column]) for option in self.options[place]]
        for link in self.links:
            if self.product_place(link.unit) == place:
                whole = _part_of(link, place, link.limit_kw, product_price_per_kwh(self.site, link.unit))
                options.append((whole, link.usual_kw * whole.per_flow))
        up_kw, down_kw = self.nothing, self.nothing
        for option, used_kw in options:
            unused_kw, is_cheaper = option.size_kw - used_kw, option.price_per_kwh <= price_per_kwh
            up_kw = up_kw + np.where(is_cheaper, used_kw if option.outlet else unused_kw, 0.0)
            down_kw = down_kw + np.where(is_cheaper, 0.0, unused_kw if option.outlet else used_kw)
        return up_kw, down_kw

    def flows(self, given_kw: Sequence[Array]) -> dict[str, Array]:
        """Every column that balances what the switched units and stores give, as far as the limits allow."""
        site, given_kw, waiting = self.site, list(given_kw), list(self.links)
        # A trade that is not offered has a column all the same.
        flows = {carrier.column(flow): self.nothing for carrier in site.balances for flow in carrier.flows}
        for place in (None, *self.order):
            links = [link for link in self.links if self.product_place(link.unit) == place]
            for link, wanted_kw in zip(links, self._wanted_kw(place, links, given_kw), strict=True):
                waiting = [each for each in waiting if each is not link]
                flows[link.column] = load_kw = self._feasible_kw(link, wanted_kw, waiting, given_kw)
                for at, per_load in link.per_load.items():
                    given_kw[at] = given_kw[at] + per_load * load_kw
        for place, carrier in enumerate(site.balances):
            flows |= rebalanced(self.options[place], self.demands_kw[place] - given_kw[place], self.usual_kw)
            if {"buy", "sell"} <= set(carrier.flows):
                buy, sell = carrier.column("buy"), carrier.column("sell")
                both_kw = np.minimum(flows[buy], flows[sell])
                flows |= {buy: flows[buy] - both_kw, sell: flows[sell] - both_kw}
        return flows | dependent_flows(site.without(*site.committed), flows)

    def _wanted_kw(self, place: int | None, links: Sequence[Link], given_kw: Sequence[Array]) -> list[Array]:
        """The loads that these links get by their place in the merit order of the carrier they give.

        Each is offered in two parts: that which a surplus of its input carries, and the rest.
        """
        if place is None or not links:
            return [link.usual_kw for link in links]
        site, options, usual_kw = self.site, list(self.options[place]), dict(self.usual_kw)
        spare_kw = [
            own_kw - need_kw for own_kw, need_kw in zip(given_kw, self.beyond_sources_kw, strict=True)
        ]
        for link in links:
            cheap_kw = cheap_price = self.nothing
            if (drive := self.drive_of(link)) is not None:
                if is_priced_as_a_whole(site.balances[drive]):
                    cheap_kw = link.limit_kw * (spare_kw[drive] > SLACK_KW)
                else:
                    intake = np.maximum(-link.per_load[drive], LEAST_RATIO)
                    cheap_kw = np.clip(spare_kw[drive] / intake, 0.0, link.limit_kw)
                    spare_kw[drive] = spare_kw[drive] - cheap_kw * intake
                cheap_price = product_price_per_kwh(site, link.unit, spare=[site.balances[drive].name])
            cheap = _part_of(link, place, cheap_kw, cheap_price)._replace(column=_on_spare(link))
            options += [
                cheap,
                _part_of(link, place, link.limit_kw - cheap_kw, product_price_per_kwh(site, link.unit)),
            ]
            usual_kw[cheap.column] = np.minimum(link.usual_kw, cheap_kw)
            usual_kw[link.column] = link.usual_kw - usual_kw[cheap.column]
        flows = rebalanced(options, self.demands_kw[place] - given_kw[place], usual_kw)
        return [flows[_on_spare(link)] + flows[link.column] for link in links]

    def drive_of(self, link: Link) -> int | None:
        """The carrier of which a link takes the most; None if it takes from no balance."""
        intakes = {place: -float(per_load.mean()) for place, per_load in link.per_load.items()}
        return max((place for place in intakes if intakes[place] > 0), key=intakes.__getitem__, default=None)

    def _feasible_kw(
        self, link: Link, load_kw: Array, waiting: Sequence[Link], given_kw: Sequence[Array]
    ) -> Array:
        """The load nearest to `load_kw` that the `waiting` links and the flexible flows can balance."""
        names = {each.unit.name for each in waiting}
        for ranges_kw in filter(None, (self.ranges_kw, self.widest_kw)):
            for face in reversed(self.faces):
                if face.parallel <= names and (gain := face.gain(link)).any():
                    total_kw = face.total_kw(given_kw) + gain * load_kw
                    lacking_kw = np.clip(total_kw, *face.range_kw(ranges_kw, waiting)) - total_kw
                    load_kw = load_kw + np.divide(lacking_kw, gain, np.zeros(gain.size), where=gain != 0)
            load_kw = np.clip(load_kw, 0.0, link.limit_kw)
        return load_kw


def is_priced_as_a_whole(carrier: Carrier) -> bool:
    """Whether a controller prices all that it draws by the direction in which the carrier is traded.

    That suits the grid. Of any other carrier only the surplus is cheap, such as a CHP's heat for a chiller.
    """
    return carrier.name == "electricity"


def _options(site: Site, carrier: Carrier, plant: Sequence[FlexibleFlow]) -> list[Option]:
    """At equal prices, a shortfall is met in this order, and a surplus in the reverse."""
    own = {flow.trade: flow for flow in carrier_flows(carrier)}
    of_sources = {source.output_column for source in site.sources}
    sources = [flow for flow in plant if carrier.name in flow.gives and flow.column in of_sources]
    boilers = [flow for flow in plant if carrier.name in flow.gives and flow.column not in of_sources]
    flows = [own.get("dump"), *sources, own.get("sell"), *boilers, own.get("buy"), own.get("unmet")]
    return [option_of(flow, carrier.name) for flow in flows if flow is not None]


def _part_of(link: Link, place: int, load_kw: Array, price_per_kwh: Array) -> Option:
    """What a link can give to a carrier with this much of its load."""
    share = np.maximum(link.per_load[place], LEAST_RATIO)
    return Option(link.column, price_per_kwh, share * load_kw, per_flow=share)


def _on_spare(link: Link) -> str:
    return f"{link.column} on a surplus"


def _consumers_first(site: Site, places: dict[str, int]) -> list[int]:
    """The carriers, each before those from which it is made. A circle is cut at the last listed."""
    made_from = {
        (places[product.carrier], places[port.carrier])
        for unit in site.converters
        if isinstance(unit.characteristic, Ratio) and (product := product_of(unit)) is not None
        for port in unit.ports
        if port.sign < 0 and port.carrier in places
    }
    order, left = [], list(reversed(places.values()))
    while left:
        unused = (each for each in left if not any((other, each) in made_from for other in left))
        order.append(next(unused, left[0]))
        left.remove(order[-1])
    return order
