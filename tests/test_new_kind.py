"""A new kind of asset is one preset. Every study then gives right figures for it."""

import pytest

import cogenopt
from cogenopt.inputs.sitefile.presets import registry
from cogenopt.inputs.sitefile.presets.base import BurnerTable
from cogenopt.inputs.sitefile.presets.ratio import RatioTable
from cogenopt.inputs.sitefile.schema.fields import Heat, Ratio
from cogenopt.model.asset import Port
from cogenopt.model.characteristics import Conversion


class GasHeatPumpTable(BurnerTable, RatioTable):
    """Heat pumps that are driven by a fuel."""

    kind = "gas_heat_pump"
    main_flow = "heat"

    capacity: Heat
    """Its highest heat output."""
    utilisation: Ratio
    """Heat over fuel."""

    def own_ports(self):
        return Port("heat_kw", "heat", 1), self.fuel_port

    def conversions(self, horizon):
        return (Conversion(quantity="fuel_kw", factor=self.utilisation, divides=True),)


@pytest.fixture
def site(monkeypatch):
    """Two days. An hour costs 15 − 100 × price with the engine, and 120 ÷ 1.5 × 0.05 + 1 = 5 with the pump.

    Power sells for 0.2 in 6 hours a day, which gives −5, and for 0.02 in the other 18, which gives 13.
    """
    monkeypatch.setitem(registry.PRESETS, "gas_heat_pump", GasHeatPumpTable)
    price = {"default": "20 EUR/MWh", "periods": [{"hours": "08:00-14:00", "value": "200 EUR/MWh"}]}
    pump = {"capacity": "200 kW", "utilisation": 1.5, "min_load": "20 %", "running_cost": "1 EUR/h"}
    description = {
        "timezone": "UTC",
        "electricity": {"sell": price},
        "heat": {"demand": "120 kW"},
        "gas": {"buy": "50 EUR/MWh"},
        "chp": {"engine": {"points": [{"power": "100 kW", "heat": "120 kW", "fuel": "300 kW"}]}},
        "gas_heat_pump": {"absorber": pump},
    }
    return cogenopt.build_site(description, start="2025-01-06", end="2025-01-08", step="1 h")


BEST, ENGINE_ONLY, PUMP_ONLY = 2 * (6 * -5 + 18 * 5), 2 * (6 * -5 + 18 * 13), 48 * 5


def test_optimize(site):
    result = cogenopt.optimize(site)
    assert (result.cost, result.cost_without_chp) == pytest.approx((BEST, PUMP_ONLY))
    assert result.schedule["absorber_fuel_kw"].sum() == pytest.approx(36 * 80)
    assert result.schedule["absorber_on"].sum() == 36


def test_compare(site):
    costs = cogenopt.compare(site).tables["comparison"].set_index("strategy")["cost"]
    # With no demand for power, power-led operation leaves the engine off.
    expected = {"optimal": BEST, "heat-led": ENGINE_ONLY, "full load": ENGINE_ONLY, "power-led": PUMP_ONLY}
    assert costs[list(expected)].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize("forecast", ["perfect", "persistence"])
def test_backtest(site, forecast):
    assert cogenopt.backtest(site, horizon="24 h", forecast=forecast).cost == pytest.approx(BEST)
