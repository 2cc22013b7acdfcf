"""Peak charges, booked in the steps that raise what is billed."""

from __future__ import annotations

import numpy as np

from cogenopt.accounting.records import Line
from cogenopt.model.carrier import Carrier
from cogenopt.model.series import Array
from cogenopt.model.tariffs import PeakCharge
from cogenopt.model.timeline import Timeline


def peak_item(carrier: Carrier, index: int) -> str:
    """The ledger item of one of a carrier's peak charges. Several are numbered from 1."""
    return f"{carrier.name} peak charge" + (f" {index + 1}" if len(carrier.peak_charges) > 1 else "")


def peak_lines(carrier: Carrier, bought_kw: Array, timeline: Timeline) -> list[Line]:
    lines = []
    for index, charge in enumerate(carrier.peak_charges):
        rise_kw = _billed_rise_kw(charge, bought_kw, timeline)
        lines.append(
            Line(peak_item(carrier, index), "", float(rise_kw.sum()), "kW", rise_kw * charge.price_per_kw)
        )
    return lines


def _billed_rise_kw(charge: PeakCharge, bought_kw: Array, timeline: Timeline) -> Array:
    """By how much each step raises the kW that are billed for its period."""
    metered_kw, counted = charge.metered_kw(bought_kw, timeline), charge.counted(timeline)
    rise_kw = np.empty(timeline.steps)
    peaks_kw: list[float] = []
    for period in timeline.stretches(charge.period):
        first = period.start == 0
        floor_kw = 0.0 if charge.ratchet is None else charge.ratchet.floor_kw(peaks_kw)
        billed_kw = np.maximum(metered_kw[period], floor_kw * counted[period])
        before_kw = charge.billed_before_kw(timeline) if first else 0.0
        rise_kw[period] = np.diff(np.maximum.accumulate(np.concatenate(([before_kw], billed_kw))))
        peaks_kw.append(float(metered_kw[period].max(initial=charge.reached_kw if first else 0.0)))
    return rise_kw
