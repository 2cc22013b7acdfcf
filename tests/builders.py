"""Small sites for tests, straight from numbers. A scalar is repeated over the horizon."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cogenopt.model.asset import Port, VariableCost
from cogenopt.model.bonus import Bonus
from cogenopt.model.carrier import Carrier
from cogenopt.model.characteristics import Conversion, Curve, Point, Ratio
from cogenopt.model.commitment import Commitment
from cogenopt.model.converter import Converter
from cogenopt.model.series import map_series
from cogenopt.model.site import Site, with_only_bought
from cogenopt.model.source import Source
from cogenopt.model.store import Store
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


def carrier(
    name, demand=None, buy=None, sell=None, buy_limit=np.inf, sell_limit=np.inf, shortfall=None, **others
):
    """Any name but electricity, heat and cooling is a network, unless `kind` is given."""
    others.setdefault("kind", name if name in ("electricity", "heat", "cooling") else "network")
    return Carrier(
        name=name,
        demand_kw=series(0 if demand is None else demand),
        buy_per_kwh=series(0 if buy is None else buy),
        sell_per_kwh=series(0 if sell is None else sell),
        buy_limit_kw=series(0 if buy is None else buy_limit),
        sell_limit_kw=series(0 if sell is None else sell_limit),
        has_demand=demand is not None,
        can_buy=buy is not None,
        can_sell=sell is not None,
        shortfall_per_kwh=None if shortfall is None else series(shortfall),
        **others,
    )


def fuel(name, buy=None, **others):
    return carrier(name, buy=buy, kind="fuel", **others)


def variable_costs(costs):
    """From a dict such as {"power": 0.01}."""
    return tuple(
        VariableCost(quantity=f"{flow}_kw", per_kwh=series(each)) for flow, each in (costs or {}).items()
    )


def commitment(must_run=False, **rules):
    return Commitment(must_run=series(must_run, bool), **rules)


def chp(curve, name="engine", availability=1, bonus=None, costs=None, fuel="gas", heat="heat", **rules):
    """`curve` is a Curve, a Region, or (power, heat, fuel) points. `rules` are those of a Commitment."""
    if isinstance(curve, list):
        curve = Curve.from_points([Point(*map(float, point)) for point in curve])
    return Converter(
        name=name,
        kind="chp",
        connections=(Port("power_kw", "electricity", 1), Port("heat_kw", heat, 1), Port("fuel_kw", fuel, -1)),
        characteristic=curve,
        availability=series(availability),
        commitment=commitment(**rules),
        bonus=bonus,
        variable_costs=variable_costs(costs),
    )


def bonus(exported, self_used, payable=True, **others):
    return Bonus(
        exported_per_kwh=exported, self_used_per_kwh=self_used, payable=series(payable, bool), **others
    )


def _ratio_unit(name, kind, capacity_kw, load, conversions, ports, min_load_kw=0.0, costs=None, **rules):
    """A capacity that varies becomes an availability. A minimum load or any rule gives a commitment."""
    highest_kw = float(np.max(capacity_kw))
    return Converter(
        name=name,
        kind=kind,
        connections=tuple(ports),
        characteristic=Ratio(
            load=load, conversions=tuple(conversions), highest_load_kw=highest_kw, lowest_load_kw=min_load_kw
        ),
        availability=series(capacity_kw) / (highest_kw or 1.0),
        commitment=commitment(**rules) if rules or min_load_kw else None,
        variable_costs=variable_costs(costs),
    )


def boiler(capacity_kw, efficiency=1.0, name="boiler", fuel="gas", heat="heat", **others):
    burnt = Conversion(quantity="fuel_kw", factor=efficiency, divides=True)
    ports = Port("heat_kw", heat, 1), Port("fuel_kw", fuel, -1)
    return _ratio_unit(name, "boiler", capacity_kw, "heat_kw", [burnt], ports, **others)


def heat_pump(capacity_kw, cop, name="pump", **others):
    drive = Conversion(quantity="power_kw", factor=series(cop), divides=True, series_name="cop")
    ports = Port("heat_kw", "heat", 1), Port("power_kw", "electricity", -1)
    return _ratio_unit(name, "heat_pump", capacity_kw, "heat_kw", [drive], ports, **others)


def chiller(capacity_kw, cop, name="chiller", driven_by="electricity", **others):
    quantity = "heat_kw" if driven_by == "heat" else "power_kw"
    drive = Conversion(quantity=quantity, factor=series(cop), divides=True, series_name="cop")
    ports = Port("cooling_kw", "cooling", 1), Port(quantity, driven_by, -1)
    return _ratio_unit(name, "chiller", capacity_kw, "cooling_kw", [drive], ports, **others)


def converter(capacity_kw, takes, gives, name="link", **others):
    """`takes` and `gives` hold the kW of each carrier per kW of load."""
    conversions = [
        Conversion(quantity=f"{each}_kw", factor=series(factor), series_name=f"{each}_ratio")
        for each, factor in (takes | gives).items()
    ]
    ports = [Port(f"{each}_kw", each, -1 if each in takes else 1) for each in takes | gives]
    return _ratio_unit(name, "converter", capacity_kw, "load_kw", conversions, ports, **others)


def source(carrier, available_kw, name="supply", costs=None, kind="source", **others):
    costs = variable_costs(costs)
    return Source(
        name=name,
        kind=kind,
        carrier=carrier,
        available_kw=series(available_kw),
        variable_costs=costs,
        **others,
    )


def solar(available_kw, name="roof", **others):
    return source("electricity", available_kw, name, kind="solar", output="power_kw", **others)


def heat_source(available_kw, name="waste", **others):
    return source("heat", available_kw, name, kind="heat_source", output="heat_kw", **others)


def store(carrier, capacity_kwh, initial_kwh=0.0, name="holder", costs=None, kind="store", **others):
    others.setdefault("final_kwh", initial_kwh)
    return Store(
        name=name,
        kind=kind,
        carrier=carrier,
        capacity_kwh=capacity_kwh,
        initial_kwh=initial_kwh,
        variable_costs=variable_costs(costs),
        **others,
    )


def heat_store(capacity_kwh, initial_kwh=0.0, name="tank", **others):
    return store("heat", capacity_kwh, initial_kwh, name, kind="heat_store", **others)


def battery(capacity_kwh, initial_kwh=0.0, name="pack", **others):
    return store("electricity", capacity_kwh, initial_kwh, name, kind="battery", **others)


def site(
    steps,
    *plant,
    electricity=None,
    heat=None,
    heat_dump=False,
    gas=0.0,
    carriers=(),
    minutes=60,
    start="2024-03-04",
    **others,
):
    """`electricity` and `heat` are dicts of the arguments of `carrier`, and `carriers` are any further ones.

    `gas` is a price per kWh, or what `fuel` returns.
    """
    every = (
        carrier("electricity", **(electricity or {})),
        carrier("heat", **{"dump": heat_dump} | (heat or {})),
        gas if isinstance(gas, Carrier) else fuel("gas", gas),
        *carriers,
    )
    built = Site(
        name="test",
        currency="EUR",
        timeline=Timeline(pd.Timestamp(start, tz="Europe/Berlin"), pd.Timedelta(minutes=minutes), steps),
        carriers=with_only_bought(every, plant),
        assets=plant,
        **others,
    )
    return map_series(built, lambda values: np.broadcast_to(values, steps).copy())
