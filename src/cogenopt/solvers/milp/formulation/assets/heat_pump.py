"""A heat pump: 0 ≤ heat ≤ capacity, power = heat ÷ COP."""

from cogenopt.model.assets import HeatPump
from cogenopt.model.site import Site
from cogenopt.solvers.milp.algebra.program import Builder
from cogenopt.solvers.milp.formulation.assets.base import Block


def add_heat_pump(builder: Builder, site: Site, pump: HeatPump) -> Block:
    heat_kw = builder.variables(pump.capacity_kw)
    return Block(
        quantities={"heat_kw": heat_kw, "power_kw": heat_kw * (1 / pump.cop)},
        most_kw={"heat_kw": pump.capacity_kw, "power_kw": pump.capacity_kw / pump.cop},
    )
