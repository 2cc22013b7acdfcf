"""Runs of HiGHS that end at their deadline, when they stall, or when the caller raises."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import highspy
import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.model.series import Array, Indices
from cogenopt.solvers.milp.algebra.program import Program

POLL_SECONDS = 0.2
"""How often a waiting caller looks up, and how long HiGHS is given to stop."""
# A search has stalled while its gap stays above this share of what it was.
_NARROWED = 0.9
# A smaller linear program is over before an interrupt would matter, and is slowed by asking for one.
_INTERRUPTIBLE_NONZEROS = 50_000
_Status = highspy.HighsModelStatus
# Every variable is bounded, so "unbounded or infeasible" is infeasible.
_INFEASIBLE = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)
_STOPPED = (_Status.kTimeLimit, _Status.kInterrupt, _Status.kObjectiveTarget, _Status.kSolutionLimit)
_SETTLED = (_Status.kOptimal, *_INFEASIBLE, *_STOPPED)


@dataclass(frozen=True, kw_only=True)
class Effort:
    """When a run stops. Times are on the clock of `time.monotonic`."""

    deadline: float
    gap: float = 0.0
    absolute_gap: float = 1e-7
    settle_at: float = math.inf
    """From then on any solution will do."""
    patience_seconds: float = math.inf
    """With a solution in hand, the CPU time after which a gap that hardly narrows ends the search."""
    known_bound: float = -math.inf
    """Proven elsewhere. While the search's own bound is below it, raising that does not narrow the gap."""
    good_enough: float = -math.inf
    """An objective that ends the search."""
    options: Mapping[str, object] = field(default_factory=dict)
    """Tuning. Those that the installed HiGHS does not have are passed over."""
    watch: Callable[[float, float], None] | None = None
    """Told the best objective and the bound, a few times a second. What it raises ends the run."""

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
    stalled: bool = False
    """Whether the search was ended because its gap had stopped narrowing."""

    @property
    def infeasible(self) -> bool:
        return self.bound == math.inf


class Session:
    """A program held by HiGHS. After a change of bounds, a linear one resumes from its last basis."""

    def __init__(self, program: Program) -> None:
        self._highs = highspy.Highs()
        self._mixed = bool(program.integer.any())
        self._interruptible = self._mixed or program.matrix.nnz >= _INTERRUPTIBLE_NONZEROS
        self._abandoned, self._watched_at = False, time.monotonic()
        self._set({"output_flag": False, "threads": 1})
        if _load(self._highs, program) == highspy.HighsStatus.kError:
            what = "holds a figure too large for HiGHS to take"
            raise InputError(Problem("site", what, "check the units of its prices, limits and capacities"))

    def bound(self, columns: Indices, lower: Array, upper: Array) -> None:
        if self._abandoned:
            return
        status = self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)
        _require(status, "new bounds")
        # Devex pricing: exact weights would take longer to set up than the few steps that follow.
        self._set({"simplex_dual_edge_weight_strategy": 1})

    def price(self, columns: Indices, costs: Array) -> None:
        if not self._abandoned:
            _require(self._highs.changeColsCost(len(columns), columns.astype(np.int32), costs), "new costs")

    def run(self, effort: Effort, start: Array | None = None) -> Outcome:
        if effort.watch is not None and time.monotonic() > self._watched_at + POLL_SECONDS:
            self._watched_at = time.monotonic()
            effort.watch(math.inf, -math.inf)
        if self._abandoned or (seconds := effort.deadline - time.monotonic()) <= 0:
            return Outcome()
        # HiGHS counts its limit over all runs of an instance.
        self._set({"time_limit": self._highs.getRunTime() + seconds})
        self._set({name: value for name, value in effort.options.items() if self._has_option(name)})
        if self._mixed:
            self._set({"mip_rel_gap": effort.gap, "mip_abs_gap": effort.absolute_gap})
            self._set({"objective_target": effort.good_enough})
            if start is not None:
                # A start is only a hint, so one that HiGHS turns down does no harm.
                self._highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        run = _Run(self._highs, effort, mixed=self._mixed, interruptible=self._interruptible)
        # It stays so if the wait raises.
        self._abandoned = True
        self._abandoned = not run.wait()
        outcome = Outcome(values=run.values, bound=run.bound) if self._abandoned else self._outcome()
        return replace(outcome, stalled=run.stalled)

    def duals(self) -> Array:
        """Of the last run of a linear program: the change in cost for a rise in each row's limit."""
        return np.array(self._highs.getSolution().row_dual)

    def _has_option(self, name: str) -> bool:
        status, _ = self._highs.getOptionType(name)
        return bool(status == highspy.HighsStatus.kOk)

    def _set(self, options: Mapping[str, object]) -> None:
        for name, value in options.items():
            _require(self._highs.setOptionValue(name, value), f"the option {name} = {value}")

    def _outcome(self) -> Outcome:
        status, info = self._highs.getModelStatus(), self._highs.getInfo()
        if status in _INFEASIBLE:
            return Outcome(bound=math.inf)
        finished = status == _Status.kOptimal
        if not self._mixed and not finished:
            return Outcome()
        found = finished or info.primal_solution_status == highspy.kSolutionStatusFeasible
        bound = info.mip_dual_bound if self._mixed else info.objective_function_value
        return Outcome(
            values=np.array(self._highs.getSolution().col_value) if found else None,
            bound=bound if (finished or status in _STOPPED) and math.isfinite(bound) else -math.inf,
        )


def _require(status: Any, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise RuntimeError(f"HiGHS refused {what}")


def _load(highs: Any, program: Program) -> Any:
    matrix = program.matrix
    return highs.passModel(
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


class _Run:
    """HiGHS in a thread of its own, so that the caller can report, be cancelled and keep the deadline."""

    def __init__(self, highs: Any, effort: Effort, *, mixed: bool, interruptible: bool) -> None:
        self._highs, self._effort, self._mixed, self._interruptible = highs, effort, mixed, interruptible
        self._stopping, self._done = threading.Event(), threading.Event()
        self._narrowed_to, self._narrowed_at = math.inf, time.process_time()
        self.values: Array | None = None
        self.cost, self.bound, self.stalled = math.inf, -math.inf, False

    def wait(self) -> bool:
        """False if HiGHS did not stop when told to. It is then left to end by itself."""
        highs = self._highs
        callbacks = [(highs.cbSimplexInterrupt, self._on_iteration)] if self._interruptible else []
        if self._mixed:
            callbacks = [
                (highs.cbMipInterrupt, self._on_search),
                (highs.cbMipImprovingSolution, self._on_solution),
            ]
        for event, callback in callbacks:
            event.subscribe(callback)
        try:
            # Not a daemon: a process that ends around a running HiGHS aborts.
            threading.Thread(target=self._work).start()
            while (seconds_left := self._effort.deadline - time.monotonic()) > 0:
                if self._done.wait(min(POLL_SECONDS, seconds_left)):
                    break
                if self._effort.watch is not None:
                    self._effort.watch(self.cost, self.bound)
                if self._has_searched_enough():
                    self._stopping.set()
        finally:
            self._stopping.set()
            stopped = self._done.wait(POLL_SECONDS)
        if stopped:
            # A cycle of references would keep the solver's memory.
            for event, callback in callbacks:
                event.unsubscribe(callback)
        return stopped

    def _has_searched_enough(self) -> bool:
        if self.cost == math.inf:
            return False
        # Chords make the program cheaper than the site, so its cost may lie below a bound proven elsewhere.
        gap = max(self.cost - max(self.bound, self._effort.known_bound), 0.0)
        if gap < _NARROWED * self._narrowed_to:
            self._narrowed_to, self._narrowed_at = gap, time.process_time()
        self.stalled |= time.process_time() > self._narrowed_at + self._effort.patience_seconds
        return self.stalled or time.monotonic() > self._effort.settle_at

    def _work(self) -> None:
        try:
            self._highs.run()
            if not self._mixed and self._highs.getModelStatus() not in _SETTLED:
                # On a badly scaled program, HiGHS can fail from the last basis and yet succeed afresh.
                self._highs.clearSolver()
                self._highs.run()
            # As highspy does after a threaded run, against a deadlock on Windows.
            highspy.Highs.resetGlobalScheduler(False)
        finally:
            self._done.set()

    def _on_iteration(self, event: Any) -> None:
        if self._stopping.is_set():
            event.interrupt()

    def _on_search(self, event: Any) -> None:
        self.cost, self.bound = event.data_out.mip_primal_bound, event.data_out.mip_dual_bound
        if self.bound == math.inf:
            # Only a run that ends may say that there is no solution.
            self.bound = -math.inf
        self._on_iteration(event)

    def _on_solution(self, event: Any) -> None:
        self.values = np.array(event.data_out.mip_solution)
