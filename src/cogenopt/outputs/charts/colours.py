"""One colour for each asset and each carrier, the same in every chart."""

from __future__ import annotations

from cogenopt.model.asset import Asset
from cogenopt.model.carrier import Carrier
from cogenopt.model.site import Site
from cogenopt.outputs.charts.base import BLUE, GREEN, INDIGO, INK, ORANGE, PINK, RED, SKY, WINE, YELLOW

_TEAL, _OLIVE, _SAND = "#44aa99", "#999933", "#ddcc77"
_BY_KIND = {
    "chp": (BLUE, SKY, INDIGO),
    "boiler": (RED,),
    "heat_pump": (GREEN,),
    "heat_store": (ORANGE,),
    "battery": (PINK,),
    "solar": (YELLOW,),
    "heat_source": (YELLOW,),
    "source": (YELLOW,),
    "chiller": (_TEAL, _OLIVE),
    "store": (_SAND,),
}
_BY_CARRIER_KIND = {
    "electricity": (BLUE,),
    "heat": (RED,),
    "cooling": (SKY,),
    "fuel": (INK, GREEN, ORANGE, _OLIVE, WINE, _TEAL),
    "network": (PINK, INDIGO),
}
# For the further assets of a kind; a negative share darkens.
_TINTS = (0.0, -0.4, 0.45, -0.65, 0.7)


def colour_of(asset: Asset, site: Site) -> str:
    alike = [each.name for each in site.assets if each.kind == asset.kind]
    return _nth(_BY_KIND.get(asset.kind, (WINE,)), alike.index(asset.name))


def colour_of_carrier(carrier: Carrier, site: Site) -> str:
    alike = [each.name for each in site.carriers if each.kind == carrier.kind]
    return _nth(_BY_CARRIER_KIND[carrier.kind], alike.index(carrier.name))


def _nth(hues: tuple[str, ...], number: int) -> str:
    turn, place = divmod(number, len(hues))
    return tinted(hues[place], _TINTS[turn % len(_TINTS)])


def tinted(colour: str, share: float) -> str:
    """Mixed with this share of white, or of black if it is negative."""
    target = 255 if share > 0 else 0
    return "#" + bytes(round(part + (target - part) * abs(share)) for part in bytes.fromhex(colour[1:])).hex()
