"""A good solution from the linear relaxation alone: fix a few binaries, solve again, and repeat."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cogenopt.model.series import Array, Indices
from cogenopt.solvers.milp.algebra.highs import Effort, Outcome, Session
from cogenopt.solvers.milp.algebra.program import NO_STEP, BranchPriority, Program
from cogenopt.solvers.tolerances import INTEGRALITY

# One binary is fixed in every stretch of so many steps, so the rounds do not grow with the horizon.
_STRETCH_STEPS = 16
# Below a half, since a relaxation runs a part of an engine where the best schedule runs it for a while.
_ROUND_UP_FROM = 0.4
# A round that raises the cost by more than this share of the turnover is redone with care.
_COSTLY_SHARE = 0.005
# Where being on costs nothing, a unit at 30 % load may count as 30 % on, and would be rounded off. A reward
# makes it as much on as its load allows. It is small beside the default gap, and large enough for HiGHS.
_REWARD_SHARE, _LEAST_REWARD = 1e-5, 1e-6


class _Moves(NamedTuple):
    """Variables to fix at values, and for each the opposite decision."""

    columns: Indices
    values: Array
    other_columns: Indices
    other_values: Array
    trusted: bool = True
    """Otherwise both sides are always tried."""


def dive(program: Program, effort: Effort, to_beat: float = math.inf) -> Outcome:
    """A clean solution with its duals, and the relaxation's bound. It may fail where a search would not."""
    session = Session(program.relaxed())
    outcome = root = session.run(effort)
    if root.values is None:
        return root
    turnover = float(abs(program.cost * root.values)[program.step != NO_STEP].sum())
    costly, whole = _COSTLY_SHARE * turnover, np.flatnonzero(program.integer)
    switches = whole[program.priority[whole] == BranchPriority.FIRST]
    if switches.size and root.bound < to_beat - effort.absolute_gap:
        reward = max(_REWARD_SHARE * turnover / switches.size, _LEAST_REWARD)
        session.price(switches, program.cost[switches] - reward)
        outcome = session.run(effort)
    while (values := outcome.values) is not None and outcome.bound < to_beat - effort.absolute_gap:
        if (
            moves := _roundings(program, values, whole) or _resolve_simultaneous_flows(program, values)
        ) is not None:
            outcome = _advance(session, program, moves, outcome.bound, costly, effort)
        elif whole.size:
            # A binary of 1e-6 passes for zero, yet lets a flow through.
            session.bound(whole, values[whole].round(), values[whole].round())
            session.price(switches, program.cost[switches])
            outcome, whole = session.run(effort), whole[:0]
        else:
            values = np.clip(values, program.lower, program.upper)
            return Outcome(values=values, bound=root.bound, duals=session.duals())
    return Outcome(bound=root.bound)


def _roundings(program: Program, values: Array, whole: Indices) -> _Moves | None:
    """Moves that round the highest fractional binary of each stretch; None if all are whole."""
    open_ = whole[abs(values[whole] - values[whole].round()) > INTEGRALITY]
    if not open_.size:
        return None
    open_ = open_[program.priority[open_] == program.priority[open_].min()]
    if program.priority[open_[0]] == BranchPriority.CHAIN:
        middle = open_[[len(open_) // 2]]
        return _Moves(middle, np.zeros(1), middle, np.ones(1), trusted=False)
    open_ = open_[np.argsort(-values[open_], kind="stable")]
    columns = np.sort(open_[np.unique(program.step[open_] // _STRETCH_STEPS, return_index=True)[1]])
    rounded = (values[columns] >= _ROUND_UP_FROM).astype(float)
    return _Moves(columns, rounded, columns, 1 - rounded)


def _resolve_simultaneous_flows(program: Program, values: Array) -> _Moves | None:
    """Moves that stop the smaller flow wherever two that exclude each other both run; None if none do."""
    columns = np.flatnonzero(program.clashes(values))
    if not columns.size:
        return None
    others, zeros = program.complement[columns], np.zeros(len(columns))
    smaller = np.where(values[columns] < values[others], columns, others)
    return _Moves(smaller, zeros, columns + others - smaller, zeros)


def _advance(
    session: Session, program: Program, moves: _Moves, cost: float, costly: float, effort: Effort
) -> Outcome:
    """Make the moves, or as many of the first as do no great harm, or else the better side of the first."""

    def attempt(columns: Indices, values: Array) -> Outcome:
        session.bound(columns, values, values)
        return session.run(effort)

    def undo(columns: Indices) -> None:
        session.bound(columns, program.lower[columns], program.upper[columns])

    count = len(moves.columns)
    while True:
        outcome = attempt(moves.columns[:count], moves.values[:count])
        if moves.trusted and outcome.bound <= cost + costly:
            return outcome
        undo(moves.columns[:count])
        if count == 1:
            break
        count //= 2
    other = attempt(moves.other_columns[:1], moves.other_values[:1])
    if other.bound <= outcome.bound:
        return other
    undo(moves.other_columns[:1])
    return attempt(moves.columns[:1], moves.values[:1])
