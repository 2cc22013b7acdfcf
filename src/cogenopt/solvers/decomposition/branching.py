"""Peak charges and bonus caps, by branching on the peaks and on where the bonus ends.

docs/decomposition.md gives the method and its proofs.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress

import numpy as np

from cogenopt.errors import TimeLimitError
from cogenopt.model.series import Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.decomposition.bounds import YearBounds
from cogenopt.solvers.decomposition.caps import Cap, caps_of, without_caps
from cogenopt.solvers.decomposition.months import Months, Outcome, Task
from cogenopt.solvers.decomposition.peaks import Billing, charges_of, with_averages_priced, without_charges
from cogenopt.solvers.decomposition.refinement import Refinement
from cogenopt.solvers.decomposition.trials import Trials
from cogenopt.solvers.incumbent import Incumbent
from cogenopt.solvers.interface import Request

_TASK = "Searching the peaks and the end of the bonus"
_THREADS = 2
"""A third of a month's time is spent in Python, so more threads would mostly wait for each other."""
_LONG_STEPS = 1000
"""On a shorter horizon threads save nothing, passes cost little, and the MILP can close a gap."""
_PULSE_SECONDS = 0.25
_FIRST_GAP, _NARROWING = 7e-4, 3
"""Between bound and proposal. The search closes to this, and then to one part in so many each time."""
_USUAL_PASSES, _MOST_PASSES = 12, 60
"""Over the horizon. Unasked, no narrower gap is begun after the first, and all ends after the second."""
_GOOD_GAP = 1e-3
"""A proven gap just above this is worth one more narrowing."""
_MOST_PIECES_A_STEP = 25_000
"""Over all passes of an unasked search: about a minute for a year of quarter-hours."""
_MOST_ROUNDS = 1000
"""By then the cells are so many that listing them takes longer than solving months."""
_TRIALS_IN_RESERVE = 3
"""Under a time limit, the branching leaves time for so many whole searches, or half of what it has."""


def with_peaks_and_caps(site: Site, request: Request) -> Incumbent:
    """A schedule and a proven bound, either of which may be lacking. Raises `NoScheduleError` with proof."""
    best = Incumbent(site, request)
    trials = Trials(site, request, best)
    with suppress(TimeLimitError, OverflowError):
        if (free := trials.free()) is None or best.closed:
            return best
        if not any(charge.tariff.averages(site.timeline) for charge in charges_of(site)):
            _Branching(site, trials, free, proves_with=0.0).run(request)
            return best
        # Limits on single steps keep the averages down too, but they rule out schedules, so prove nothing.
        _Branching(site, trials, free, proves_with=None).run(request.within(request.seconds_left / 2))
        priced, fixed_cost = with_averages_priced(site, best.schedule or free)
        _Branching(priced, trials, free, proves_with=fixed_cost).run(request)
    return best


class _Branching:
    """The search on a site that differs from the true one in its charges and buying prices at most."""

    def __init__(self, site: Site, trials: Trials, free: Schedule, proves_with: float | None) -> None:
        """`proves_with` is the sum that makes a bound on this site one on the true site, if any does."""
        self._site, self._trials, self._free, self._proves_with = site, trials, free, proves_with
        self._billing = Billing(charges_of(site), site.timeline)
        self._best, self._cap = trials.best, next(iter(caps_of(site)), None)
        self._years: list[Refinement] = []
        self._bounds_by_month: dict[int, YearBounds] = {}
        self._fixed_cost, self._rounds = 0.0, 0

    def run(self, request: Request) -> None:
        reserve = min(_TRIALS_IN_RESERVE * self._trials.seconds_each, request.seconds_left / 2)
        early, wanted_gap = request.within(request.seconds_left - reserve), self._best.wanted_gap
        # The rest of the gap goes to the seams and to the simplification of the functions.
        wanted_gap /= 2
        gap, months = max(_FIRST_GAP, wanted_gap), None
        is_short = self._site.timeline.steps < _LONG_STEPS
        with suppress(TimeLimitError, OverflowError):
            months = self._begin(early)
            while self._narrow(months, gap, early) and gap > wanted_gap:
                if months.passes > _USUAL_PASSES and not (_is_asked_to_persist(request) or is_short):
                    break
                gap = max(gap / _NARROWING, wanted_gap)
            for year in self._years:
                for tasks in year.polishing(wanted_gap * abs(self._best.cost)):
                    self._add(_solved(months, tasks, early))
        self._trials.follow(self._billing, [year.proposal for year in self._years], self._free)
        if months is not None and _GOOD_GAP < self._best.gap < _GOOD_GAP + gap / 2:
            self._narrow(months, gap / 2, request)

    def _begin(self, request: Request) -> Months:
        """Make the reference pass."""
        others, credit = self._trials.lowered_caps(request)
        request.check(_TASK)
        capped = [] if self._cap is None else [self._cap.unit]
        site = without_caps(without_charges(self._site)).with_assets(*capped, *others)
        months = Months(site, request, self._billing, self._cap, self._free, self._best.cost)
        self._fixed_cost = months.fixed_cost - credit
        years = self._bounds_by_year(months, self._cap)
        self._bounds_by_month = {month: bounds for bounds in years for month in bounds.months}
        self._add(months.refer(self._first_multipliers(self._cap), lambda _: request.check(_TASK)))
        self._years = [Refinement(bounds, months, abs(self._best.cost) / len(years)) for bounds in years]
        return months

    def _narrow(self, months: Months, gap: float, request: Request) -> bool:
        """Solve months until bounds and proposals are within the gap. False if the search ends sooner."""
        tolerance = gap * max(abs(self._best.cost), 1.0) / len(self._years)
        while True:
            tasks = [task for year in self._years for task in year.next_tasks(tolerance, request)]
            if self._proves_with is not None:
                self._best.prove(
                    sum(year.bound for year in self._years) + self._fixed_cost + self._proves_with
                )
            if self._best.closed or self._rounds >= _MOST_ROUNDS or self._has_done_enough(months, request):
                return False
            if not tasks:
                return True
            self._rounds += 1
            self._add(_solved(months, tasks, request))

    def _add(self, outcomes: Sequence[Outcome]) -> None:
        """Enter them in the bounds. A month that is impossible under some limits can raise a ratchet."""
        by_month = self._bounds_by_month
        for outcome in outcomes:
            by_month[outcome.task.month].add(outcome)
        floors_kw = self._billing.floors_kw(
            np.array([by_month[each].least_peaks_kw(each) for each in by_month])
        )
        for bounds in by_month.values():
            bounds.floors_kw = floors_kw

    def _bounds_by_year(self, months: Months, cap: Cap | None) -> list[YearBounds]:
        firsts = [month.start for month in self._billing.months]
        return [
            YearBounds(
                self._billing,
                range(*np.searchsorted(firsts, (year.start, year.stop))),
                months.marks,
                cap,
                index,
            )
            for index, year in enumerate(self._site.timeline.stretches("year"))
        ]

    def _first_multipliers(self, cap: Cap | None) -> list[float | None]:
        """By month, as the schedule without caps and charges suggests."""
        if cap is None:
            return [0.0] * len(self._billing.months)
        return [
            terms.multiplier_per_kwh if month.start < terms.end else None
            for year, terms in zip(cap.years, cap.terms_of(self._site, self._free), strict=True)
            for month in self._billing.months
            if year.start <= month.start < year.stop
        ]

    def _has_done_enough(self, months: Months, request: Request) -> bool:
        """Whether the usual work is used up. On a short horizon the MILP does whatever more is asked."""
        steps = self._site.timeline.steps
        if _is_asked_to_persist(request) and steps >= _LONG_STEPS:
            return False
        is_dear = sum(months.work) > _MOST_PIECES_A_STEP * steps
        return months.passes > (_USUAL_PASSES if is_dear else _MOST_PASSES)


def _is_asked_to_persist(request: Request) -> bool:
    return request.deadline < math.inf or request.gap < Request.gap


def _solved(months: Months, tasks: Sequence[Task], request: Request) -> list[Outcome]:
    """In threads, since the kernels release the GIL. Only the caller's thread reports progress."""
    stopped = threading.Event()

    def pulse(share_done: float) -> None:
        if stopped.is_set() or time.monotonic() >= request.deadline:
            raise TimeLimitError

    if len(tasks) == 1 or months.marks[-1][-1] < _LONG_STEPS:
        return [months.solve(task, lambda _: request.check(_TASK)) for task in tasks]
    with ThreadPoolExecutor(_THREADS) as pool:
        try:
            futures = [pool.submit(months.solve, task, pulse) for task in tasks]
            request.progress(_TASK, None)
            while wait(futures, _PULSE_SECONDS).not_done:
                request.progress(_TASK, None)
            return [future.result() for future in futures]
        finally:
            stopped.set()
