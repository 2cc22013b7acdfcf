"""The CHP bonus: which power is paid, at which of the two rates, and the yearly cap."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from cogenopt.model.assets import Bonus, Chp
from cogenopt.model.series import Array, Indices, Mask, Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.milp.algebra.linear import Linear
from cogenopt.solvers.milp.algebra.program import BranchPriority, Builder
from cogenopt.solvers.milp.formulation.assets.base import Block
from cogenopt.solvers.milp.formulation.carriers import Trade


@dataclass(frozen=True, eq=False)
class Cap:
    """A yearly cap that can be reached within the horizon."""

    chp: Chp
    paid_hours: Linear
    """The full-load hours paid so far in each step's year, which `rows` count."""
    rows: Indices
    spent: Linear
    """Binaries: whether the cap is reached by a step's end. There are none if both rates are equal."""
    exceeded: Callable[[Array], Mask]
    """From the unit's power, the steps by whose end it has made more than the cap pays for."""

    def decisions(self, schedule: Schedule) -> list[tuple[Indices, Array]]:
        spent = self.exceeded(schedule[self.chp.column("power_kw")])
        return [(self.spent.columns, spent[self.spent.entries].astype(float))]


def add_bonuses(builder: Builder, site: Site, blocks: Mapping[str, Block], trade: Trade) -> dict[str, Cap]:
    """Gives the caps that can be reached, by unit.

    Exported power ≤ sales and self-used power ≤ generation − sales. The program then picks the
    attribution that earns the most, which is the one that the accounts use.
    """
    exported, self_used, caps = [], [], {}
    for chp in site.all(Chp):
        if (bonus := chp.bonus) is None:
            continue
        block = blocks[chp.name]
        power_kw, most_kw = block.quantities["power_kw"], block.most_kw["power_kw"] * bonus.payable
        exported.append(builder.variables(most_kw))
        self_used.append(builder.variables(most_kw))
        paid_kw = exported[-1] + self_used[-1]
        builder.at_most(paid_kw, power_kw)
        earned = exported[-1] * bonus.exported_per_kwh + self_used[-1] * bonus.self_used_per_kwh
        builder.pay(earned * -site.timeline.step_hours)
        if (cap := _add_cap(builder, site, chp, bonus, paid_kw, power_kw)) is not None:
            caps[chp.name] = cap
    if exported:
        generated_kw = Linear.total((flow.kw for flow in trade.supplies), builder.steps)
        generated_kw += np.maximum(-site.electricity.demand_kw, 0.0)
        builder.at_most(Linear.total(exported, builder.steps), trade.sell_kw)
        builder.at_most(sum(self_used, trade.sell_kw), generated_kw)
    return caps


def _add_cap(
    builder: Builder, site: Site, chp: Chp, bonus: Bonus, paid_kw: Linear, power_kw: Linear
) -> Cap | None:
    """paid hours ≥ paid hours before + paid power × Δ ÷ rated power, and ≤ the cap"""
    if bonus.cap_hours is None:
        return None
    timeline, rated_kw = site.timeline, chp.curve.rated_power_kw
    years = timeline.periods("year")
    first_of_year = np.searchsorted(years, years)
    used_hours = np.where(first_of_year == 0, min(bonus.used_hours, bonus.cap_hours), 0.0)
    cap_hours = bonus.cap_hours

    def exceeded(power_kw: Array) -> Mask:
        hours = power_kw * bonus.payable * (timeline.step_hours / rated_kw)
        total_hours = np.cumsum(hours)
        return used_hours + total_hours - (total_hours - hours)[first_of_year] > cap_hours

    reachable = exceeded(np.where(chp.can_run, rated_kw, 0.0))
    if not reachable.any():
        return None

    paid_hours = builder.variables(bonus.cap_hours)
    same_year = first_of_year < np.arange(builder.steps)
    before_hours = paid_hours.earlier() * same_year + used_hours * ~same_year
    rows = builder.at_most(before_hours + paid_kw * (timeline.step_hours / rated_kw), paid_hours)
    spent = Linear.fixed(np.zeros(builder.steps))
    if bonus.exported_per_kwh != bonus.self_used_per_kwh:
        # With two rates the program would save its hours for the better one, but they go in time order:
        # a step's power is paid in full unless the cap is reached by its end.
        steps = np.flatnonzero(reachable)
        spent = builder.variables(1.0, integer=True, turn=BranchPriority.CHAIN, steps=steps).summed(
            steps, builder.steps
        )
        builder.at_most((power_kw - paid_kw)[bonus.payable], (spent * rated_kw)[bonus.payable])
        builder.at_most((spent * bonus.cap_hours)[reachable], paid_hours[reachable])
        spent_before = spent.earlier() * same_year
        builder.at_most(spent_before[reachable], spent[reachable])
        builder.at_most((paid_kw + spent_before * rated_kw)[reachable], rated_kw)
    return Cap(chp, paid_hours, rows, spent, exceeded)
