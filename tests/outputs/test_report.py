from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from browsers import chromium, serious_faults
from sample_results import MARKUP, comparison, every_kind_site, simple_result, simple_site, unsolved

from cogenopt import build_site, optimize
from cogenopt.model.notes import Note
from cogenopt.outputs.report import report_bytes

DRAWN = "body[aria-busy=false]"
RANGES = "[...document.querySelectorAll('.chart')].slice(0, 8).map((box) => String(box.layout.xaxis.range))"


def body(result):
    return report_bytes(result).decode().split("<body>")[1].split("<script")[0]


def test_a_default_that_was_used_is_listed_and_one_that_was_not_is_not():
    def defaults(**store):
        description = {
            "format": 1,
            "name": "Defaults",
            "timezone": "UTC",
            "currency": "EUR",
            "horizon": {"from": "2024-01-01", "to": "2024-01-02", "step": "1 h"},
            "heat": {"demand": "10 kW", "buy": "0.1 EUR/kWh"},
            "electricity": {"demand": "10 kW", "buy": "0.1 EUR/kWh"},
            "battery": {"pack": {"capacity": "10 kWh", **store}},
        }
        return body(optimize(build_site(description))).split("Defaults used")[1]

    assert "initial" in defaults()
    assert "initial" not in defaults(initial="5 kWh")


def test_the_answer_comes_first_and_warnings_before_any_chart():
    text = body(simple_result(_notes=(Note("warning", "Mind the gap."),)))
    places = [
        text.index(part) for part in ("40.20 EUR", "34.40 EUR", "Proven optimal", "Mind the", "<figure")
    ]
    assert places == sorted(places)


def test_a_schedule_that_breaks_rules_is_not_called_audited():
    text = body(simple_result(tables={"violations": pd.DataFrame({"text": ["engine stops too early."]})}))
    assert "engine stops too early." in text
    assert "audited" not in text.lower()


@pytest.mark.parametrize("years", [1, 3])
def test_a_long_horizon_with_every_kind_of_plant_stays_under_10_mb(years):
    assert len(report_bytes(unsolved(every_kind_site(35_136 * years, minutes=15)))) < 10_000_000


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a result's report. The test fails on any console error and on any request but for the file."""
    path, faults = tmp_path / "report.html", []
    # The reader's zone is not the site's, and must not matter.
    page = browser.new_page(timezone_id="America/New_York")
    page.set_default_timeout(90_000)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda event: faults.append(event))
    own = (path.as_uri(), "data:", "blob:")
    page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))

    def open_report(result, width=1200):
        path.write_bytes(report_bytes(result))
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(path.as_uri())
        page.wait_for_selector(DRAWN)
        return page

    yield open_report
    page.close()
    assert faults == []


def trace(page, chart, index):
    box = page.locator(f"[data-name={chart}]")
    return box.evaluate("(box, index) => (({x, y, text}) => ({x, y, text}))(box.data.at(index))", index)


def test_every_chart_is_drawn_offline_on_a_phone_and_names_stay_text(opened):
    site = replace(every_kind_site(40, MARKUP, minutes=24 * 60), name=MARKUP, notes=(Note("info", MARKUP),))
    page = opened(
        replace(unsolved(site), tables={"comparison": comparison().replace("optimal", "<b>$a$</b>")}),
        width=375,
    )
    charts = page.locator(".chart")
    assert charts.count() == 17
    for chart in charts.all():
        assert chart.locator(".trace path, .hm image").count() > 0
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    assert page.evaluate("window.hit") is None
    assert page.locator("img").count() == 0
    assert page.title() == MARKUP
    assert page.locator(".legend button").first.text_content() == MARKUP
    assert "<b>$a$</b>" in page.locator("[data-name=comparison] .ytick text").all_text_contents()


def test_a_year_opens_as_daily_means_and_zooms_to_every_step_of_a_25_hour_day(opened):
    site = simple_site(35_136, minutes=15, start="2024-01-01")
    at_16 = site.timeline.starts.hour == 16
    page = opened(
        optimize(simple_site(35_136, spot=np.where(at_16, 0.3, 0.01), minutes=15, start="2024-01-01"))
    )
    # The unit gives 100 kW for one hour a day. Each value is drawn as two points.
    means_kw = trace(page, "electricity", 0)["y"][::2]
    assert len(means_kw) == 366
    assert (means_kw[0], means_kw[90], means_kw[300]) == pytest.approx((100 / 24, 100 / 23, 100 / 25))

    page.fill(".timebar input", "2024-10-27")
    page.wait_for_selector(DRAWN)
    engine, labels = trace(page, "electricity", 0), trace(page, "electricity", -1)["text"][::2]
    starts = pd.to_datetime(engine["x"][::2], unit="ms")
    assert len(set(labels)) == len(starts) == 100
    assert labels[8:13:4] == ["2024-10-27 02:00 (UTC+02:00)", "2024-10-27 02:00 (UTC+01:00)"]
    assert starts[np.array(engine["y"][::2]) > 0].hour.tolist() == [16] * 4

    [whole_day] = set(page.evaluate(RANGES))
    box = page.locator("[data-name=heat]")
    box.scroll_into_view_if_needed()
    area = box.bounding_box()
    page.mouse.move(area["x"] + 300, area["y"] + 100)
    page.mouse.down()
    page.mouse.move(area["x"] + 600, area["y"] + 100, steps=3)
    page.mouse.up()
    page.wait_for_selector(f"{DRAWN} [data-days='1'][aria-pressed=false]")
    [zoomed] = set(page.evaluate(RANGES))
    assert zoomed != whole_day
    assert 20 < len(trace(page, "prices", 0)["x"]) / 2 < 40


def test_a_site_without_a_chp_and_a_horizon_of_one_step_are_drawn(opened):
    site = simple_site(1)
    page = opened(optimize(site.without(*site.chps)))
    assert page.locator(".chart").count() == 3
    assert serious_faults(page) == []
    assert trace(page, "prices", 0)["y"] == pytest.approx([300, 300])
