from xml.etree import ElementTree

import builders as b
import pytest
from random_plants import random_plant
from sample_results import MARKUP, simple_result, simple_site, unsolved

from cogenopt import flow_diagram, optimize
from cogenopt.outputs.diagram.layout import layout_of
from cogenopt.outputs.report import report_bytes
from cogenopt.outputs.terminal.results import show_result

SVG = "{http://www.w3.org/2000/svg}"


def texts(svg):
    return [element.text for element in ElementTree.fromstring(svg).iter(f"{SVG}text")]


def test_a_result_has_its_energies_and_a_site_has_none():
    assert {"750 kWh", "300 kWh", "120 kWh", "engine", "CHP, 100 kW"} <= set(
        texts(flow_diagram(simple_result()))
    )
    assert not [text for text in texts(flow_diagram(simple_site())) if text.endswith("kWh")]


def test_names_stay_text():
    drawing = ElementTree.fromstring(flow_diagram(simple_site(name=MARKUP)))
    assert {element.tag.removeprefix(SVG) for element in drawing.iter()} <= {
        "svg",
        "g",
        "title",
        "rect",
        "text",
        "path",
        "circle",
    }
    assert f"{MARKUP}: CHP, 100 kW" in [element.text for element in drawing.iter(f"{SVG}title")]


def test_the_flows_of_each_carrier_in_the_diagram_balance():
    plant = (
        b.source("biogas", 400, curtail=False),
        b.store("biogas", 100),
        b.chp([(100, 120, 300)], fuel="biogas"),
        b.boiler(200, 0.9),
        b.chiller(50, 0.7, driven_by="heat"),
    )
    carriers = b.fuel("biogas", dump=True), b.carrier("cooling", 60, shortfall=1)
    site = b.site(3, *plant, electricity={"sell": 0.1}, heat={"demand": 150}, gas=0.05, carriers=carriers)
    layout = layout_of(site, optimize(site)._flows)
    links = [link for box in (*layout.left, *layout.middle, *layout.right) for link in box.links]
    for carrier in site.carriers:
        signed_kwh = [link.sign * link.energy_kwh for link in links if link.carrier == carrier.name]
        assert max(signed_kwh) > 0
        assert sum(signed_kwh) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_any_plant_has_a_report_that_draws_each_asset(seed, capsys):
    result = unsolved(random_plant(seed))
    assert {asset.name for asset in result.site.assets} <= set(texts(flow_diagram(result)))
    assert flow_diagram(result).encode() in report_bytes(result)
    show_result(result)
    shown = capsys.readouterr().out.lower()
    assert all(f"{fuel.name} bought" in shown for fuel in result._accounts.fuels)


def test_unmet_demand_stands_with_the_answer_and_among_the_warnings(capsys):
    result = optimize(b.site(2, b.boiler(100), heat={"demand": [90, 130], "shortfall": 2}))
    show_result(result)
    assert "Unmet heat 30 kWh 13.64 % of the demand" in " ".join(capsys.readouterr().out.split())
    assert result.summary["notes"][0] == {
        "kind": "warning",
        "text": "Demand for heat goes unmet: 30.0 kWh in 1 h, first at 2024-03-04 01:00, by up to 30.0 kW.",
    }
