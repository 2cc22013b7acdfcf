"""Small sites for tests, straight from numbers. A scalar is repeated over the horizon."""

import dataclasses
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cogenopt.model import assets
from cogenopt.model.carrier import Gas, Network
from cogenopt.model.curves import Curve, Point
from cogenopt.model.series import map_series
from cogenopt.model.site import Site
from cogenopt.model.timeline import Timeline

# Tables A1 and A2 of the paper.
PAPER_CURVE = Curve.from_bands(
    1000.0,
    [(0.40, 0.800), (0.65, 0.850), (0.78, 0.867), (0.90, 0.875), (1.00, 0.878)],
    [(0.4, 0.6, 2.83), (0.6, 0.8, 2.2), (0.8, 0.9, 1.4), (0.9, 1.0, 0.8)],
)


def reference_data(*parts):
    """A path in the reference data; the test is skipped without them."""
    folder = os.environ.get("COGENOPT_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("COGENOPT_REFERENCE_DATA is not set")
    return Path(folder, *parts)


def series(values, dtype=float):
    return np.atleast_1d(np.asarray(values, dtype=dtype))


def network(carrier, demand=0, buy=None, sell=None, buy_limit=np.inf, sell_limit=np.inf, **others):
    return Network(
        carrier=carrier,
        demand_kw=series(demand),
        buy_per_kwh=series(0 if buy is None else buy),
        sell_per_kwh=series(0 if sell is None else sell),
        buy_limit_kw=series(0 if buy is None else buy_limit),
        sell_limit_kw=series(0 if sell is None else sell_limit),
        **others,
    )


def chp(curve, name="engine", availability=1, must_run=False, **others):
    """`curve` is a Curve, a Region, or (power, heat, fuel) points."""
    if isinstance(curve, list):
        curve = Curve.from_points([Point(*map(float, point)) for point in curve])
    return assets.Chp(
        name=name, curve=curve, availability=series(availability), must_run=series(must_run, bool), **others
    )


def bonus(exported, self_used, payable=True, **others):
    return assets.Bonus(
        exported_per_kwh=exported, self_used_per_kwh=self_used, payable=series(payable, bool), **others
    )


def boiler(capacity_kw, efficiency=1.0, name="boiler"):
    return assets.Boiler(name=name, capacity_kw=series(capacity_kw), efficiency=efficiency)


def heat_pump(capacity_kw, cop, name="pump"):
    return assets.HeatPump(name=name, capacity_kw=series(capacity_kw), cop=series(cop))


def solar(available_kw, name="roof"):
    return assets.Solar(name=name, available_kw=series(available_kw))


def heat_source(available_kw, name="waste"):
    return assets.HeatSource(name=name, available_kw=series(available_kw))


def heat_store(capacity_kwh, initial_kwh=0.0, name="tank", kind=assets.HeatStore, **others):
    others.setdefault("final_kwh", initial_kwh)
    return kind(name=name, capacity_kwh=capacity_kwh, initial_kwh=initial_kwh, **others)


def battery(capacity_kwh, initial_kwh=0.0, name="pack", **others):
    return heat_store(capacity_kwh, initial_kwh, name, assets.Battery, **others)


def site(steps, *plant, electricity=None, heat=None, gas=0.0, minutes=60, start="2024-03-04", **others):
    """`electricity` and `heat` are dicts of the arguments of `network`; `gas` is a price per kWh or a Gas."""

    def full(values):
        return np.broadcast_to(values, steps).copy()

    built = Site(
        name="test",
        currency="EUR",
        timeline=Timeline(pd.Timestamp(start, tz="Europe/Berlin"), pd.Timedelta(minutes=minutes), steps),
        electricity=network("electricity", **(electricity or {})),
        heat=network("heat", **(heat or {})),
        gas=gas if isinstance(gas, Gas) else Gas(price_per_kwh=series(gas)),
        assets=(),
        **others,
    )
    return dataclasses.replace(map_series(built, full), assets=tuple(map_series(a, full) for a in plant))
