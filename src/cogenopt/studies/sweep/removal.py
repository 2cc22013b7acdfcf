"""Take units out of a site, by their own names or by a carrier that they use."""

from __future__ import annotations

from collections.abc import Iterable

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.state.files import carrier_key
from cogenopt.model.asset import Asset
from cogenopt.model.site import Site


def table_names(site: Site) -> dict[str, str]:
    """For the table of each unit and carrier in the site file, such as `fuel.chips`, its name."""
    carriers = {".".join(carrier_key(carrier)): carrier.name for carrier in site.carriers}
    return carriers | {table_of(asset): asset.name for asset in site.assets}


def table_of(asset: Asset) -> str:
    return f"{asset.kind}.{asset.name}"


def check_names(names: Iterable[str], known: list[str]) -> None:
    if unknown := [name for name in names if name not in known]:
        what = f"the site has no unit named {', '.join(unknown)}, nor such a carrier"
        raise InputError(Problem("without", what, f"choose among {', '.join(dict.fromkeys(known))}"))


def without_names(site: Site, names: Iterable[str]) -> Site:
    """The site without these units, and without all that use these carriers. Demand and trade stay."""
    units = {asset.name for asset in site.assets}
    gone = set(names) & units
    for carrier in set(names) - units:
        gone |= {asset.name for asset, _ in site.ports_on(carrier)}
    return site.without(*(asset for asset in site.assets if asset.name in gone))
