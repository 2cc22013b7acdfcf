"""A boiler: 0 ≤ heat ≤ capacity, fuel = heat ÷ efficiency."""

from cogenopt.model.assets import Boiler
from cogenopt.model.site import Site
from cogenopt.solvers.milp.assets.base import Block
from cogenopt.solvers.milp.program import Builder


def add_boiler(builder: Builder, site: Site, boiler: Boiler) -> Block:
    heat_kw = builder.variables(boiler.capacity_kw)
    return Block(
        quantities={"heat_kw": heat_kw, "fuel_kw": heat_kw * (1 / boiler.efficiency)},
        most_kw={"heat_kw": boiler.capacity_kw},
    )
