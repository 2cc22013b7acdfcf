"""Studies and downloads run in other processes, and are kept."""

import pandas as pd
import psutil
import pytest
from running_app import SITE, running_app
from stand_ins import running_services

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


def test_sizing_ranks_the_variants(client):
    run = client.start("sweep", key="gas.buy", values="60 EUR/MWh; 40 EUR/MWh", price="")
    # 125 kW for 8,760 hours.
    assert client.outcome(run).get("headline", "").startswith("40 EUR/MWh ranks first, at a cost of 43,8")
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


def test_prices_are_downloaded_only_when_asked_and_no_token_goes_to_a_strange_address(client, folder):
    with running_services(pd.Timestamp.now("UTC")) as services:
        table = '[download.prices]\nservice = "energy-charts"\nzone = "DE-LU"\nfile = "p.csv"\n'
        table += f'base_url = "{services.url}"\n'
        (folder / "site.toml").write_text(SITE + table.replace("energy-charts", "entsoe"))
        for page in ("/data", "/plant", "/studies", "/live"):
            client.get(page, params={"site": "site.toml"})
        refused = client.post("/fetch?site=site.toml").url.params["id"]
        assert "would send a token" in client.outcome(refused)["message"]
        assert not services.requests
        (folder / "site.toml").write_text(SITE + table)
        run = client.post("/fetch?site=site.toml", data={"end": "2025-01-08"}).url.params["id"]
        assert client.outcome(run).get("headline") == "48 hours of new data"
    assert "Credit: " in client.get("/run", params={"id": run}).text
    assert 'data-name="series"' in client.get("/series?name=p.csv&site=site.toml").text
