"""Results for the tests of the outputs."""

from dataclasses import replace

import builders
import numpy as np
import pandas as pd

from cogenopt import optimize
from cogenopt.accounting.ledger.accounts import account
from cogenopt.model.characteristics.curve import Point
from cogenopt.model.characteristics.region import Region
from cogenopt.model.tariffs import PeakCharge
from cogenopt.studies.core.result import Result

MARKUP = '=1+1 <img src=x onerror="window.hit=1"></script> [bold]$a$ %{y}'


def simple_site(steps=4, name="engine", spot=(0.3, 0.3, 0.01, 0.3), **timing):
    """An on/off unit of 100 kW power, 100 kW heat and 250 kW fuel at 0.04, which costs 10 an hour.

    Demand is 60 kW of power, bought at `spot` and sold at 0.01, and 100 kW of heat, bought at 0.05. So an
    hour costs 10 − 0.4 = 9.6 with the unit on, and 60 × spot + 5 with it off.
    """
    return builders.site(
        steps,
        builders.chp([(100, 100, 250)], name),
        electricity={"demand": 60, "buy": np.resize(spot, steps), "sell": 0.01},
        heat={"demand": 100, "buy": 0.05},
        gas=0.04,
        **timing,
    )


def simple_result(**changes):
    """On, on, off, on: 3 × 9.6 + 5.6 = 34.4, against 3 × 23 + 5.6 = 74.6 with the unit off."""
    return replace(optimize(simple_site()), **changes)


def comparison():
    rows = [("optimal", 34.4, 40.2, ""), ("heat-led", 38.4, 36.2, ""), (MARKUP, np.nan, np.nan, MARKUP)]
    return pd.DataFrame(rows, columns=["strategy", "cost", "saving", "note"])


def every_kind_site(steps=6, name="engine", **timing):
    wave = 1 + 0.5 * np.sin(np.arange(steps))
    corners = [(40, 0, 130), (40, 60, 150), (100, 90, 300), (120, 0, 310)]
    return builders.site(
        steps,
        builders.chp(builders.PAPER_CURVE, name, bonus=builders.bonus(0.08, 0.04, cap_hours=2)),
        builders.chp(Region((tuple(Point(*corner) for corner in corners),)), "turbine", start_cost=3),
        builders.boiler(500, 0.9),
        builders.heat_pump(100, 3),
        builders.solar(50 * wave),
        builders.heat_source(20),
        builders.heat_store(400, 100),
        builders.battery(100, 50),
        electricity={
            "demand": 400 * wave,
            "buy": 0.15 * wave,
            "sell": 0.04,
            "peak_charges": (PeakCharge(price_per_kw=1, period="month"),),
        },
        heat={"demand": 600 / wave},
        gas=builders.fuel("gas", 0.05, co2_kg_per_kwh=builders.series(0.2)),
        heat_dump=True,
        reference_efficiencies=(0.53, 0.92),
        **timing,
    )


def unsolved(site):
    """A result whose flows are all above zero and mean nothing, for tests of size."""
    rng = np.random.default_rng(0)
    flows = {column: rng.uniform(0.6, 1.0, site.timeline.steps) for column in site.columns}
    return Result(site=site, solver="none", _flows=flows, _accounts=account(site, flows))
