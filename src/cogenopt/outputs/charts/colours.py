"""One colour for each asset, the same in every chart."""

from __future__ import annotations

from cogenopt.model.assets import Asset
from cogenopt.model.site import Site
from cogenopt.outputs.charts.base import BLUE, GREEN, INDIGO, ORANGE, PINK, RED, SKY, WINE, YELLOW

_BY_KIND = {
    "chp": (BLUE, SKY, INDIGO),
    "boiler": (RED,),
    "heat_pump": (GREEN,),
    "heat_store": (ORANGE,),
    "battery": (PINK,),
    "solar": (YELLOW,),
    "heat_source": (YELLOW,),
}
# For the further assets of a kind; a negative share darkens.
_TINTS = (0.0, -0.4, 0.45, -0.65, 0.7)


def colour_of(asset: Asset, site: Site) -> str:
    hues = _BY_KIND.get(asset.kind, (WINE,))
    turn, place = divmod([a.name for a in site.assets if a.kind == asset.kind].index(asset.name), len(hues))
    return tinted(hues[place], _TINTS[turn % len(_TINTS)])


def tinted(colour: str, share: float) -> str:
    """Mixed with this share of white, or of black if it is negative."""
    target = 255 if share > 0 else 0
    return "#" + bytes(round(part + (target - part) * abs(share)) for part in bytes.fromhex(colour[1:])).hex()
