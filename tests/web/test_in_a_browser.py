"""The app in real Chromium. Any console error fails a test, and so does any request to another server."""

import json
from contextlib import contextmanager

import pytest
from browsers import chromium, serious_faults
from downloads import write_downloads
from running_app import SITE, running_app
from typer.testing import CliRunner

import cogenopt
from cogenopt.cli.app import app

DRAWN = "body[aria-busy=false]"


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@contextmanager
def opened(browser, folder, width=1280):
    with running_app(folder) as client:
        page, faults = browser.new_page(viewport={"width": width, "height": 800}), []
        page.set_default_timeout(90_000)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        own = (client.origin, "data:", "blob:")
        page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        page.goto(client.server.address)
        yield page
        page.close()
        assert not faults, faults


def click(page, name, role="button", within=None):
    """Clicks what leads to another page."""
    with page.expect_navigation():
        (within or page).get_by_role(role, name=name, exact=True).click()


def add_part(page, kind, name=""):
    page.get_by_label("Part", exact=True).select_option(label=kind)
    if name:
        page.get_by_label("Its name").fill(name)
    click(page, "Add the part")
    return page.get_by_role("group", name=f"{kind} {name}".strip(), exact=True)


def test_from_an_empty_folder_and_two_files_to_a_comparison(browser, tmp_path):
    write_downloads(tmp_path)
    folder = tmp_path / "empty"
    with opened(browser, folder) as page:
        assert serious_faults(page) == []
        page.get_by_label("Name").fill("Village")
        page.get_by_label("Time zone").fill("Europe/Berlin")
        click(page, "Create the site")
        with page.expect_navigation():
            page.get_by_label("Drop price").set_input_files([tmp_path / "prices.csv", tmp_path / "meter.csv"])
        assert serious_faults(page) == []
        for file, column, use in [
            ("prices.csv", "Deutschland", "Electricity: sell"),
            ("meter.csv", "Wärme", "Heat: demand"),
        ]:
            click(page, file, "link")
            page.get_by_role("radio", name=column).check()
            click(page, "Go on")
            page.wait_for_selector(".chart .trace path")
            assert serious_faults(page) == []
            page.get_by_label("Use it as").select_option(label=use)
            click(page, "Use this series")

        click(page, "Plant", "link")
        add_part(page, "Gas").get_by_label("Buy", exact=True).fill("5.2 ct/kWh")
        boiler = add_part(page, "Boiler", "backup")
        boiler.get_by_label("Efficiency").fill("0.92")
        boiler.get_by_label("Capacity").fill("1.5 MWh")
        page.keyboard.press("Tab")
        boiler.locator(".field", has_text="Capacity").locator("[aria-invalid=true]").wait_for()
        assert serious_faults(page) == []
        boiler.get_by_label("Capacity").fill("1.5 MW")
        engine = add_part(page, "CHP", "engine")
        for number, point in enumerate([(300, 400, 830), (600, 700, 1500)], 1):
            click(page, "Add to Points", within=engine)
            row = engine.get_by_role("group", name=f"Points {number}")
            for label, value in zip(("Power", "Heat", "Fuel"), point, strict=True):
                row.get_by_label(label).fill(str(value))  # The unit beside the label is added.
        add_part(page, "Heat store", "tank").get_by_label("Capacity").fill("4 MWh")
        click(page, "Save")
        page.wait_for_selector("[data-name=efficiency_curve] .trace path")
        assert "tank" in page.locator(".drawing svg").text_content()

        click(page, "Ready: save and study")
        page.get_by_role("radio", name="Compare").check()
        assert serious_faults(page) == []
        click(page, "Start the study")
        page.reload()
        assert "in 14 days less than heat-led operation" in page.locator(".headline h2").text_content()
        page.wait_for_selector(DRAWN)
        assert serious_faults(page) == []
        shown = page.locator(".card strong").first.text_content()
        page.get_by_text("Download", exact=True).click()
        with page.expect_download() as download:
            page.get_by_role("link", name="summary.json").click()
        cost = json.loads(download.value.path().read_text())["cost"]

    command = ["compare", str(folder / "village.toml"), "--out", str(tmp_path / "out")]
    assert CliRunner().invoke(app, command).exit_code == 0
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["cost"] == pytest.approx(
        cost, abs=1e-6
    )
    assert shown == f"{cost:,.2f} EUR"


def tab_to(page, text):
    name = "() => { const e = document.activeElement; return (e.labels?.[0] ?? e).textContent.trim() }"
    for _ in range(60):
        page.keyboard.press("Tab")
        if page.evaluate(name).startswith(text):
            return
    raise AssertionError(f"the keyboard does not reach {text}")


def enter(page):
    with page.expect_navigation():
        page.keyboard.press("Enter")


def test_the_keyboard_alone_changes_a_site_and_runs_a_study(browser, folder):
    with opened(browser, folder) as page:
        tab_to(page, "site.toml")
        enter(page)
        tab_to(page, "Efficiency")
        page.keyboard.type("1")
        enter(page)
        assert (folder / "site.toml").read_text() == SITE.replace("0.8", "1")
        tab_to(page, "Studies")
        enter(page)
        tab_to(page, "Compare")
        page.keyboard.press("ArrowLeft")
        tab_to(page, "Start the study")
        enter(page)
        assert page.locator(".headline h2").text_content() == "A cost of 240.00 EUR in 2 days"


def test_a_running_plant_fits_a_phone(browser, folder):
    now = cogenopt.run(demo=True, duration="15 min", folder=folder / "run").set_point
    doing = f"at {now['engine_power_kw']:.0f} kW" if now["engine_on"] else "off"
    with opened(browser, folder, width=375) as page:
        click(page, "site.toml", "link", page.locator("h2"))
        assert page.evaluate("document.documentElement.scrollWidth") == 375
        click(page, "Live", "link")
        page.wait_for_selector(DRAWN)
        assert page.locator(".headline h2").text_content() == f"Now: engine {doing}"
        assert "engine bid" in page.locator(".legend button").all_text_contents()
        assert page.locator("[data-name=stores] .trace path").count() > 0
        assert page.get_by_text("Fresh", exact=True).count() > 0
        assert page.evaluate("document.documentElement.scrollWidth") == 375
        assert serious_faults(page) == []
