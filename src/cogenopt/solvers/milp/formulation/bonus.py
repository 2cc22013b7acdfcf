"""The CHP bonus: which power is paid, at which of the two rates, and the yearly cap."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cogenopt.model.bonus import Bonus
from cogenopt.model.converter import Converter
from cogenopt.model.features import cap_can_bind
from cogenopt.model.series import Array, Indices, Mask, Schedule
from cogenopt.model.site import Site
from cogenopt.model.timeline import Timeline
from cogenopt.model.useful_heat import eligible_power_kw
from cogenopt.solvers.milp.algebra.linear import Linear
from cogenopt.solvers.milp.algebra.program import BranchPriority, Builder
from cogenopt.solvers.milp.formulation.assets.base import Decisions
from cogenopt.solvers.milp.formulation.assets.curve import CurveBlock
from cogenopt.solvers.milp.formulation.carriers import Balance
from cogenopt.solvers.milp.formulation.useful_heat import DumpOrder, add_dump_shares, add_eligible_power


@dataclass(frozen=True, eq=False)
class Cap:
    """A yearly cap that can be reached within the horizon."""

    chp: Converter
    bonus: Bonus
    counted_hours: Linear
    """The full-load hours counted since the start of the horizon or of the step's year, as `rows` add up."""
    rows: Indices
    spent: Linear
    """Binaries: whether the cap is reached by a step's end. There are none if their order does not matter."""


@dataclass(frozen=True, eq=False)
class Bonuses:
    """By the name of the CHP."""

    eligible_kw: dict[str, Linear]
    dumped_kw: dict[str, Linear]
    caps: dict[str, Cap]
    dump_orders: list[DumpOrder]

    def decisions(self, site: Site, schedule: Schedule) -> Decisions:
        found = [pair for order in self.dump_orders for pair in order.decisions(schedule)]
        eligible_kw = eligible_power_kw(site.chps, site.balances, schedule)
        for name, cap in self.caps.items():
            spent = _cap_exceeded(cap.chp, cap.bonus, site.timeline, eligible_kw[name])
            found.append((cap.spent.columns, spent[cap.spent.entries]))
        return found


def add_bonuses(
    builder: Builder, site: Site, units: dict[str, CurveBlock], balances: list[Balance]
) -> Bonuses:
    """exported power ≤ sales, and self-used power ≤ generation − sales

    The program then picks the attribution that earns the most, which is the one that the accounts use.
    """
    chps = {chp.name: units[chp.name] for chp in site.chps}
    bonuses, exported, self_used = Bonuses(eligible_kw={}, dumped_kw={}, caps={}, dump_orders=[]), [], []
    for balance in balances:
        shares_kw, orders = add_dump_shares(builder, balance, chps)
        bonuses.dumped_kw.update(shares_kw)
        bonuses.dump_orders.extend(orders)
    for name, block in chps.items():
        if (bonus := block.unit.bonus) is None:
            continue
        capped, eligible_kw = cap_can_bind(block.unit, site.timeline), block.quantities["power_kw"]
        if bonus.useful_heat_only:
            exact = capped and _order_matters(bonus)
            eligible_kw = add_eligible_power(builder, block, bonuses.dumped_kw.get(name), exact=exact)
        bonuses.eligible_kw[name] = eligible_kw
        most_kw = block.most_kw["power_kw"] * bonus.payable
        exported.append(exported_kw := builder.variables(most_kw))
        self_used.append(self_used_kw := builder.variables(most_kw))
        builder.at_most(exported_kw + self_used_kw, eligible_kw)
        earned = exported_kw * bonus.exported_per_kwh + self_used_kw * bonus.self_used_per_kwh
        builder.pay(earned * -site.timeline.step_hours)
        if capped:
            paid_kw = exported_kw + self_used_kw
            bonuses.caps[name] = _add_cap(builder, site.timeline, block.unit, bonus, paid_kw, eligible_kw)
    if exported:
        electricity = next(balance for balance in balances if balance.carrier is site.electricity)
        generated_kw = Linear.total((flow.kw for flow in electricity.supplies), builder.steps)
        generated_kw += np.maximum(-site.electricity.demand_kw, 0.0)
        builder.at_most(Linear.total(exported, builder.steps), electricity.sell_kw)
        builder.at_most(sum(self_used, electricity.sell_kw), generated_kw)
    return bonuses


def _order_matters(bonus: Bonus) -> bool:
    """Whether counted hours differ in worth, so that a program would save the cap for the better ones."""
    return bonus.exported_per_kwh != bonus.self_used_per_kwh or bool((bonus.counted & ~bonus.payable).any())


def _hours_left_by_step(bonus: Bonus, timeline: Timeline) -> Array:
    """For each step, what the horizon may count in its year. The horizon's length stands for no cap."""
    years = timeline.periods("year")
    hours: Array = np.minimum(bonus.hours_left(timeline), timeline.hours)[years - years[0]]
    return hours


def _cap_exceeded(chp: Converter, bonus: Bonus, timeline: Timeline, eligible_kw: Array) -> Mask:
    """The steps by whose end this power has counted for more than the cap."""
    hours = eligible_kw * bonus.counted * (timeline.step_hours / chp.curve.rated_power_kw)
    so_far_hours = np.concatenate([hours[year].cumsum() for year in timeline.stretches("year")])
    return so_far_hours > _hours_left_by_step(bonus, timeline)


def _add_cap(
    builder: Builder, timeline: Timeline, chp: Converter, bonus: Bonus, paid_kw: Linear, eligible_kw: Linear
) -> Cap:
    """counted hours ≥ counted hours before + counted power × Δ ÷ rated power, and ≤ the cap"""
    rated_kw, hours_left = chp.curve.rated_power_kw, _hours_left_by_step(bonus, timeline)
    counted_kw, spent = paid_kw, Linear.zeros(builder.steps)
    if (suspended := np.flatnonzero(bonus.counted & ~bonus.payable)).size:
        counted_kw += builder.variables(rated_kw, steps=suspended).summed(suspended, builder.steps)
    counted_hours = builder.variables(hours_left)
    years = timeline.periods("year")
    same_year = np.diff(years, prepend=years[0] - 1) == 0
    before_hours = counted_hours.earlier() * same_year
    rows = builder.at_most(before_hours + counted_kw * (timeline.step_hours / rated_kw), counted_hours)
    if _order_matters(bonus):
        # Hours go in time order: a step's power is counted in full unless the cap is reached by its end.
        reachable = _cap_exceeded(chp, bonus, timeline, np.where(chp.can_run, rated_kw, 0.0))
        steps = np.flatnonzero(reachable)
        spent = builder.variables(1.0, integer=True, priority=BranchPriority.CHAIN, steps=steps)
        spent = spent.summed(steps, builder.steps)
        builder.at_most((eligible_kw - counted_kw)[bonus.counted], (spent * rated_kw)[bonus.counted])
        builder.at_most((spent * hours_left)[reachable], counted_hours[reachable])
        spent_before = spent.earlier() * same_year
        builder.at_most(spent_before[reachable], spent[reachable])
        builder.at_most((counted_kw + spent_before * rated_kw)[reachable], rated_kw)
    return Cap(chp, bonus, counted_hours, rows, spent)
