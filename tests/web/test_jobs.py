"""Studies and downloads run in other processes, and are kept."""

import shutil
import time
from unittest.mock import Mock

import pandas as pd
import psutil
import pytest
from running_app import SITE, running_app
from stand_ins import Reply, running_services

import cogenopt
from cogenopt.web import job
from cogenopt.web.folder import Folder

HEAT = "time,heat [kW]\n2025-01-06T00:00Z,100\n2025-01-07T00:00Z,100\n"
ENGINE = """[chp.engine]
points = [{ power = "50 kW", heat = "50 kW", fuel = "125 kW" }]
[electricity]
sell = "200 EUR/MWh"
"""


def process_of(client, run):
    return psutil.Process(client.server.application.runs.jobs[run].process.pid)


def test_runs_are_kept_as_they_were_and_set_side_by_side(folder):
    (folder / "site.toml").write_text(SITE.replace('"100 kW"', '{ file = "heat.csv" }'))
    runs = []
    with running_app(folder) as client:
        for demand_kw, efficiency in ((100, "0.8"), (200, "1.0")):
            rows = f"time,heat [kW]\n2025-01-06T00:00Z,{demand_kw}\n2025-01-07T00:00Z,{demand_kw}\n"
            (folder / "heat.csv").write_text(rows)
            (folder / "site.toml").write_text((folder / "site.toml").read_text().replace("0.8", efficiency))
            runs.append(client.start("optimize"))
            outcome = client.outcome(runs[-1])
        assert client.get("/file", params={"name": outcome["data"]["heat.csv"]}).text == rows
    with running_app(folder) as client:
        assert "0.8" in client.get("/file", params={"name": f"cogenopt-runs/{runs[0]}/site.toml"}).text
        page = client.get("/side-by-side", params={"id": runs}).text.replace("<wbr>", "")
    # 9.6 MWh of gas for 480 EUR, against 6 MWh for 300 EUR.
    assert "B costs 180.00 EUR more than A" in page
    assert "boiler.old.efficiency" in page
    assert "Data in heat.csv" in page
    assert "boiler.old.capacity" not in page


def test_settle_and_backtest(client, folder):
    (folder / "site.toml").write_text(SITE + ENGINE)
    hours = pd.date_range("2025-01-06", periods=48, freq="h", tz="UTC", name="start")
    pd.DataFrame({"P [kW]": 0, "engine_heat_kw": 0}, hours).to_csv(folder / "meter.csv")
    settled = client.start("settle", schedule="meter.csv", columns="engine_power_kw = P [kW]")
    replayed = client.start("backtest", forecast="perfect", horizon="24 h", every="24 h")
    # In each of 48 hours the engine earns 10 EUR, and burns 125 kWh in place of the boiler's 62.5 kWh.
    assert client.outcome(settled).get("headline") == "330.00 EUR left on the table in 2 days"
    assert client.outcome(replayed).get("headline") == "The same cost as heat-led operation"


def study_here(folder, study, **files):
    """A job's work, without the time that a process takes to start."""
    request = {"study": study, "site": "site.toml", "horizon": {}, "settings": {}, "files": files}
    (directory := folder / "run").mkdir()
    shutil.copy(folder / "site.toml", directory)
    line = Mock(is_set=lambda: False)
    return job._study(Folder(folder), directory, request | {"workbook": False}, line)


def test_a_settlement_has_the_period_that_was_settled(folder):
    (folder / "site.toml").write_text(SITE + ENGINE)
    hours = pd.date_range("2025-01-07", periods=24, freq="h", tz="UTC", name="start")
    pd.DataFrame({"engine_power_kw": 0, "engine_heat_kw": 0}, hours).to_csv(folder / "meter.csv")
    outcome = study_here(folder, "settle", schedule="meter.csv")
    assert outcome["span"] == "2025-01-07 00:00 to 2025-01-08 00:00"


def test_data_that_are_named_through_a_link_to_the_folder_are_kept(folder):
    (link := folder.parent / "link").symlink_to(folder)
    (folder / "heat.csv").write_text(HEAT)
    (folder / "site.toml").write_text(SITE.replace('"100 kW"', f"{{ file = '{link / 'heat.csv'}' }}"))
    assert (folder / study_here(folder, "optimize")["data"]["heat.csv"]).read_text() == HEAT


def test_no_run_is_kept_with_other_data_than_it_read(folder, monkeypatch):
    (folder / "heat.csv").write_text(HEAT)
    (folder / "site.toml").write_text(SITE.replace('"100 kW"', '{ file = "heat.csv" }'))
    check_site = cogenopt.check_site

    def read_and_change(*arguments, **options):
        checked = check_site(*arguments, **options)
        time.sleep(0.02)  # File times are coarser than the clock.
        (folder / "heat.csv").write_text(HEAT.replace("100", "200"))
        return checked

    monkeypatch.setattr(cogenopt, "check_site", read_and_change)
    with pytest.raises(cogenopt.InputError, match="was changed while"):
        study_here(folder, "optimize")


def test_sizing_ranks_the_variants(client):
    run = client.start("sweep", key="gas.buy", values="60 EUR/MWh; 40 EUR/MWh", price="")
    # 125 kW for 8,760 hours.
    headline = client.outcome(run).get("headline", "")
    assert headline.startswith("40 EUR/MWh ranks first, at a cost of 43,8")
    assert headline.endswith("a year, scaled from a shorter horizon")
    assert "sweep.csv" in client.get("/run", params={"id": run}).text


@pytest.mark.parametrize("state", ["cancelled", "failed"])
def test_a_job_that_is_cancelled_or_crashes_is_gone_and_says_so(client, folder, state):
    (folder / "site.toml").write_text(SITE.replace("2025-01-08", "2030-01-08") + ENGINE)
    run = client.start("backtest", forecast="perfect", horizon="2 h", every="1 h")
    process = process_of(client, run)
    if state == "cancelled":
        client.outcome(run, until=lambda outcome: outcome.get("task") != "Starting")
        client.post("/cancel", params={"id": run})
    else:
        process.kill()
    assert client.outcome(run)["state"] == state
    assert not process.is_running()
    assert ("ended unexpectedly" in client.get("/run", params={"id": run}).text) == (state == "failed")


def test_prices_are_downloaded_only_when_asked_and_no_token_goes_to_a_strange_address(
    client, folder, monkeypatch
):
    monkeypatch.setenv("MADE_UP_TOKEN", "made-up")
    with running_services(pd.Timestamp.now("UTC")) as services:
        table = '[download.prices]\nservice = "energy-charts"\nzone = "DE-LU"\nfile = "p.csv"\n'
        table += f'base_url = "{services.url}"\n'
        with_token = table.replace("energy-charts", "entsoe") + 'token_variable = "MADE_UP_TOKEN"\n'
        (folder / "site.toml").write_text(SITE + with_token)
        for page in ("/data", "/plant", "/studies", "/live"):
            client.get(page, params={"site": "site.toml"})
        refused = client.post("/fetch?site=site.toml").url.params["id"]
        assert "would send a token" in client.outcome(refused)["message"]
        # The reader of site files forgives a no-break space, which TOML does not.
        (folder / "site.toml").write_text(f"{SITE}\xa0{with_token}", "utf-8")
        refused = client.post("/fetch?site=site.toml").url.params["id"]
        assert "would send a token" in client.outcome(refused)["message"]
        assert not services.requests
        (folder / "site.toml").write_text(SITE + table)
        services.outages["/price"] = Reply(200, "<html>")
        failed = client.post("/fetch?site=site.toml", data={"end": "2025-01-08"}).url.params["id"]
        assert client.outcome(failed)["message"].startswith("p.csv: the reply is not JSON")
        page = client.get("/run", params={"id": failed}).text
        assert "p.csv was not written" in page
        assert "Back to the data" in page
        services.outages.clear()
        run = client.post("/fetch?site=site.toml", data={"end": "2025-01-08"}).url.params["id"]
        assert client.outcome(run).get("headline") == "48 hours of new data"
    assert "Credit: " in client.get("/run", params={"id": run}).text
    assert 'data-name="series"' in client.get("/series?name=p.csv&site=site.toml").text
