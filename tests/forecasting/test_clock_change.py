"""A demand that follows the site's clock keeps its hours in a forecast across a clock change."""

import numpy as np
import pandas as pd
import pytest

from cogenopt.forecasting.calendars import Calendar
from cogenopt.forecasting.learner import Learner


@pytest.mark.parametrize("change", ["2025-03-30", "2025-10-26"])
def test_opening_hours_move_with_the_clock(change):
    known = 8 * 24
    start = pd.Timestamp(change, tz="Europe/Berlin") - pd.Timedelta(hours=known)
    times = pd.date_range(start, periods=known + 48, freq="h")
    is_open = (times.hour >= 10) & (times.hour < 17)
    demand_kw = np.where(is_open, np.random.default_rng(1).normal(200, 3, len(times)), 0)
    learner = Learner(Calendar(1.0, times.hour.to_numpy() + 0.5, times.day_of_week.to_numpy()))
    assert learner.predict(demand_kw[:known], 48) == pytest.approx(200 * is_open[known:], abs=20)
