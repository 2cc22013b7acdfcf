"""A converter whose flows are in proportion to its load: a boiler, a heat pump, a chiller, a pipe."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cogenopt.model.characteristics import Ratio
from cogenopt.model.converter import Converter
from cogenopt.model.series import Array
from cogenopt.model.site import Site
from cogenopt.solvers.commitment import forced_steps
from cogenopt.solvers.milp.algebra.program import Builder
from cogenopt.solvers.milp.formulation.assets.base import Block, UnitBlock
from cogenopt.solvers.milp.formulation.assets.commitment import add_commitment, add_ramps, switch_is_free
from cogenopt.solvers.tolerances import NOISE_KW


@dataclass(frozen=True, kw_only=True, eq=False)
class RatioBlock(UnitBlock):
    def read(self, values: Array) -> dict[str, Array]:
        flows = super().read(values)
        on = self.on(values, np.max(list(flows.values()), axis=0) > NOISE_KW)
        return {quantity: flow_kw * on for quantity, flow_kw in flows.items()} | {"on": on}


def add_ratio(builder: Builder, site: Site, unit: Converter, ratio: Ratio) -> Block:
    """0 ≤ load ≤ limit; with a switch, lowest × on ≤ load ≤ limit × on"""
    timeline, limit_kw = site.timeline, unit.load_limit_kw
    if unit.commitment is None:
        load_kw = builder.variables(limit_kw)
        flows = {quantity: load_kw * factor for quantity, factor in ratio.per_load.items()}
        return Block(quantities=flows, most_kw=ratio.flows_kw(limit_kw))

    must_be_on, must_be_off = forced_steps(unit, timeline)
    limit_kw = np.maximum(limit_kw, ratio.lowest_load_kw) * ~must_be_off
    load_kw, switch = builder.variables(limit_kw), None
    if ratio.lowest_load_kw > 0 or not switch_is_free(unit, timeline):
        switch = add_commitment(builder, timeline, unit)
        builder.at_most(load_kw, switch.on * limit_kw)
        builder.at_most(switch.on * ratio.lowest_load_kw, load_kw)
        add_ramps(builder, timeline, unit, switch, load_kw)
    return RatioBlock(
        quantities={quantity: load_kw * factor for quantity, factor in ratio.per_load.items()},
        most_kw=ratio.flows_kw(limit_kw),
        least_kw=ratio.flows_kw(np.where(must_be_on & ~must_be_off, ratio.lowest_load_kw, 0.0)),
        unit=unit,
        switch=switch,
        must_be_on=must_be_on,
    )
