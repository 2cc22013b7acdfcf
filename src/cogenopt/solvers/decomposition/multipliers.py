"""Choose the multiplier on a capped bonus.

For a given end of the bonus, the bound is concave in the multiplier, and its slope is the energy that the
months' paths count beyond the cap. Any multiplier of zero or more gives a valid bound.
"""

from __future__ import annotations

import math

import numpy as np

from cogenopt.solvers.decomposition.bounds import Weakest, YearBounds

_STRIDE, _HIGHEST = 0.3, 8.0
"""As shares of the higher rate. A multiplier above that rate rules out ends that only idling could reach."""
_INSIDE = 0.1
"""A new multiplier keeps this share of the way from its neighbours, so that the search cannot stall."""
_MOST_OF_THE_GAIN = 0.7
"""A multiplier that has been tried is preferred if it gives this much, since its outcomes can be reused."""


class Slopes:
    """What the multipliers tried so far tell about the best one at a year's weakest place."""

    def __init__(self, bounds: YearBounds, weakest: Weakest) -> None:
        slopes = {each: _excess_kwh(bounds, weakest, each) for each in bounds.multipliers}
        excess = {each: kwh for each, kwh in slopes.items() if kwh is not None}
        self._excess_kwh, self._present = excess, weakest.multiplier
        high = min((each for each, kwh in excess.items() if kwh <= 0), default=math.inf)
        low = max((each for each in excess if each < high), default=-math.inf)
        self._tried = [each for each in slopes if low <= each <= high]
        self.kwh_per_multiplier = 0.0
        """By how much the counted energy falls as the multiplier rises; zero if that is not known."""
        rate = 0.0 if bounds.cap is None else bounds.cap.higher_rate
        if math.isfinite(high - low):
            self.kwh_per_multiplier = (excess[low] - excess[high]) / (high - low)
            share = excess[low] / (excess[low] - excess[high])
            self._best = low + (high - low) * min(max(share, _INSIDE), 1 - _INSIDE)
            self._excess_kwh = {**excess, self._best: 0.0}
        elif high < math.inf:
            self._best = max(high - _STRIDE * rate, 0.0)
        else:
            self._best = min(max(low + _STRIDE * rate, 1.5 * low, 0.0), _HIGHEST * rate)

    def better(self, least_gain: float) -> list[float]:
        """Multipliers that promise to raise the bound by more than this, those already tried first."""
        if (gain := self.gain(self._present)) <= least_gain:
            return []
        most_left = max(least_gain, (1 - _MOST_OF_THE_GAIN) * gain)
        tried = [each for each in self._tried if each not in self._excess_kwh or self.gain(each) <= most_left]
        return [*tried, self._best]

    def gain(self, multiplier: float) -> float:
        """About what the best multiplier would add to the bound that this one gives."""
        if not self._excess_kwh:
            return 0.0
        known, excess_kwh = np.array(sorted(self._excess_kwh.items())).T
        low, high = sorted((multiplier, self._best))
        path = np.array([low, *known[(low < known) & (known < high)], high])
        slopes_kwh = np.interp(path, known, excess_kwh)
        return abs(float(np.diff(path) @ (slopes_kwh[1:] + slopes_kwh[:-1]))) / 2


def _excess_kwh(bounds: YearBounds, weakest: Weakest, multiplier: float) -> float | None:
    """What is counted beyond the cap until the end of the bonus; None if a month has not been solved."""
    excess_kwh, is_yearly = -bounds.allowed_kwh, bounds.billing.is_yearly
    yearly_kw = bounds.yearly_lows_kw(weakest)
    for month in bounds.months:
        if mark := bounds.mark_in(month, weakest.end):
            if not (outcomes := bounds.outcomes[month, multiplier]):
                return None
            nearest = min(
                reversed(outcomes), key=lambda each: np.abs(each.peaks_kw[is_yearly] - yearly_kw).sum()
            )
            excess_kwh += float(nearest.counted_kwh[mark])
    return excess_kwh
