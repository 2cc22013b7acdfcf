"""One run of HiGHS, which a deadline or Ctrl-C can stop."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import highspy
import numpy as np

from cogenopt.model.series import Array, Indices
from cogenopt.solvers.milp.algebra.program import Program

_POLL_SECONDS = 0.2
_Status = highspy.HighsModelStatus
# Every variable is bounded, so "unbounded or infeasible" is infeasible.
_INFEASIBLE = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)


@dataclass(frozen=True, kw_only=True)
class Effort:
    """When a run stops. Times are on the clock of `time.monotonic`."""

    deadline: float
    gap: float = 0.0
    absolute_gap: float = 1e-7
    settle_at: float = math.inf
    """From then on any solution will do."""
    good_enough: float = -math.inf
    """An objective that ends the search."""
    options: Mapping[str, object] = field(default_factory=dict)
    watch: Callable[[float, float], None] | None = None
    """Told the best objective and the bound, a few times a second."""

    def is_met(self, cost: float, bound: float) -> bool:
        allowed = max(self.gap * abs(cost), self.absolute_gap)
        return cost < math.inf and (cost - bound <= allowed or cost <= self.good_enough)


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    values: Array | None = None
    bound: float = -math.inf
    """Infinite if the program is proved to have no solution."""
    duals: Array | None = None
    """Of the linear program that is left when the integers are fixed."""

    @property
    def infeasible(self) -> bool:
        return self.bound == math.inf


class Session:
    """A program held by HiGHS. After a change of bounds, a linear one resumes from its last basis."""

    def __init__(self, program: Program) -> None:
        self._highs = highspy.Highs()
        self._mixed = bool(program.integer.any())
        self._set({"output_flag": False, "threads": 1})
        _load(self._highs, program)

    def bound(self, columns: Indices, lower: Array, upper: Array) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)
        # Devex pricing: exact weights would take longer to set up than the few steps that follow.
        self._set({"simplex_dual_edge_weight_strategy": 1})

    def price(self, columns: Indices, costs: Array) -> None:
        self._highs.changeColsCost(len(columns), columns.astype(np.int32), costs)

    def run(self, effort: Effort, start: Array | None = None) -> Outcome:
        if (seconds := effort.deadline - time.monotonic()) <= 0:
            return Outcome()
        # HiGHS counts its limit over all runs of an instance.
        self._set({"time_limit": self._highs.getRunTime() + seconds})
        if self._mixed:
            self._set({"mip_rel_gap": effort.gap, "mip_abs_gap": effort.absolute_gap})
            self._set({"objective_target": effort.good_enough, **effort.options})
            if start is not None:
                self._highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        _Run(self._highs, effort, self._mixed).wait()
        return _outcome(self._highs, self._mixed)

    def duals(self) -> Array:
        """Of the last run of a linear program: the change in cost for a rise in each row's limit."""
        return np.array(self._highs.getSolution().row_dual)

    def _set(self, options: Mapping[str, object]) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)


def _load(highs: Any, program: Program) -> None:
    matrix = program.matrix
    highs.passModel(
        matrix.shape[1],
        matrix.shape[0],
        matrix.nnz,
        highspy.MatrixFormat.kRowwise,
        highspy.ObjSense.kMinimize,
        program.offset,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        program.integer.astype(np.int32),
    )


def _outcome(highs: Any, mixed: bool) -> Outcome:
    status, info = highs.getModelStatus(), highs.getInfo()
    if status in _INFEASIBLE:
        return Outcome(bound=math.inf)
    finished = status == _Status.kOptimal
    if not mixed and not finished:
        return Outcome()
    found = finished or info.primal_solution_status == highspy.kSolutionStatusFeasible
    bound = info.mip_dual_bound if mixed else info.objective_function_value
    trusted = finished or status in (_Status.kTimeLimit, _Status.kInterrupt, _Status.kObjectiveTarget)
    return Outcome(
        values=np.array(highs.getSolution().col_value) if found else None,
        bound=bound if trusted and math.isfinite(bound) else -math.inf,
    )


class _Run:
    """HiGHS in a thread of its own, since Python handles Ctrl-C only while the main thread is free."""

    def __init__(self, highs: Any, effort: Effort, mixed: bool) -> None:
        self._highs, self._effort = highs, effort
        self._cancelled, self._done = threading.Event(), threading.Event()
        self._standing = (math.inf, -math.inf)
        self._event = highs.cbMipInterrupt if mixed else highs.cbSimplexInterrupt
        self._callback = self._on_search if mixed else self._on_iteration

    def wait(self) -> None:
        self._event.subscribe(self._callback)
        try:
            # Not a daemon: a process that ends around a running HiGHS aborts.
            threading.Thread(target=self._work).start()
            while not self._done.wait(_POLL_SECONDS):
                if self._effort.watch is not None:
                    self._effort.watch(*self._standing)
        except BaseException:
            self._cancelled.set()
            # Inside a heuristic HiGHS may not look up for seconds. The caller does not wait for that.
            self._done.wait(_POLL_SECONDS)
            raise
        self._event.unsubscribe(self._callback)
        # A cycle of references would keep the solver's memory.
        del self._callback

    def _work(self) -> None:
        try:
            self._highs.run()
            # As highspy does after a threaded run, against a deadlock on Windows.
            highspy.Highs.resetGlobalScheduler(False)
        finally:
            self._done.set()

    def _on_iteration(self, event: Any) -> None:
        if self._cancelled.is_set():
            event.interrupt()

    def _on_search(self, event: Any) -> None:
        self._standing = best, _ = event.data_out.mip_primal_bound, event.data_out.mip_dual_bound
        if self._cancelled.is_set() or (math.isfinite(best) and time.monotonic() > self._effort.settle_at):
            event.interrupt()
