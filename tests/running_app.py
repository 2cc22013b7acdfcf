"""The app on a free port of loopback, and a client that fills in its forms without a browser."""

import threading
import time
from contextlib import contextmanager
from html.parser import HTMLParser

import httpx

from cogenopt.web.server import Server

# The boiler burns 100 kW / 0.8 = 125 kW for 48 h, which is 6 MWh for 300 EUR.
SITE = """timezone = "UTC"  # the clock
horizon = { from = 2025-01-06, to = 2025-01-08 }
heat.demand = "100 kW"
gas.buy = "50 EUR/MWh"

# The only unit.
[boiler.old]
capacity = "1 MW"  # of heat
efficiency = 0.8
"""


class Client(httpx.Client):
    def __init__(self, server):
        self.server, self.origin = server, server.address.split("/?")[0]
        options = {"trust_env": False, "follow_redirects": True, "timeout": 120}
        super().__init__(base_url=self.origin, headers={"Origin": self.origin}, **options)
        self.get(server.address)

    def editor(self, site="site.toml", **query):
        """What a browser would send for the plant's page as it opens."""
        return inputs_of(self.get("/plant", params={"site": site, **query}).text)

    def submit(self, fields, action="save", site="site.toml"):
        return self.post("/plant", params={"site": site}, data={**fields, "action": action})

    def start(self, study, site="site.toml", **fields):
        return self.post("/studies", params={"site": site}, data={"study": study, **fields}).url.params["id"]

    def outcome(self, run, until=lambda outcome: outcome["state"] != "running"):
        for _ in range(3000):
            if until(outcome := self.get("/progress", params={"id": run}).json()):
                return outcome
            time.sleep(0.1)
        raise TimeoutError(outcome)


@contextmanager
def running_app(folder):
    server = Server(folder, 0)
    thread = threading.Thread(target=server.run)
    thread.start()
    try:
        client = Client(server)
        yield client
        client.close()
    finally:
        server.stop()
        thread.join()


def inputs_of(page):
    fields = {}

    class Parser(HTMLParser):
        name = text_name = None

        def handle_starttag(self, tag, attributes):
            given = dict(attributes)
            if tag == "input" and "name" in given:
                fields[given["name"]] = given.get("value", "")
            elif tag == "select":
                self.name = given["name"]
            elif tag == "option" and self.name and ("selected" in given or self.name not in fields):
                fields[self.name] = given["value"]
            self.text_name = given["name"] if tag == "textarea" else None

        def handle_endtag(self, tag):
            self.name, self.text_name = None if tag == "select" else self.name, None

        def handle_data(self, data):
            if self.text_name:
                fields[self.text_name] = data.removeprefix("\n").replace("\n", "\r\n")

    Parser().feed(page)
    return fields
