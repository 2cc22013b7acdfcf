"""The site's linear programs, for solvers that choose the commitments in another way."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cogenopt.model.series import Array, Mask, Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.interface import Request
from cogenopt.solvers.milp.algebra.program import Program
from cogenopt.solvers.milp.formulation.assets.store import StoreBlock
from cogenopt.solvers.milp.formulation.site import formulate
from cogenopt.solvers.milp.search.bound import horizon_bound
from cogenopt.solvers.milp.search.coarse_duals import guide_for
from cogenopt.solvers.milp.search.effort import effort_for
from cogenopt.solvers.milp.search.polish import TASK, polished
from cogenopt.solvers.milp.search.true_fuel import valid_schedule
from cogenopt.solvers.milp.search.windows import Layout


@dataclass(frozen=True, kw_only=True, eq=False)
class Flows:
    """A schedule that obeys every rule, and its duals for each step with the commitments held.

    Where a flow is at a limit, a dual may lie anywhere between the worth of one kWh less and of one more.
    """

    schedule: Schedule
    price_per_kwh: dict[str, Array]
    """By carrier, what one more kWh of demand would cost."""
    stored_per_kwh: dict[str, Array]
    """By store, what one more kWh in it at the step's end would save."""


class LinearPrograms:
    """A site that is formulated once, and then solved for as many commitments as wanted.

    Each method gives None, or minus infinity, if it finds nothing by the request's deadline.
    """

    def __init__(self, site: Site) -> None:
        self._site, self._formulation = site, formulate(site)

    def polish(self, schedule: Schedule, request: Request) -> Flows | None:
        """The best flows with each unit on the piece of its curve that it has in a schedule.

        The schedule need not balance. In windows or on a bent curve, the answer may be slightly dearer.
        """
        return self._solved(self._formulation.committed_to(schedule), request)

    def flows_for(self, running: Mapping[str, Mask], request: Request) -> Flows | None:
        """Good flows with the units of these names on in these steps. A dive settles any other binaries."""
        program = self._formulation.plain
        for block in self._formulation.units:
            if block.switch is not None and (on := running.get(block.unit.name)) is not None:
                columns = block.switch.on.columns
                if (on < program.lower[columns]).any() or (on > program.upper[columns]).any():
                    return None
                program = program.fixing(columns, on.astype(np.float64))
        return self._solved(program, request)

    def bound(self, request: Request) -> float:
        """A proven bound, near that of the linear relaxation, in a time in step with the horizon."""
        guide = guide_for(self._formulation, request)
        return horizon_bound(self._formulation.program, guide, Layout.of(self._site), request)

    def _solved(self, committed: Program, request: Request) -> Flows | None:
        formulation, hours = self._formulation, self._site.timeline.step_hours
        outcome = polished(formulation, committed, request)
        schedule = valid_schedule(formulation, outcome.values, effort_for(request, TASK))
        if schedule is None or (duals := outcome.duals) is None:
            return None
        return Flows(
            schedule=schedule,
            price_per_kwh={each.carrier.name: duals[each.rows] / hours for each in formulation.balances},
            stored_per_kwh={
                name: -duals[block.level_rows]
                for name, block in formulation.blocks.items()
                if isinstance(block, StoreBlock)
            },
        )
