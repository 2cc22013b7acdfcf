"""Lower a period's peak, which no single window can do once several of them reach it."""

from __future__ import annotations

from collections import deque
from dataclasses import replace

import numpy as np

from cogenopt.model.series import Array
from cogenopt.solvers.interface import Request
from cogenopt.solvers.milp.formulation.carriers import Trade
from cogenopt.solvers.milp.formulation.site import Formulation
from cogenopt.solvers.milp.search.fix_and_optimize import Pass, reoptimize_window, window

# Wide, because a unit can cover a peak only if the stores were kept from filling before it.
AROUND_A_PEAK = Pass(steps=224, margin=16, shift=0, searches=True)
_FIRST_CUT, _SMALLEST_CUT = 0.1, 0.02
_ALLOWANCE_KW = 1.0


def shave_peaks(formulation: Formulation, values: Array, request: Request) -> Array:
    """Try to cut a share off each peak in turn. A cut that does not pay is taken back and halved."""
    peaks = [(trade, column) for trade in formulation.trades for column in np.unique(trade.peak_kw.columns)]
    queue = deque((trade, column, _FIRST_CUT) for trade, column in peaks)
    while queue and request.seconds_left > 0:
        request.progress("Lowering the peaks", None)
        trade, column, cut = queue.popleft()
        level_kw = max(values[column] * (1 - cut), formulation.program.lower[column])
        if level_kw > values[column] - _ALLOWANCE_KW:
            continue
        lower = _cut_to(formulation, values, trade, column, level_kw, request)
        if formulation.program.objective(lower) < formulation.program.objective(values):
            values = lower
        if values[column] > level_kw + _ALLOWANCE_KW / 2:
            cut /= 2
        if cut >= _SMALLEST_CUT:
            queue.append((trade, column, cut))
    return values


def _cut_to(
    formulation: Formulation, values: Array, trade: Trade, column: int, level_kw: float, request: Request
) -> Array:
    """Solve again around each step above the level, the highest first. One that stays above raises it."""
    values, in_period = values.copy(), trade.peak_kw.columns == column
    allowance = formulation.program.cost[column] * _ALLOWANCE_KW
    while (
        bought_kw := trade.buy_kw.at(values) * in_period
    ).max() > level_kw + 1e-6 and request.seconds_left > 0:
        first = int(bought_kw.argmax()) - AROUND_A_PEAK.steps // 2
        columns, part = window(formulation, values, first, AROUND_A_PEAK)
        part = replace(part, lower=np.where(columns == column, level_kw, part.lower))
        held = values[columns]
        held[columns == column] = bought_kw.max()
        values[columns] = reoptimize_window(part, held, request, allowance, searches=True)
        level_kw = values[column]
    values[column] = max(bought_kw.max(), formulation.program.lower[column])
    return values
