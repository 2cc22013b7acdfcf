"""How quickly the app's pages answer when it is idle, and while a year of quarter-hours is being solved.

python benchmarks/app.py
"""

import statistics
import tempfile
import threading
import time
from pathlib import Path

import httpx

import cogenopt
from cogenopt.web.server import Server

PAGES = ["/", "/runs", *(f"/{page}?site=site.toml" for page in ("data", "plant", "studies"))]
PAGES.append("/series?name=synthetic.csv&column=heat_demand_kw&unit=kW")
ROUNDS = 5


def seconds_for(client, page):
    """On the clock, and of this process's CPU."""
    started, started_cpu = time.perf_counter(), time.process_time()
    client.get(page).raise_for_status()
    return time.perf_counter() - started, time.process_time() - started_cpu


def measure(client):
    for page in PAGES:
        seconds_for(client, page)
    idle = {page: [seconds_for(client, page) for _ in range(ROUNDS)] for page in PAGES}
    # A plan for every hour of the year keeps the job busy for as long as the measuring takes.
    study = {"study": "backtest", "every": "1 h", "forecast": "perfect"}
    run = httpx.URL(client.post("/studies?site=site.toml", data=study).headers["location"]).params
    while client.get("/progress", params=run).json().get("task") in ("Starting", "Reading the site"):
        time.sleep(0.2)
    busy = {page: [seconds_for(client, page) for _ in range(ROUNDS)] for page in PAGES}
    if (outcome := client.get("/progress", params=run).json())["state"] != "running":
        raise SystemExit(f"The job ended before the measuring did: {outcome}")
    print("Median seconds. CPU is the app's own work, which other programs on the machine do not inflate.")
    print(f"{'page':12}{'idle':>8}{'solving':>9}{'ratio':>7}{'its CPU':>9}")
    for page in PAGES:
        before, _ = map(statistics.median, zip(*idle[page], strict=True))
        during, cpu = map(statistics.median, zip(*busy[page], strict=True))
        print(f"{page.split('?')[0]:12}{before:8.3f}{during:9.3f}{during / before:7.1f}{cpu:9.3f}")


def main():
    with tempfile.TemporaryDirectory() as folder:
        cogenopt.write_example("engine", folder)
        server = Server(Path(folder), 0)
        thread = threading.Thread(target=server.run)
        thread.start()
        origin = server.address.split("/?")[0]
        try:
            with httpx.Client(
                base_url=origin, headers={"Origin": origin}, trust_env=False, timeout=60
            ) as client:
                client.get(server.address)
                measure(client)
        finally:
            server.stop()
            thread.join()


if __name__ == "__main__":
    main()
