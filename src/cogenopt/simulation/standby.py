"""Switched units that no rule leads, such as a boiler with a minimum load. They keep to the merit order."""

from __future__ import annotations

import math
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

from cogenopt.model.series import Array
from cogenopt.simulation.demands import with_derived_demand
from cogenopt.simulation.points import HEAT, SLACK_KW, Output
from cogenopt.simulation.prices import product_price_per_kwh
from cogenopt.simulation.residual_dispatch import ResidualDispatch, is_priced_as_a_whole
from cogenopt.simulation.stores import LOW_SHARE, StoreGroup
from cogenopt.simulation.units import Unit


class _Rank(NamedTuple):
    """A unit's place in one step's merit order."""

    price_per_kwh: float
    cheaper_kw: float
    """What cheaper flexible flows can add."""
    dearer_kw: float
    """What dearer flexible flows can take off."""


class _Bid(NamedTuple):
    rank: _Rank
    most_kw: float
    """The load up to which the rank holds."""
    member: _Member


class _Member:
    def __init__(self, index: int, unit: Unit, place: int, dispatch: ResidualDispatch) -> None:
        site, link = dispatch.site, dispatch.link(unit.converter)
        self.index, self.unit, self.drive = index, unit, dispatch.drive_of(link)
        self.per_load = {carrier: factors.tolist() for carrier, factors in link.per_load.items()}
        self.is_slow = unit.rules.start_cost > 0 or unit.down_steps > 1 or bool(unit.first_of_day)

        def ranks(price_per_kwh: Array) -> list[_Rank]:
            columns = price_per_kwh, *dispatch.room_kw(place, price_per_kwh)
            return list(map(_Rank, *(column.tolist() for column in columns)))

        self.ranks = ranks(product_price_per_kwh(site, unit.converter))
        if self.drive is not None:
            carrier = site.balances[self.drive]
            self.ranks_on_spare = ranks(product_price_per_kwh(site, unit.converter, spare=[carrier.name]))
            self.drive_needs_kw: list[float] = dispatch.beyond_sources_kw[self.drive].tolist()
            self.as_a_whole = is_priced_as_a_whole(carrier)

    def bids(self, step: int, load_kw: float, given_kw: Sequence[float]) -> list[_Bid]:
        """One for the load that a surplus of its input can carry, and one for the rest."""
        usual = _Bid(self.ranks[step], math.inf, self)
        if self.drive is None or (intake := -self.per_load[self.drive][step]) <= 0:
            return [usual]
        spare_kw = load_kw + (given_kw[self.drive] - self.drive_needs_kw[step]) / intake
        if self.as_a_whole and spare_kw > SLACK_KW:
            return [_Bid(self.ranks_on_spare[step], math.inf, self)]
        if spare_kw < max(self.unit.lowest_kw, SLACK_KW):
            return [usual]
        return [_Bid(self.ranks_on_spare[step], spare_kw, self), usual]

    def set(
        self, step: int, output: Output | None, outputs: list[Output | None], given_kw: list[float]
    ) -> None:
        change_kw = _load_kw(output) - _load_kw(outputs[self.index])
        outputs[self.index] = output
        for carrier, factors in self.per_load.items():
            given_kw[carrier] += factors[step] * change_kw


class Standby:
    """Calls the units from `first` on where the stores and cheaper flexible flows are not enough."""

    def __init__(
        self, units: Sequence[Unit], first: int, dispatch: ResidualDispatch, stores: Sequence[StoreGroup]
    ) -> None:
        self.stores, self.has_plan = stores, dispatch.planned is not None
        links = [] if self.has_plan else dispatch.links
        self.needs_kw = [
            each.tolist() for each in with_derived_demand(dispatch, links, only_if_cheapest=True)
        ]
        self.members: dict[int, list[_Member]] = {place: [] for place in dispatch.order}
        for index, unit in enumerate(units[first:], first):
            if (place := dispatch.product_place(unit.converter)) is not None:
                self.members[place].append(_Member(index, unit, place, dispatch))
        self.members = {place: members for place, members in self.members.items() if members}

    def adjust(self, step: int, outputs: list[Output | None], given_kw: list[float]) -> None:
        """Change these units' `outputs` in place, and with them what all units give to each carrier."""
        for place, members in self.members.items():
            bids = [
                bid
                for each in members
                if each.unit.may_run and not each.unit.throttled[step] and each.per_load[place][step] > 0
                for bid in each.bids(step, _load_kw(outputs[each.index]), given_kw)
            ]
            bids.sort(key=attrgetter("rank.price_per_kwh"))
            is_short = self.needs_kw[place][step] - given_kw[place] > self.stores[place].low_kw
            for bid in bids if is_short else reversed(bids):
                before = outputs[bid.member.index]
                lacking_kw = self.needs_kw[place][step] - given_kw[place]
                move = self._raised if is_short else self._lowered
                if (output := move(step, place, bid, before, lacking_kw)) is not before:
                    bid.member.set(step, output, outputs, given_kw)

    def _raised(
        self, step: int, place: int, bid: _Bid, before: Output | None, lacking_kw: float
    ) -> Output | None:
        stores, unit, share = self.stores[place], bid.member.unit, bid.member.per_load[place][step]
        own_kw = lacking_kw - bid.rank.cheaper_kw
        more_kw = own_kw - stores.spare_kw(step)
        # A unit that is costly to start again bridges a small need by charging the stores a little.
        stays_on = not self.has_plan and unit.on and bid.member.is_slow and own_kw > SLACK_KW
        if more_kw <= SLACK_KW and not (stays_on and stores.held_kwh < LOW_SHARE * stores.usable_kwh):
            return before
        load_kw = _load_kw(before)
        output = _at(unit, max(min(load_kw + more_kw / share, bid.most_kw), load_kw))
        # Rather than overshoot, leave it to dearer flows. If there are none, the repair starts it.
        overshoots = (_load_kw(output) - load_kw) * share > lacking_kw - stores.low_kw + SLACK_KW
        return before if overshoots else output

    def _lowered(
        self, step: int, place: int, bid: _Bid, before: Output | None, lacking_kw: float
    ) -> Output | None:
        surplus_kw = self.stores[place].low_kw - lacking_kw - bid.rank.dearer_kw
        if before is None or surplus_kw <= SLACK_KW or before[HEAT] > bid.most_kw:
            return before
        return _at(bid.member.unit, before[HEAT] - surplus_kw / bid.member.per_load[place][step])


def _load_kw(output: Output | None) -> float:
    return output[HEAT] if output else 0.0


def _at(unit: Unit, load_kw: float) -> Output | None:
    return unit.shape.closest(unit.load_limits, unit.shape.load, load_kw, 0.0)
