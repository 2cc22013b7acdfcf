"""A boiler: 0 ≤ heat ≤ capacity, fuel = heat ÷ efficiency."""

from cogenopt.model.assets import Boiler
from cogenopt.model.site import Site
from cogenopt.solvers.milp.algebra.program import Builder
from cogenopt.solvers.milp.formulation.assets.base import Block


def add_boiler(builder: Builder, site: Site, boiler: Boiler) -> Block:
    heat_kw = builder.variables(boiler.capacity_kw)
    return Block(
        quantities={"heat_kw": heat_kw, "fuel_kw": heat_kw * (1 / boiler.efficiency)},
        most_kw={"heat_kw": boiler.capacity_kw},
    )
