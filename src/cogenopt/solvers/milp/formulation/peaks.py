"""Charges on the highest purchase of a month or a year."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cogenopt.model.series import Array, Indices
from cogenopt.model.tariffs import PeakCharge, Ratchet
from cogenopt.model.timeline import Timeline
from cogenopt.solvers.milp.algebra.linear import Linear
from cogenopt.solvers.milp.algebra.program import NO_STEP, Builder
from cogenopt.solvers.milp.formulation.carriers import Balance


@dataclass(frozen=True, kw_only=True, eq=False)
class Peaks:
    """One charge. Each of the last four fields has an entry for each reading of the meter."""

    charge: PeakCharge
    balance: Balance
    metered_kw: Linear
    columns: Indices
    """The variable for the peak of the reading's period."""
    rows: Indices
    """reading ≤ peak"""
    steps: Indices
    """The first step that the reading counts."""


def add_peaks(builder: Builder, timeline: Timeline, balance: Balance, charge: PeakCharge) -> Peaks:
    """each reading ≤ its period's peak; the rise of what is billed above what was already due is paid"""
    period_of_step = timeline.periods(charge.period)
    period_of_step = period_of_step - period_of_step[0]
    periods, counted, intervals = period_of_step[-1] + 1, charge.counted(timeline), charge.intervals(timeline)
    # A metering interval that spans two periods is a reading of both.
    steps = np.flatnonzero(counted)
    steps = steps[np.unique(intervals[steps] * periods + period_of_step[steps], return_index=True)[1]]
    energy_kwh = (balance.buy_kw * timeline.step_hours)[counted].summed(intervals[counted], intervals[-1] + 1)
    energy_kwh += np.where(np.arange(len(energy_kwh)) == 0, charge.open_kwh * charge.averages(timeline), 0.0)
    hours = (
        charge.interval_hours(timeline)[intervals[steps]]
        if charge.averages(timeline)
        else timeline.step_hours
    )
    metered_kw = energy_kwh.take(intervals[steps]) * (1 / hours)

    is_first, is_billed = np.arange(periods) == 0, np.bincount(period_of_step[steps], minlength=periods) > 0
    reached_kw, due_kw = is_first * charge.reached_kw, is_first * charge.billed_before_kw(timeline)
    most_kw = max(float(charge.metered_kw(balance.most_buy_kw, timeline).max()), charge.reached_kw)
    billed_kw = peak_kw = builder.variables(most_kw, reached_kw, steps=np.full(periods, NO_STEP))
    if charge.ratchet is not None:
        billed_kw = _add_ratchet(builder, charge.ratchet, peak_kw, due_kw, np.flatnonzero(is_billed), most_kw)
    builder.pay((billed_kw - due_kw) * charge.price_per_kw)
    peak_of_reading = peak_kw.take(period_of_step[steps])
    return Peaks(
        charge=charge,
        balance=balance,
        metered_kw=metered_kw,
        columns=peak_of_reading.columns,
        rows=builder.at_most(metered_kw, peak_of_reading),
        steps=steps,
    )


def _add_ratchet(
    builder: Builder, ratchet: Ratchet, peak_kw: Linear, due_kw: Array, billed: Indices, most_kw: float
) -> Linear:
    """Gives what is billed: in the months `billed`, ≥ their own peak and ≥ the share of each before them."""
    least_kw = due_kw.copy()
    for month in billed:
        least_kw[month] = max(due_kw[month], ratchet.floor_kw([0.0] * month))
    highest_kw = np.maximum(least_kw, most_kw * max(ratchet.share, 1.0))
    billed_kw = builder.variables(highest_kw, least_kw, steps=np.full(len(due_kw), NO_STEP))
    builder.at_most(peak_kw.take(billed), billed_kw.take(billed))
    for ago in range(1, min(ratchet.months, len(due_kw) - 1) + 1):
        months = billed[billed >= ago]
        builder.at_most(peak_kw.take(months - ago) * ratchet.share, billed_kw.take(months))
    return billed_kw
