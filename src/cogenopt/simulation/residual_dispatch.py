"""Everything without a memory: converters that are not switched, sources, trade, dumps and shortfall.

None of it links two steps, so it is worked out for the whole horizon at once: beforehand, what it can
balance, and afterwards, how it does so. Carriers go by their place in `Site.balances`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cogenopt.model.carrier import Carrier
from cogenopt.model.characteristics import Ratio
from cogenopt.model.converter import Converter
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.model.source import Source
from cogenopt.simulation.limits import Link, Range, faces_of
from cogenopt.simulation.points import SLACK_KW
from cogenopt.simulation.prices import product_of, product_price_per_kwh, ratio_of
from cogenopt.solvers.objective import flow_costs_per_kwh

# Orders equal prices as they are listed, and is far below any real difference between prices.
_TIE_PER_KWH = 1e-11


class Offer(NamedTuple):
    """A flow into a balance, or out of it where negative, which can be moved from its usual value."""

    column: str
    low_kw: Array
    high_kw: Array
    usual_kw: Array
    price_per_kwh: Array


class ResidualDispatch:
    """Sources give all they have and the rest stands by, unless a plan says otherwise."""

    def __init__(self, site: Site, planned: Schedule | None = None) -> None:
        self.site, self.planned = site, planned
        self.nothing = np.zeros(site.timeline.steps)
        self.places = {carrier.name: place for place, carrier in enumerate(site.balances)}
        unswitched = [unit for unit in site.converters if unit.commitment is None]
        self.boilers = [unit for unit in unswitched if self._gives_only_its_load(unit)]
        self.order = _consumers_first(site, self.places)
        self.links = [self.link(unit) for unit in unswitched if unit not in self.boilers]
        self.offers = [self._offers(carrier) for carrier in site.balances]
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

    def _gives_only_its_load(self, unit: Converter) -> bool:
        balanced = [(port.quantity, port.sign) for port in unit.ports if port.carrier in self.places]
        return balanced == [(ratio_of(unit).load, 1)]

    def link(self, unit: Converter) -> Link:
        ratio, per_load = ratio_of(unit), dict[int, Array]()
        for port in unit.ports:
            if (place := self.places.get(port.carrier)) is not None:
                per_load[place] = (
                    per_load.get(place, self.nothing) + port.sign * ratio.per_load[port.quantity]
                )
        limit_kw = unit.load_limit_kw
        return Link(unit, per_load, limit_kw, self._usual_kw(unit.column(ratio.load), limit_kw))

    def product_place(self, unit: Converter) -> int | None:
        return None if (product := product_of(unit)) is None else self.places[product.carrier]

    def _usual_kw(self, column: str, limit_kw: Array) -> Array:
        return self.nothing if self.planned is None else np.minimum(self.planned[column], limit_kw)

    def _offers(self, carrier: Carrier) -> list[Offer]:
        """At equal prices, a shortfall is met in this order, and a surplus in the reverse."""
        site, nothing, offers = self.site, self.nothing, []

        def add(column: str, sign: int, limit_kw: Array, price_per_kwh: Array) -> None:
            if limit_kw.any():
                low_kw, high_kw = (nothing, limit_kw) if sign > 0 else (-limit_kw, nothing)
                usual_kw = sign * self._usual_kw(column, limit_kw)
                offers.append(Offer(column, low_kw, high_kw, usual_kw, price_per_kwh))

        if carrier.dump:
            add(carrier.column("dump"), -1, nothing + np.inf, nothing)
        offers += [self._offer_of(source) for source in site.sources if source.carrier == carrier.name]
        add(carrier.column("sell"), -1, carrier.sell_limit_kw, carrier.sell_per_kwh)
        for unit in self.boilers:
            if unit.carrier_of(load := ratio_of(unit).load) == carrier.name:
                add(unit.column(load), 1, unit.load_limit_kw, product_price_per_kwh(site, unit))
        add(carrier.column("buy"), 1, carrier.buy_limit_kw, carrier.buy_per_kwh)
        if carrier.shortfall_per_kwh is not None:
            add(carrier.column("unmet"), 1, np.maximum(carrier.demand_kw, 0.0), carrier.shortfall_per_kwh)
        return offers

    def _offer_of(self, source: Source) -> Offer:
        usual_kw, costs = source.available_kw, flow_costs_per_kwh(self.site, source)
        if self.planned is not None and source.curtail:
            curtailed = self.planned[source.column("curtailed_kw")] > SLACK_KW
            usual_kw = np.where(curtailed, self._usual_kw(source.output_column, usual_kw), usual_kw)
        price_per_kwh = costs.get(source.output, self.nothing) - costs.get("curtailed_kw", self.nothing)
        low_kw = self.nothing if source.curtail else source.available_kw
        return Offer(source.output_column, low_kw, source.available_kw, usual_kw, price_per_kwh)

    def _range_kw(self, place: int, *, shortfall: bool) -> Range:
        carrier = self.site.balances[place]
        low_kw = high_kw = carrier.demand_kw
        for offer in self.offers[place]:
            # Where a plan leaves demand unmet, that is cheaper than to meet it.
            barred = not shortfall and offer.column == carrier.column("unmet")
            low_kw = low_kw - (offer.high_kw * (offer.usual_kw > SLACK_KW) if barred else offer.high_kw)
            high_kw = high_kw - offer.low_kw
        return low_kw, high_kw

    def needs_kw(self) -> list[Array]:
        """For each carrier, the output of switched units and stores at which nothing here has to move."""
        needs_kw = [
            carrier.demand_kw - sum(offer.usual_kw for offer in offers)
            for carrier, offers in zip(self.site.balances, self.offers, strict=True)
        ]
        for link in self.links:
            for place, per_load in link.per_load.items():
                needs_kw[place] = needs_kw[place] - per_load * link.usual_kw
        return needs_kw

    def room_kw(self, place: int, price_per_kwh: Array) -> tuple[Array, Array]:
        """By how much cheaper flows can raise a carrier's supply, and by how much dearer ones can cut it."""
        offers = list(self.offers[place])
        for link in self.links:
            if self.product_place(link.unit) == place:
                price = product_price_per_kwh(self.site, link.unit)
                offers.append(_part_of(link, place, self.nothing, link.limit_kw, price))
        up_kw, down_kw = self.nothing, self.nothing
        for offer in offers:
            is_cheaper = offer.price_per_kwh <= price_per_kwh
            up_kw = up_kw + np.where(is_cheaper, offer.high_kw - offer.usual_kw, 0.0)
            down_kw = down_kw + np.where(is_cheaper, 0.0, offer.usual_kw - offer.low_kw)
        return up_kw, down_kw

    def flows(self, given_kw: Sequence[Array]) -> dict[str, Array]:
        """Every column that balances what the switched units and stores give, as far as the limits allow."""
        site, given_kw, waiting = self.site, list(given_kw), list(self.links)
        flows = {carrier.column(flow): self.nothing for carrier in site.balances for flow in carrier.flows}
        loads_kw = {}
        for place in (None, *self.order):
            links = [link for link in self.links if self.product_place(link.unit) == place]
            for link, wanted_kw in zip(links, self._wanted_kw(place, links, given_kw), strict=True):
                waiting = [each for each in waiting if each is not link]
                loads_kw[link.unit] = load_kw = self._feasible_kw(link, wanted_kw, waiting, given_kw)
                for at, per_load in link.per_load.items():
                    given_kw[at] = given_kw[at] + per_load * load_kw
        for carrier, offers, own_kw in zip(site.balances, self.offers, given_kw, strict=True):
            signed_kw = _in_merit_order(offers, carrier.demand_kw - own_kw)
            flows |= {offer.column: abs(flow_kw) for offer, flow_kw in zip(offers, signed_kw, strict=True)}
            if {"buy", "sell"} <= set(carrier.flows):
                buy, sell = carrier.column("buy"), carrier.column("sell")
                both_kw = np.minimum(flows[buy], flows[sell])
                flows |= {buy: flows[buy] - both_kw, sell: flows[sell] - both_kw}
        for unit in self.boilers:
            # A boiler that is out of service throughout made no offer.
            loads_kw[unit] = flows.get(unit.column(ratio_of(unit).load), self.nothing)
        for unit, load_kw in loads_kw.items():
            flows |= {unit.column(name): kw for name, kw in ratio_of(unit).flows_kw(load_kw).items()}
        for source in site.sources:
            flows[source.column("curtailed_kw")] = source.available_kw - flows[source.output_column]
        return flows

    def _wanted_kw(self, place: int | None, links: Sequence[Link], given_kw: Sequence[Array]) -> list[Array]:
        """The loads that these links get by their place in the merit order of the carrier they give."""
        if place is None or not links:
            return [link.usual_kw for link in links]
        site, offers = self.site, []
        spare_kw = [
            own_kw - need_kw for own_kw, need_kw in zip(given_kw, self.beyond_sources_kw, strict=True)
        ]
        for link in links:
            price, cheap_kw, cheap_price = product_price_per_kwh(site, link.unit), self.nothing, self.nothing
            if (drive := self.drive_of(link)) is not None:
                intake = np.maximum(-link.per_load[drive], 1e-9)
                if is_priced_as_a_whole(site.balances[drive]):
                    cheap_kw = link.limit_kw * (spare_kw[drive] > SLACK_KW)
                else:
                    cheap_kw = np.clip(spare_kw[drive] / intake, 0.0, link.limit_kw)
                    spare_kw[drive] = spare_kw[drive] - cheap_kw * intake
                cheap_price = product_price_per_kwh(site, link.unit, spare=[site.balances[drive].name])
            offers.append(_part_of(link, place, self.nothing, cheap_kw, cheap_price))
            offers.append(_part_of(link, place, cheap_kw, link.limit_kw, price))
        needed_kw = site.balances[place].demand_kw - given_kw[place]
        parts_kw = _in_merit_order([*self.offers[place], *offers], needed_kw)[-len(offers) :]
        return [
            (on_spare_kw + on_more_kw) / np.maximum(link.per_load[place], 1e-9)
            for link, on_spare_kw, on_more_kw in zip(links, parts_kw[::2], parts_kw[1::2], strict=True)
        ]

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


def _part_of(link: Link, place: int, from_kw: Array, to_kw: Array, price_per_kwh: Array) -> Offer:
    """What a link gives to a carrier with the part of its load between two values."""
    share, usual_kw = np.maximum(link.per_load[place], 0.0), np.clip(link.usual_kw, from_kw, to_kw) - from_kw
    return Offer(link.unit.name, 0 * share, share * (to_kw - from_kw), share * usual_kw, price_per_kwh)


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


def _in_merit_order(offers: Sequence[Offer], needed_kw: Array) -> list[Array]:
    """Each offer's flow when a shortfall is met from the cheapest up, or a surplus from the dearest down."""
    if not offers:
        return []
    error_kw = needed_kw - sum(offer.usual_kw for offer in offers)
    direction, size_kw = np.sign(error_kw), abs(error_kw)
    room_kw = np.minimum(
        [
            np.where(error_kw > 0, each.high_kw - each.usual_kw, each.usual_kw - each.low_kw)
            for each in offers
        ],
        size_kw,
    )
    ranks = direction * [each.price_per_kwh + _TIE_PER_KWH * place for place, each in enumerate(offers)]
    flows_kw = []
    for offer, rank, own_room_kw in zip(offers, ranks, room_kw, strict=True):
        left_kw = np.maximum(size_kw - (room_kw * (ranks < rank)).sum(axis=0), 0.0)
        flows_kw.append(offer.usual_kw + direction * np.minimum(left_kw, own_room_kw))
    return flows_kw
