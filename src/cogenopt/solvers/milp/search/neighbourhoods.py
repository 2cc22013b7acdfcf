"""The parts of a solution that fix-and-optimise solves again: windows of time, and those around a peak."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cogenopt.model.series import Array
from cogenopt.solvers.milp.formulation.peaks import Peaks
from cogenopt.solvers.milp.search.fix_and_optimize import LocalSearch, Window, reoptimize, window
from cogenopt.solvers.tolerances import NOTICEABLE_KW

# A day's cycle of the stores can adjust to a window's new commitments.
_MARGIN_HOURS = 12.0
# A tenth is seldom out of reach, and a cut below a fiftieth is seldom worth its windows.
_FIRST_CUT, _SMALLEST_CUT = 0.1, 0.02
# A unit can cover a peak only if the stores were kept from filling in the day before it.
_AROUND_A_PEAK_HOURS = 28.0


@dataclass(frozen=True)
class TimeWindows:
    """One walk along the horizon."""

    hours: float
    shift: float = 0.0
    """The share of a window by which the seams are moved."""
    searches: bool = True
    """Whether a window gets branch and bound, or only a dive."""
    task: str = "Improving the schedule"

    def moves(self, local: LocalSearch) -> Iterator[Array]:
        timeline = local.formulation.site.timeline
        steps, margin = timeline.steps_for(self.hours), timeline.steps_for(_MARGIN_HOURS)
        for first in range(-int(self.shift * steps), timeline.steps, steps):
            local.share_done = max(first, 0) / timeline.steps
            part = window(local.formulation, local.values, first, first + steps, margin)
            yield reoptimize(part, local.values, local.effort(steps), searches=self.searches)


@dataclass(frozen=True)
class AroundPeaks:
    """Lowers a period's peak, which no single window can do once several of them reach it."""

    task: str = "Lowering the peaks"

    def moves(self, local: LocalSearch) -> Iterator[Array]:
        """Try to cut a share off each peak in turn. A cut that is not made in full is halved."""
        every = local.formulation.peaks
        queue = deque((peaks, column, _FIRST_CUT) for peaks in every for column in np.unique(peaks.columns))
        while queue:
            peaks, column, cut = queue.popleft()
            level_kw = max(local.values[column] * (1 - cut), local.formulation.program.lower[column])
            if level_kw > local.values[column] - NOTICEABLE_KW:
                continue
            yield _cut_to(local, peaks, column, level_kw)
            if local.values[column] > level_kw + NOTICEABLE_KW:
                cut /= 2
            if cut >= _SMALLEST_CUT:
                queue.append((peaks, column, cut))


def _cut_to(local: LocalSearch, peaks: Peaks, column: int, level_kw: float) -> Array:
    """Solve again around each reading above the level, the highest first. One that stays above raises it."""
    formulation, values, in_period = local.formulation, local.values.copy(), peaks.columns == column
    timeline = formulation.site.timeline
    reach, margin = timeline.steps_for(_AROUND_A_PEAK_HOURS), timeline.steps_for(_MARGIN_HOURS)
    while True:
        readings_kw = peaks.metered_kw.at(values) * in_period
        values[column] = max(readings_kw.max(), formulation.program.lower[column])
        if values[column] <= level_kw + NOTICEABLE_KW or local.request.seconds_left <= 0:
            return values
        step = int(peaks.steps[readings_kw.argmax()])
        columns, part = window(formulation, values, step - reach, step + reach, margin)
        part = replace(part, lower=np.where(columns == column, level_kw, part.lower))
        values = reoptimize(Window(columns, part), values, local.effort(2 * reach))
        level_kw = values[column]
