"""The variables and constraints of converters, stores and sources."""

from cogenopt.model.asset import Asset
from cogenopt.model.characteristics import Ratio
from cogenopt.model.converter import Converter
from cogenopt.model.site import Site
from cogenopt.model.source import Source
from cogenopt.model.store import Store
from cogenopt.solvers.milp.algebra.program import Builder
from cogenopt.solvers.milp.formulation.assets.base import Block
from cogenopt.solvers.milp.formulation.assets.curve import add_curve
from cogenopt.solvers.milp.formulation.assets.ratio import add_ratio
from cogenopt.solvers.milp.formulation.assets.source import add_source
from cogenopt.solvers.milp.formulation.assets.store import add_store
from cogenopt.solvers.milp.formulation.cells import Splits


def add_asset(builder: Builder, site: Site, asset: Asset, splits: Splits) -> Block:
    match asset:
        case Converter(characteristic=Ratio() as ratio):
            return add_ratio(builder, site, asset, ratio)
        case Converter():
            return add_curve(builder, site, asset, splits)
        case Store():
            return add_store(builder, site, asset)
        case Source():
            return add_source(builder, site, asset)
    raise TypeError(f"the program has no rows for {asset.name}")
