"""A site as a program, and the way back from the program's values to a schedule."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.milp.algebra.program import Builder, Program
from cogenopt.solvers.milp.formulation.assets import add_asset
from cogenopt.solvers.milp.formulation.assets.base import Block
from cogenopt.solvers.milp.formulation.assets.chp import ChpBlock
from cogenopt.solvers.milp.formulation.bonus import Cap, add_bonuses
from cogenopt.solvers.milp.formulation.carriers import Trade, add_network
from cogenopt.solvers.milp.formulation.cells import Splits
from cogenopt.solvers.milp.formulation.valid_inequalities import Product, add_tightening

_NOISE_KW = 1e-9


@dataclass(frozen=True, kw_only=True, eq=False)
class Formulation:
    site: Site
    program: Program
    blocks: Mapping[str, Block]
    electricity: Trade
    heat: Trade
    caps: Mapping[str, Cap]
    plain_shape: tuple[int, int]
    """The rows and columns that come before those of the tightening."""
    products: list[Product]

    @cached_property
    def plain(self) -> Program:
        """The program without its tightening, which is of use only while the units' states are open."""
        rows, columns = self.plain_shape
        return replace(self.program.part(np.arange(columns), np.arange(rows)), offset=self.program.offset)

    def completed(self, values: Array) -> Array:
        """A solution of `plain` as one of `program`."""
        return np.concatenate([values, *(one.at(values) * other.at(values) for one, other in self.products)])

    @property
    def units(self) -> list[ChpBlock]:
        return [block for block in self.blocks.values() if isinstance(block, ChpBlock)]

    @property
    def trades(self) -> tuple[Trade, Trade]:
        return self.electricity, self.heat

    def true_cost(self, values: Array) -> float:
        return self.program.objective(values) + self.chord_error(values)

    def chord_error(self, values: Array) -> float:
        return sum(float(self.understated(unit, values).sum()) for unit in self.units if unit.is_bent)

    def schedule(self, values: Array) -> Schedule:
        flows = self.electricity.read(values) | self.heat.read(values)
        flows["heat_dump_kw"] = self.heat.dump_kw.at(values)
        for asset in self.site.assets:
            flows |= {asset.column(name): flow for name, flow in self.blocks[asset.name].read(values).items()}
        return {
            column: np.where(flows[column] > _NOISE_KW, flows[column], 0.0) for column in self.site.columns
        }

    def committed_to(self, schedule: Schedule) -> Program:
        """`plain` with every binary as in a schedule, which leaves a linear program."""
        parts: list[ChpBlock | Trade | Cap] = [*self.trades, *self.units, *self.caps.values()]
        columns, values = zip(*(pair for part in parts for pair in part.decisions(schedule)), strict=True)
        return self.plain.fixing(np.concatenate(columns), np.concatenate(values))

    def understated(self, unit: ChpBlock, values: Array) -> Array:
        """By how much the program's straight pieces understate a unit's fuel bill in each step."""
        error_kw = unit.read(values)["fuel_kw"] - unit.quantities["fuel_kw"].at(values)
        return error_kw * self.site.gas.price_per_kwh * self.site.timeline.step_hours


def formulate(site: Site, splits: Mapping[str, Splits] | None = None) -> Formulation:
    builder = Builder(site.timeline.steps)
    blocks = {
        asset.name: add_asset(builder, site, asset, (splits or {}).get(asset.name, {}))
        for asset in site.assets
    }
    _add_gas_bill(builder, site, blocks)
    electricity, heat = (add_network(builder, site, network, blocks) for network in site.networks)
    caps = add_bonuses(builder, site, blocks, electricity)
    plain_shape = builder.shape
    products = [
        each for trade in (electricity, heat) for each in add_tightening(builder, site, blocks, trade)
    ]
    return Formulation(
        site=site,
        program=builder.program(),
        blocks=blocks,
        electricity=electricity,
        heat=heat,
        caps=caps,
        plain_shape=plain_shape,
        products=products,
    )


def _add_gas_bill(builder: Builder, site: Site, blocks: Mapping[str, Block]) -> None:
    per_kw = site.gas.price_per_kwh * site.timeline.step_hours
    for asset in site.assets:
        for port in asset.ports:
            if port.carrier == "gas":
                builder.pay(blocks[asset.name].quantities[port.quantity] * (per_kw * -port.sign))
