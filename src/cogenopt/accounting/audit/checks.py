"""Collects broken rules, and words them."""

from __future__ import annotations

import numpy as np

from cogenopt.accounting.records import Violation
from cogenopt.model.series import Array, Mask
from cogenopt.model.site import Site

_FLOOR_KW = 1e-3
_SHARE_OF_SIZE = 1e-6


def tolerance_kw(site: Site) -> float:
    """How far a flow may be out: above a solver's rounding and that of a file with four decimals."""
    demands_kw = [float(carrier.demand_kw.max()) for carrier in site.balances]
    loads_kw = [chp.curve.highest_load_kw for chp in site.chps]
    return _FLOOR_KW + _SHARE_OF_SIZE * max(0.0, *demands_kw, *loads_kw)


class Checks:
    """The violations found so far in one schedule. `what` is the predicate of a sentence on `subject`."""

    def __init__(self, site: Site, least_tolerance_kw: float) -> None:
        self.timeline = site.timeline
        self.tolerance_kw = max(tolerance_kw(site), least_tolerance_kw)
        self.violations: list[Violation] = []

    def never(self, rule: str, subject: str, what: str, broken: Mask) -> None:
        if broken.any():
            self._record(rule, subject, what, broken, "")

    def no_excess(self, rule: str, subject: str, what: str, excess_kw: Array) -> None:
        if (worst_kw := excess_kw.max()) > self.tolerance_kw:
            self._record(rule, subject, what, excess_kw > self.tolerance_kw, _by(worst_kw, "kW"))

    def no_excess_energy(self, rule: str, subject: str, what: str, excess_kwh: Array) -> None:
        tolerance_kwh = self.tolerance_kw * max(self.timeline.step_hours, 1.0)
        if (worst_kwh := excess_kwh.max()) > tolerance_kwh:
            self._record(rule, subject, what, excess_kwh > tolerance_kwh, _by(worst_kwh, "kWh"))

    def _record(self, rule: str, subject: str, what: str, broken: Mask, amount: str) -> None:
        steps = np.flatnonzero(broken)
        when = self.timeline.at(steps[0]).isoformat(sep=" ", timespec="minutes")
        often = f"in 1 step, at {when}" if steps.size == 1 else f"in {steps.size:,} steps, first at {when}"
        self.violations.append(Violation(rule, subject, steps, f"{subject} {what} {often}{amount}."))


def _by(amount: float, unit: str) -> str:
    return f", by up to {amount:,.{1 if amount >= 10 else 3}f} {unit}"
