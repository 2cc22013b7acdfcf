"""Which boxes a flow diagram has, in which of its three columns, and what flows to and from each."""

from __future__ import annotations

from typing import NamedTuple

from cogenopt.accounting.flows import bought_kw
from cogenopt.model.asset import Asset
from cogenopt.model.carrier import FLOW_SIGNS, Carrier, Flow
from cogenopt.model.converter import Converter
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.model.source import Source
from cogenopt.model.store import Store
from cogenopt.outputs import wording
from cogenopt.outputs.charts.colours import colour_of, colour_of_carrier

_TITLES: dict[Flow, str] = {"buy": "bought", "sell": "sold", "dump": "dumped", "unmet": "unmet"}


class Link(NamedTuple):
    """A flow between a box and a carrier. `sign` is +1 towards the carrier."""

    carrier: str
    sign: int
    energy_kwh: float | None


class Box(NamedTuple):
    title: str
    detail: str
    colour: str
    links: list[Link]


class Layout(NamedTuple):
    """From left to right. `fuels` and `others` give the colour of each carrier by its name."""

    left: list[Box]
    fuels: dict[str, str]
    middle: list[Box]
    others: dict[str, str]
    right: list[Box]


def layout_of(site: Site, schedule: Schedule | None) -> Layout:
    """Converters stand in the middle, with whatever supplies a carrier that is not a fuel."""
    fuels = {carrier.name for carrier in site.carriers if carrier.kind == "fuel"}
    left, middle, right = list[Box](), list[Box](), list[Box]()
    for asset in site.assets:
        box = _asset_box(site, asset, schedule)
        if isinstance(asset, Converter):
            middle.append(box)
        else:
            outer = middle if isinstance(asset, Source) else right
            (left if box.links[0].carrier in fuels else outer).append(box)
    for carrier in site.carriers:
        for box in _carrier_boxes(site, carrier, schedule):
            (left if carrier.name in fuels else middle if box.links[0].sign > 0 else right).append(box)

    order = [carrier.name for carrier in site.carriers]
    for outer in (left, right):
        outer.sort(key=lambda box: order.index(box.links[0].carrier))
    joined = {link.carrier for box in (*left, *middle, *right) for link in box.links}
    colours = {each.name: colour_of_carrier(each, site) for each in site.carriers if each.name in joined}
    return Layout(
        left,
        {name: colour for name, colour in colours.items() if name in fuels},
        middle,
        {name: colour for name, colour in colours.items() if name not in fuels},
        right,
    )


def _asset_box(site: Site, asset: Asset, schedule: Schedule | None) -> Box:
    links = [
        Link(
            port.carrier,
            port.sign,
            _energy_kwh(site, None if schedule is None else schedule[asset.column(port.quantity)]),
        )
        for port in asset.ports
    ]
    detail = wording.heading(asset.kind)
    if isinstance(asset, Converter):
        size_kw = asset.curve.rated_power_kw if asset.is_chp else asset.characteristic.highest_load_kw
        detail += f", {_size(size_kw, 'W')}"
    elif isinstance(asset, Store):
        detail += f", {_size(asset.capacity_kwh, 'Wh')}"
    return Box(asset.name, detail, colour_of(asset, site), links)


def _carrier_boxes(site: Site, carrier: Carrier, schedule: Schedule | None) -> list[Box]:
    def box(what: str, sign: int, rate_kw: Array | None) -> Box:
        link = Link(carrier.name, sign, _energy_kwh(site, rate_kw))
        return Box(wording.sentence_case(carrier.name), what, colour_of_carrier(carrier, site), [link])

    offered: dict[Flow, bool] = {
        "buy": carrier.can_buy,
        "sell": carrier.can_sell,
        "dump": carrier.dump,
        "unmet": carrier.shortfall_per_kwh is not None,
    }
    boxes = [box("demand", -1, None if schedule is None else carrier.demand_kw)] if carrier.has_demand else []
    for flow, is_offered in offered.items():
        rate_kw = None
        if schedule is not None:
            rate_kw = bought_kw(site, schedule, carrier) if flow == "buy" else carrier.flow_kw(schedule, flow)
        # A settled operation may have flows that the site does not offer.
        if is_offered or (rate_kw is not None and rate_kw.any()):
            boxes.append(box(_TITLES[flow], FLOW_SIGNS[flow], rate_kw))
    return boxes


def _energy_kwh(site: Site, rate_kw: Array | None) -> float | None:
    return None if rate_kw is None else float(rate_kw.sum()) * site.timeline.step_hours


def _size(kilo: float, unit: str) -> str:
    return (
        f"{wording.trimmed(kilo, 1)} k{unit}" if kilo < 1000 else f"{wording.trimmed(kilo / 1000, 2)} M{unit}"
    )
