from dataclasses import replace

import builders
import pytest
from sample_results import simple_result, simple_site

import cogenopt
from cogenopt import compare, headline, optimize, settle
from cogenopt.outputs.facts import table_to_show
from cogenopt.outputs.headlines import headline_of


def test_optimize_leads_with_the_saving_and_its_sources():
    """Three hours of running: 3 × 18 less power and 3 × 5 less heat bought, 3 × 0.4 sold, 3 × 10 of fuel."""
    lead = headline_of(simple_result())
    assert lead.sentence == "40.20 EUR in 4 h less than with the CHP off"
    assert [(fact.label, fact.value) for fact in lead.sources] == [
        ("Electricity bought", "+54.00 EUR"),
        ("Fuel", "-30.00 EUR"),
        ("Heat bought", "+15.00 EUR"),
        ("Electricity sold", "+1.20 EUR"),
    ]


def test_compare_leads_with_heat_led_operation():
    """Heat-led runs in the third hour too, which costs 9.6 instead of 5.6: 4 in every four hours."""
    assert headline(compare(simple_site())) == "4.00 EUR in 4 h less than heat-led operation"
    assert headline(compare(simple_site(8760))) == "8,760 EUR a year less than heat-led operation"


def test_a_loss_against_a_rule_and_what_it_leaves_in_the_stores_are_not_hidden():
    rule = {"strategy": "heat-led", "amount": -12.0, "by_item": {"fuel": -12.0}, "stored_worth": -20.0}
    lead = headline_of(replace(simple_result(), _details={"advantage": [rule]}))
    assert lead.sentence == "12.00 EUR in 4 h more than heat-led operation"
    assert lead.caveat == "Not counted: that rule leaves the stores emptier, by about 20.00 EUR."


def test_settle_leads_with_what_was_left_on_the_table():
    readings = simple_result().schedule[["engine_power_kw", "engine_heat_kw"]]
    assert headline(settle(simple_site(), readings)) == "Nothing left on the table in 4 h"
    assert headline(settle(simple_site(), readings * 0 + 100)) == "4.00 EUR left on the table in 4 h"


@pytest.mark.parametrize(
    ("steps", "start", "span"),
    [(23, "2024-03-31", "in 1 day"), (23, "2024-03-04", "in 23 h"), (360 * 24, "2024-01-01", "in 360 days")],
)
def test_an_amount_is_for_the_horizon_as_it_is(steps, start, span):
    site = builders.site(steps, heat={"demand": 1, "buy": 0.01}, start=start)
    assert headline(optimize(site)) == f"A cost of {steps / 100:.2f} EUR {span}"


def test_the_papers_row_and_profit_are_shown_only_where_they_apply():
    with_boiler = builders.site(
        2, builders.chp([(1, 1, 3)]), builders.boiler(9), heat={"demand": 5}, heat_dump=True
    )
    result = compare(with_boiler)
    shown = table_to_show(result, "comparison")
    assert "paper's method" in result.tables["comparison"]["strategy"].tolist()
    assert "paper's method" not in shown["strategy"].tolist()
    assert "equivalent_profit" not in shown
    assert "equivalent_profit" in table_to_show(compare(with_boiler, objective="equivalent"), "comparison")
    assert "equivalent_profit" in table_to_show(compare(simple_site()), "comparison")


def test_a_sweep_leads_with_its_best_variant_and_says_if_that_does_not_pay():
    description = {
        "timezone": "UTC",
        "electricity": {"buy": "120 EUR/MWh"},
        "heat": {"demand": "100 kW", "buy": "60 EUR/MWh"},
        "heat_pump": {"river": {"capacity": "100 kW", "cop": 3}},
    }
    site = cogenopt.build_site(description, start="2025-01-01", end="2026-01-01", step="24 h")
    terms = {"investment": {"fixed": "200000 EUR"}, "lifetime_years": 10, "interest": 0.0}
    found = cogenopt.sweep(site, {"heat_pump.river.capacity": ["50 kW", "100 kW"]}, workers=1, **terms)
    # 20 EUR on each of 876 MWh, which in ten years is less than the investment.
    assert cogenopt.headline(found) == (
        "100 kW ranks first: 17,520 EUR a year less to run than without river, "
        "but its net present value is negative"
    )
