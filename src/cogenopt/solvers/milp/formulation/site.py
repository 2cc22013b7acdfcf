"""A site as a program, and the way back from the program's values to a schedule."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.model.useful_heat import eligible_power_kw
from cogenopt.solvers.milp.algebra.program import Builder, Program
from cogenopt.solvers.milp.formulation.assets import add_asset
from cogenopt.solvers.milp.formulation.assets.base import Block, UnitBlock
from cogenopt.solvers.milp.formulation.assets.curve import CurveBlock
from cogenopt.solvers.milp.formulation.bonus import Bonuses, add_bonuses
from cogenopt.solvers.milp.formulation.carriers import Balance, add_balance
from cogenopt.solvers.milp.formulation.cells import Splits
from cogenopt.solvers.milp.formulation.peaks import Peaks, add_peaks
from cogenopt.solvers.milp.formulation.valid_inequalities import Product, add_valid_inequalities
from cogenopt.solvers.objective import flow_costs_per_kwh
from cogenopt.solvers.tolerances import NOISE_KW

_TASK = "Building the program"


@dataclass(frozen=True, kw_only=True, eq=False)
class Formulation:
    site: Site
    program: Program
    blocks: Mapping[str, Block]
    balances: list[Balance]
    peaks: list[Peaks]
    bonuses: Bonuses
    plain_shape: tuple[int, int]
    """The rows and columns that come before those of the valid inequalities."""
    products: list[Product]

    @cached_property
    def plain(self) -> Program:
        """The program without its valid inequalities, which help only while switches are open."""
        rows, columns = self.plain_shape
        if self.plain_shape == self.program.matrix.shape:
            return self.program
        return replace(self.program.part(np.arange(columns), np.arange(rows)), offset=self.program.offset)

    def completed(self, values: Array) -> Array:
        """A solution of `plain` as one of `program`."""
        return np.concatenate([values, *(one.at(values) * other.at(values) for one, other in self.products)])

    @cached_property
    def units(self) -> list[UnitBlock]:
        return [block for block in self.blocks.values() if isinstance(block, UnitBlock)]

    @cached_property
    def curves(self) -> list[CurveBlock]:
        return [block for block in self.units if isinstance(block, CurveBlock)]

    def schedule(self, values: Array) -> Schedule:
        flows = {column: kw for balance in self.balances for column, kw in balance.read(values).items()}
        for asset in self.site.assets:
            flows |= {asset.column(name): flow for name, flow in self.blocks[asset.name].read(values).items()}
        return {
            column: np.where(flows[column] > NOISE_KW, flows[column], 0.0) for column in self.site.columns
        }

    def committed_to(self, schedule: Schedule) -> Program:
        """`plain` with its binaries as in a schedule, which as a rule leaves a linear program."""
        parts: list[UnitBlock | Balance] = [*self.balances, *self.units]
        decisions = [pair for part in parts for pair in part.decisions(schedule)]
        columns, values = zip(*decisions, *self.bonuses.decisions(self.site, schedule), strict=True)
        return self.plain.fixing(np.concatenate(columns), np.concatenate(values).astype(float))

    def fuel_errors_kw(self, values: Array) -> dict[str, Array]:
        """For each unit with a bent curve, by how much its true fuel exceeds the program's in each step."""
        return {
            block.unit.name: block.read(values)["fuel_kw"] - block.quantities["fuel_kw"].at(values)
            for block in self.curves
            if block.is_bent
        }

    def bonus_errors_kw(self, values: Array) -> dict[str, Array]:
        """For each CHP on a curve whose heat may be dumped, the program's eligible power less the true."""
        if not self.bonuses.dump_orders:
            return {}
        true_kw = eligible_power_kw(self.site.chps, self.site.balances, self.schedule(values))
        return {name: kw.at(values) - true_kw[name] for name, kw in self.bonuses.eligible_kw.items()}

    @cached_property
    def is_exact(self) -> bool:
        """Whether the program is sure to price its solutions as the accounts do."""
        return not self.bonuses.dump_orders and not any(block.is_bent for block in self.curves)


def formulate(
    site: Site, splits: Mapping[str, Splits] | None = None, check: Callable[[str], None] = lambda task: None
) -> Formulation:
    """`splits` cut the named units' curves into shorter cells. `check` may raise to end a long build."""
    timeline, builder = site.timeline, Builder(site.timeline.steps)
    blocks = {}
    for asset in site.assets:
        check(_TASK)
        blocks[asset.name] = block = add_asset(builder, site, asset, (splits or {}).get(asset.name, Splits()))
        for quantity, per_kwh in flow_costs_per_kwh(site, asset).items():
            builder.pay(block.quantities[quantity] * (per_kwh * timeline.step_hours))
    balances = [add_balance(builder, site, carrier, blocks) for carrier in site.balances]
    peaks = [
        add_peaks(builder, timeline, balance, charge)
        for balance in balances
        for charge in balance.carrier.peak_charges
    ]
    curves = {name: block for name, block in blocks.items() if isinstance(block, CurveBlock)}
    bonuses = add_bonuses(builder, site, curves, balances)
    check(_TASK)
    plain_shape = builder.shape
    products = [
        each for balance in balances for each in add_valid_inequalities(builder, site, blocks, balance)
    ]
    check(_TASK)
    return Formulation(
        site=site,
        program=builder.program(),
        blocks=blocks,
        balances=balances,
        peaks=peaks,
        bonuses=bonuses,
        plain_shape=plain_shape,
        products=products,
    )
