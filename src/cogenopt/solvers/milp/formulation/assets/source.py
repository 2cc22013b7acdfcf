"""Solar power or free heat: output + curtailed = available."""

from cogenopt.model.assets import Source
from cogenopt.model.site import Site
from cogenopt.solvers.milp.algebra.program import Builder
from cogenopt.solvers.milp.formulation.assets.base import Block


def add_source(builder: Builder, site: Site, source: Source) -> Block:
    output_kw = builder.variables(source.available_kw)
    output = source.ports[0].quantity
    return Block(
        quantities={output: output_kw, "curtailed_kw": output_kw * -1.0 + source.available_kw},
        most_kw={output: source.available_kw},
    )
