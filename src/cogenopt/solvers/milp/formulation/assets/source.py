"""A source: output + curtailed = available."""

from cogenopt.model.site import Site
from cogenopt.model.source import Source
from cogenopt.solvers.milp.algebra.program import Builder
from cogenopt.solvers.milp.formulation.assets.base import Block


def add_source(builder: Builder, site: Site, source: Source) -> Block:
    least_kw = source.available_kw * (not source.curtail)
    output_kw = builder.variables(source.available_kw, least_kw)
    output = source.output
    return Block(
        quantities={output: output_kw, "curtailed_kw": output_kw * -1.0 + source.available_kw},
        most_kw={output: source.available_kw},
        least_kw={output: least_kw},
    )
