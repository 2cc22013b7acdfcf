"""A site's linear relaxation, solved again and again with some units held and one electricity price moved."""

from __future__ import annotations

import time
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cogenopt.errors import TimeLimitError
from cogenopt.model.series import Array
from cogenopt.model.site import Site
from cogenopt.solvers.milp.algebra.highs import POLL_SECONDS, Effort, Session
from cogenopt.solvers.milp.formulation.site import formulate

# A unit for which being on costs nothing may get no switch to hold. This changes no figure.
_TOKEN_COST = 1e-12


class Dispatch(NamedTuple):
    cost: float
    """At the site's own prices."""
    bought_kwh: float
    """Electricity bought less that sold, in the step whose price was moved."""


class RelaxedDispatch:
    """Units may be partly on wherever they are not held. Each solve resumes from the basis of the last."""

    def __init__(self, site: Site) -> None:
        """`site` is a cash problem."""
        free = [unit for unit in site.committed if not unit.rules.running_cost_per_hour]
        formulation = formulate(
            site.with_assets(*(unit.with_rules(running_cost_per_hour=_TOKEN_COST) for unit in free))
        )
        self._program = formulation.program.relaxed()
        self._session = Session(self._program)
        switches = {block.unit.name: block.switch for block in formulation.units if block.switch is not None}
        self._names = list(switches)
        self._on = np.concatenate([switch.on.columns for switch in switches.values()])
        grid = next(balance for balance in formulation.balances if balance.carrier.name == "electricity")
        self._bought_kwh = (grid.buy_kw - grid.sell_kw) * site.timeline.step_hours

    def solve(
        self, held: Mapping[str, Array], step: int, shift_per_kwh: float, deadline: float
    ) -> Dispatch | None:
        """The cheapest dispatch with both electricity prices of `step` moved; None if there is none.

        `held` has, for each committed unit and step, 1 for on, 0 for off or NaN for free. Past the
        deadline, which is on the clock of `time.monotonic`, it raises `TimeLimitError`. If HiGHS fails, it
        raises `ArithmeticError`.
        """
        program, states = self._program, np.concatenate([held[name] for name in self._names])
        lower, upper = np.fmax(program.lower[self._on], states), np.fmin(program.upper[self._on], states)
        if (lower > upper).any():
            return None
        self._session.bound(self._on, lower, upper)
        terms = self._bought_kwh.entries == step
        trade, kwh_per_kw = self._bought_kwh.columns[terms], self._bought_kwh.factors[terms]
        self._session.price(trade, program.cost[trade] + shift_per_kwh * kwh_per_kw)
        outcome = self._session.run(Effort(deadline=deadline))
        self._session.price(trade, program.cost[trade])
        if outcome.infeasible:
            return None
        if outcome.values is None:
            raise TimeLimitError if deadline - time.monotonic() < POLL_SECONDS else ArithmeticError
        return Dispatch(program.objective(outcome.values), float(outcome.values[trade] @ kwh_per_kw))
