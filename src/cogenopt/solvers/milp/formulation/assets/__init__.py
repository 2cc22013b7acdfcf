"""The variables and constraints of each kind of plant, a file each."""

from collections.abc import Callable
from typing import Any

from cogenopt.model.assets import Asset, Boiler, Chp, HeatPump, Source, Store
from cogenopt.model.site import Site
from cogenopt.solvers.milp.algebra.program import Builder
from cogenopt.solvers.milp.formulation.assets.base import Block
from cogenopt.solvers.milp.formulation.assets.boiler import add_boiler
from cogenopt.solvers.milp.formulation.assets.chp import add_chp
from cogenopt.solvers.milp.formulation.assets.heat_pump import add_heat_pump
from cogenopt.solvers.milp.formulation.assets.source import add_source
from cogenopt.solvers.milp.formulation.assets.store import add_store
from cogenopt.solvers.milp.formulation.cells import Splits

_ADDERS: dict[type[Asset], Callable[[Builder, Site, Any], Block]] = {
    Boiler: add_boiler,
    HeatPump: add_heat_pump,
    Source: add_source,
    Store: add_store,
}


def add_asset(builder: Builder, site: Site, asset: Asset, splits: Splits) -> Block:
    if isinstance(asset, Chp):
        return add_chp(builder, site, asset, splits)
    add = next(add for kind, add in _ADDERS.items() if isinstance(asset, kind))
    return add(builder, site, asset)
