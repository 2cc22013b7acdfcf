"""Quantities mean what their writers meant, or are refused."""

import pytest
from descriptions import built, column, day, engine, notes, refused

from cogenopt.inputs.quantities.units import agrees, is_unit, parse_quantity, parse_unit


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("1.5 MW", "kW", 1500),
        ("1,5 MW", "kW", 1500),
        ("500kW", "kW", 500),
        (" 500\xa0KW ", "kW", 500),
        ("500 kWel", "kW", 500),
        ("500 kW_th", "kW", 500),
        ("0.5 MW(e)", "kW", 500),
        ("1 500 kW", "kW", 1500),
        ("1'500 kW", "kW", 1500),
        ("1.500,0 kW", "kW", 1500),
        ("1,500.0 kW", "kW", 1500),
        ("1,500,000 W", "kW", 1500),
        ("0,500 MW", "kW", 500),
        ("1.5e3 kW", "kW", 1500),
        ("3 kWh/15min", "kW", 12),
        ("15 kW/min", "kW/h", 900),
        ("100 min", "h", 5 / 3),
        ("2 days", "h", 48),
        ("0.2 %/h", "1/h", 0.002),
        ("−20 €/MWh", "EUR/kWh", -0.02),
        ("€85 per MWh", "EUR/kWh", 0.085),
        ("2 ct/kWh", "EUR/kWh", 0.02),
        ("0.014 EUR/MJ", "EUR/kWh", 0.014 * 3.6),
        ("10 EUR/GJ", "EUR/kWh", 0.036),
        # A therm is 105.5056 MJ, and an MMBtu ten therms.
        ("1 EUR/therm", "EUR/kWh", 3.6 / 105.5056),
        ("1 EUR/MMBtu", "EUR/kWh", 3.6 / 1055.056),
        ("202 gCO₂/kWh", "kg/kWh", 0.202),
        ("55 EUR/t CO2", "EUR/kg", 0.055),
        ("1.2 kEUR", "EUR", 1200),
    ],
)
def test_quantities_as_people_type_them(text, unit, expected):
    assert parse_quantity(text, unit, "key", "EUR") == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("currency", "price"),
    [
        ("GBP", "5 p/kWh"),
        ("£", "£50/MWh"),
        ("CAD", "$50/MWh"),
        ("USD", "5 ¢/kWh"),
        ("ＥＵＲ", "50 ＥＵＲ/MWh"),
        ("nok", "5 øre/kWh"),
        ("SEK", "50 kr/MWh"),
        ("GEL", "50 GEL/MWh"),
    ],
)
def test_signs_and_small_change_stand_for_the_sites_currency(currency, price):
    assert day(currency=currency, gas={"buy": price}).carrier("gas").buy_per_kwh[0] == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,500 kW", "write 1500 or 1.5"),
        ("1.500 kW", "write 1500 or 1.5"),
        ("12.000 kW", "write 12000 or 12"),
        ("1,125 MW", "write 1125 or 1.1250"),
        ("1,50,0 kW", "cannot be read"),
        ("500", "has no unit"),
        (500, "has no unit"),
        (True, "is not a heat flow"),
        ("500 kWh", "is not a heat flow"),
        ("500 kWel", "marked as electric"),
        ("500 kVA", "is not known"),
        ("500 â‚¬", "save the file as UTF-8"),
        ("500 kW/", "not complete"),
        ("400-500 kW", "one number and one unit"),
        ("-5 kW", "is negative"),
        ("nan kW", "does not start with a number"),
        ("inf kW", "does not start with a number"),
        ("1e999 kW", "too large"),
        ("1e30 kW", "not a usable number"),
    ],
)
def test_doubtful_quantities_are_refused(text, cause):
    assert cause in refused(day, boiler={"b": {"capacity": text, "efficiency": 0.9}})


def test_three_true_decimals_are_read_as_such_with_a_warning():
    site = day(heat={"demand": "1.125 MW"})
    assert site.heat.demand_kw[0] == 1125
    assert "'1.125 MW' is read as a decimal point" in notes(site, "warning")
    assert "thousands or decimals" in refused(parse_quantity, "1.125 MW", "kW", "key")


@pytest.mark.parametrize("efficiency", [92, float("nan"), float("inf"), 0, 10**400])
def test_impossible_bare_numbers_are_refused(efficiency):
    assert "boiler.b.efficiency" in refused(day, boiler={"b": {"capacity": "1 MW", "efficiency": efficiency}})


def test_is_unit_tells_units_from_other_words_in_headers():
    assert all(map(is_unit, ["kW", "€/MWh", "DKK/kWh", "%", "m³"]))
    assert not any(map(is_unit, ["", "1", "CET/CEST", "UTC", "Germany"]))


@pytest.mark.parametrize(
    ("header", "same", "other"),
    [
        ("€/MWh", "EUR/MWh", "EUR/kWh"),
        ("kWh/h", "kW", "kWh"),
        ("kr/MWh", "NOK/MWh", "EUR/MWh"),
        ("EUR", "EUR/MWh", "DKK/MWh"),
        ("EUR", "EUR/kWh", "ct/kWh"),
    ],
)
def test_a_declared_unit_must_be_the_headers(header, same, other):
    assert agrees(header, parse_unit(same))
    assert not agrees(header, parse_unit(other))


def test_a_foreign_currency_needs_its_rate():
    assert "is in USD, but the site's currency is EUR" in refused(day, gas={"buy": "4 $/MMBtu"})
    for scale in ({}, {"scale": 0.134}, {"scale": "7.46 DKK/EUR"}, {"scale": "0.09 EUR/SEK"}):
        assert 'scale = "RATE EUR/DKK"' in refused(built, gas={"buy": column([300], "DKK/MWh", **scale)})
    price = column([300], "DKK/MWh", scale="0.134 EUR/DKK", add="10 EUR/MWh")
    assert built(gas={"buy": price}).carrier("gas").buy_per_kwh == pytest.approx([(300 * 0.134 + 10) / 1000])


@pytest.mark.parametrize(
    ("gas", "per_kwh", "lower_kwh_per_m3"),
    [
        ({"buy": "40 EUR/MWh"}, 0.04, None),
        ({"buy": "40 EUR/MWh", "price_basis": "higher"}, 0.0444, None),
        ({"buy": "40 EUR/MWh", "price_basis": "higher", "heating_value_ratio": 1.08}, 0.0432, None),
        ({"buy": "0.5 EUR/m³", "heating_value": "36 MJ/m3"}, 0.05, 10),
        # The same gas as the bill describes it: a cubic metre costs the same on either basis.
        ({"buy": "0.5 EUR/m³", "heating_value": "11.1 kWh/m³", "price_basis": "higher"}, 0.05, 10),
    ],
)
def test_gas_is_priced_on_the_lower_heating_value(gas, per_kwh, lower_kwh_per_m3):
    found = day(gas=gas).carrier("gas")
    assert found.buy_per_kwh[0] == pytest.approx(per_kwh)
    assert (found.heating_value and found.heating_value.kwh_per_unit) == pytest.approx(lower_kwh_per_m3)


def test_each_term_of_a_gas_price_is_converted_but_its_co2_is_not_rebased():
    buy = column([0.5], "EUR/m3", add="1 ct/kWh")
    keys = {"heating_value": "11.1 kWh/m3", "price_basis": "higher", "co2": "200 g/kWh"}
    gas = built(gas={"buy": buy, **keys}).carrier("gas")
    assert gas.buy_per_kwh == pytest.approx([0.05 + 0.0111])
    assert gas.co2_kg_per_kwh == pytest.approx([0.2])
    assert "needs a heating value" in refused(day, gas={"buy": "0.5 EUR/m3"})


@pytest.mark.parametrize(
    ("tables", "key"),
    [
        ({"heat": {"demand": "200 MW"}}, "chp.engine: its 250 kW are out of proportion"),
        ({"electricity": {"demand": "0.2 kW"}}, "chp.engine: its 200 kW are out of proportion"),
        ({"heat": {"demand": "900 kW"}, "heat_store": {"tank": {"capacity": "4 kWh"}}}, "heat_store.tank"),
        ({"electricity": {"buy": "85 EUR/kWh"}}, "electricity.buy: a level of 85,000 EUR/MWh"),
        ({"electricity": {"sell": "0.085 EUR/MWh"}}, "electricity.sell: a level of 0.085 EUR/MWh"),
        ({"boiler": {"b": {"capacity": "1 MW", "efficiency": 1.3}}}, "an efficiency of 130 %"),
        ({"heat_pump": {"p": {"capacity": "1 MW", "cop": 350}}}, "heat_pump.p.cop"),
        ({"gas": {"buy": "4 ct/kWh", "heating_value": "38 kWh/m3"}}, "gas.heating_value"),
    ],
)
def test_figures_that_suggest_a_wrong_unit_get_a_warning(tables, key):
    plant = {"engine": {"points": [{"power": "200 kW", "heat": "250 kW", "fuel": "500 kW"}]}}
    assert key in notes(day(chp=plant, **tables), "warning")


def test_a_curve_that_gives_more_than_it_burns_gets_a_warning():
    site = engine(points=[{"power": "300 kW", "heat": "400 kW", "fuel": "350 kW"}])
    assert "chp.engine.points[1]: an efficiency of 200 %" in notes(site, "warning")


def test_in_other_currencies_prices_are_judged_against_each_other():
    def warnings(gas):
        electricity = {"buy": "30 JPY/kWh", "sell": "12 JPY/kWh"}
        return notes(day(currency="JPY", gas={"buy": gas}, electricity=electricity), "warning")

    assert "a level of" not in warnings("9 JPY/kWh")
    assert "gas.buy: a level of" in warnings("9 JPY/MWh")


@pytest.mark.parametrize(
    ("tables", "fix"),
    [
        ({"heat": {"demand": "heat.csv"}}, '{ file = "heat.csv" }'),
        ({"gas": {"buy": "50 EUR/MWh (HHV)"}}, "price_basis"),
        ({"gas": {"buy": "5 ct/kWh_Hs"}}, "price_basis"),
        ({"horizon": {"step": "1 h 30 min"}}, "one number and one unit"),
    ],
)
def test_common_slips_are_told_what_to_write(tables, fix):
    assert fix in refused(day, **tables)


def test_a_solar_rating_as_output_and_a_share_with_a_percent_sign_get_warnings():
    site = day(
        solar={"roof": {"power": "400 kWp"}}, boiler={"old": {"capacity": "1 MW", "efficiency": "0.92 %"}}
    )
    assert "also flows at night" in notes(site, "warning")
    assert "0.92 % is unusually low" in notes(site, "warning")
