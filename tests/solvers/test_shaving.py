"""Peak charges beside two stores, by the method for long horizons, on short ones."""

from dataclasses import replace

import builders as b
import numpy as np
import pytest
from bound_checks import compared_with_milp
from random_two_stores import PLAIN, site_with_stores

from cogenopt.accounting.ledger.accounts import cost_of
from cogenopt.model.tariffs import PeakCharge
from cogenopt.solvers.decomposition import scope, shaving
from cogenopt.solvers.decomposition.caps import caps_of
from cogenopt.solvers.decomposition.peaks import charges_of
from cogenopt.solvers.decomposition.relaxation import head_start
from cogenopt.solvers.decomposition.shaving import with_peaks_priced
from cogenopt.solvers.interface import Request, relative_gap

REQUEST = Request(price=cost_of)
CHARGED = PLAIN - {"paper_curve"} | {"peak_charge", "tariffs", "bonus_cap"}


@pytest.fixture(autouse=True)
def every_horizon_is_very_long(monkeypatch):
    monkeypatch.setattr(scope, "VERY_LONG_STEPS", 0)


def site_with_a_spike(**charge):
    battery = b.battery(100, 50, charge_limit_kw=100, discharge_limit_kw=100)
    site = b.site(
        4,
        b.boiler(100),
        b.heat_store(200, 0),
        battery,
        electricity={"demand": [50, 50, 250, 50], "buy": 0.1},
        heat={"demand": 0},
        gas=0.05,
    )
    charges = (PeakCharge(price_per_kw=10.0, period="year", **charge),)
    return site.with_carriers(replace(site.electricity, peak_charges=charges))


def test_the_battery_shaves_the_peak():
    """400 kWh at 0.1, and a peak of 250 - 100 kW at 10. At rest, the battery would leave 250 kW."""
    site = site_with_a_spike()
    assert scope.shaves_peaks(site)
    found = head_start(site, REQUEST)
    assert found.bound == pytest.approx(1540, rel=1e-3)
    assert 1540 - 1e-6 <= found.cost < 1540 + 0.15 * 1000


def test_weights_are_cut_to_the_charge_and_what_was_due_before_is_refunded():
    priced, fixed_cost = with_peaks_priced(site_with_a_spike(reached_kw=30.0), [np.array([-5.0, 5, 15, 0])])
    assert priced.electricity.buy_per_kwh == pytest.approx([0.1, 2.6, 7.6, 0.1])
    assert (fixed_cost, priced.electricity.peak_charges) == (pytest.approx(-300), ())


def test_bounds_and_schedules_enclose_the_optimum_of_the_milp():
    def suitable(seed):
        site = site_with_stores(seed, 2, CHARGED)
        return site if scope.shaves_peaks(site) and not scope.unsupported_reason(site) else None

    compared = compared_with_milp(suitable, lambda site, seed: head_start(site, REQUEST), quick=8)
    assert np.mean([relative_gap(each.optimum, each.found.bound) <= 0.05 for each in compared]) > 0.4


def test_the_bound_holds_with_weights_from_a_coarser_copy(monkeypatch):
    """As on a year, several steps become one, and some of those reach across the end of a month."""

    def across_a_month(seed):
        site = site_with_stores(seed, 2, CHARGED)
        if len(site.timeline.stretches("month")) < 2 or not scope.shaves_peaks(site):
            return None
        return None if scope.unsupported_reason(site) else site

    monkeypatch.setattr(shaving, "_SURVEY_STEPS", 2)
    compared_with_milp(across_a_month, lambda site, seed: head_start(site, REQUEST), quick=4)


def test_the_bound_holds_with_further_stores_beside_peaks_and_caps():
    def held_and_priced(seed):
        site = site_with_stores(seed, 2 + seed % 2, CHARGED)
        smaller, _ = scope.merged_by_carrier(site)
        is_held = scope.further_stores(smaller) and not scope.shaves_peaks(smaller)
        is_linked = caps_of(site) or charges_of(site)
        return site if is_held and is_linked and not scope.unsupported_reason(site) else None

    compared_with_milp(held_and_priced, lambda site, seed: head_start(site, REQUEST), quick=4)
