"""`fetch` against stand-in servers on loopback. No live service is called."""

import io
import json
import logging
import threading
import zipfile
from contextlib import closing
from pathlib import Path

import builders
import numpy as np
import pandas as pd
import pytest
from stand_ins import (
    DAY,
    MARKET,
    Reply,
    acknowledgement,
    as_json,
    energy_charts_reply,
    entsoe_reply,
    entsoe_series,
    market_day,
    price_at,
    running_services,
)
from typer.testing import CliRunner

import cogenopt
from cogenopt.cli.app import app
from cogenopt.inputs.sitefile.unloaded import UnloadedSite
from cogenopt.model.notes import silent
from cogenopt.operation.downloads.client import Client, Patience
from cogenopt.operation.downloads.fetching import fetch_with
from cogenopt.operation.simulated import SimulatedClock

NOW = pd.Timestamp("2025-10-02 14:00", tz=MARKET)
TOKEN = "s3cret/t0ken+"
GERMANY = "10Y1001A1001A82H"
TODAY = market_day(pd.Timestamp("2025-10-02"))


@pytest.fixture
def services(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TEST_TOKEN", TOKEN)
    with running_services(NOW) as running:
        yield running


def table_of(services, kind, **changes):
    own = {
        "energy-charts": {"zone": "DE-LU"},
        "entsoe": {"zone": "DE-LU", "token_variable": "TEST_TOKEN"},
        "open-meteo": {"latitude": 54.8, "longitude": 9.4, "ahead": "2 d"},
    }
    if kind == "url":
        url = services.url + "/own.csv?from={start:%Y-%m-%d}&to={last:%Y-%m-%d}&key={token}"
        return {
            "file": "data.csv",
            "url": url,
            "column": "Gaspreis",
            "token_variable": "TEST_TOKEN",
        } | changes
    return {"file": "data.csv", "service": kind, "base_url": services.url} | own[kind] | changes


def fetched(services, kind, start="2025-10-02", end=None, site=None, patience=None, **changes):
    """The download's row, with the seconds that were waited."""
    description = {"timezone": MARKET, "download": {"data": table_of(services, kind, **changes)}} | (
        site or {}
    )
    clock = SimulatedClock(services.now, lambda now: None)
    with closing(Client(clock, patience or Patience())) as client:
        row = fetch_with(client, UnloadedSite.of(description), start, end, silent).loc["data"].to_dict()
    return row | {"waited": (clock.now() - services.now).total_seconds()}


def as_site_reads(**series):
    return cogenopt.build_site({"timezone": MARKET, "electricity": {"sell": {"file": "data.csv", **series}}})


def stored():
    return pd.read_csv("data.csv")


@pytest.mark.parametrize("kind", ["energy-charts", "entsoe"])
def test_prices_across_the_change_to_quarter_hours_reach_a_site(services, kind):
    row = fetched(services, kind, start="2025-09-29")
    assert (row["problem"], row["added_hours"], row["missing_hours"]) == ("", 5 * 24, 0)
    assert len(stored()) == 2 * 24 + 3 * 96
    site = as_site_reads()
    assert (site.timeline.start, site.timeline.end) == (row["start"], pd.Timestamp("2025-10-04", tz=MARKET))
    np.testing.assert_allclose(site.electricity.sell_per_kwh * 1000, price_at(site.timeline.starts))


@pytest.mark.parametrize("kind", ["energy-charts", "entsoe"])
def test_only_what_is_missing_is_asked_for(services, kind):
    services.now = NOW - pd.Timedelta(hours=1, minutes=45)  # after the auction, before its results
    assert fetched(services, kind)["problem"] == ""
    assert fetched(services, kind)["added_hours"] == 0
    services.now, services.requests = NOW, []
    assert fetched(services, kind)["added_hours"] == 24
    assert fetched(services, kind)["added_hours"] == 0
    ((_, query, _),) = services.requests
    midnight = pd.Timestamp("2025-10-03", tz=MARKET)
    assert query.get("start", query.get("periodStart")) in (str(int(midnight.timestamp())), "202510022200")


def test_a_planner_needs_only_a_meter_file_of_a_past_year(services):
    hours = pd.date_range("2024", "2025", freq="h", tz=MARKET, inclusive="left")
    pd.DataFrame({"heat (kW)": 100.0 + hours.hour}, hours.rename("time")).to_csv("meter.csv")
    site = {
        "heat": {"demand": {"file": "meter.csv"}, "buy": "5 ct/kWh"},
        "electricity": {"sell": {"file": "data.csv"}},
    }
    whole = {"timezone": MARKET, "download": {"data": table_of(services, "energy-charts")}} | site
    with pytest.raises(cogenopt.InputError, match="download it with `cogenopt fetch`"):
        cogenopt.build_site(whole)
    assert fetched(services, "energy-charts", start=None, end="2025", site=site)["added_hours"] == 366 * 24
    assert len(services.requests) == 1
    loaded = cogenopt.build_site(whole)
    np.testing.assert_allclose(loaded.electricity.sell_per_kwh * 1000, price_at(hours))


def test_entsoe_is_asked_for_no_more_than_one_reply_holds(services):
    row = fetched(services, "entsoe", start="2025-03-01", end="2025-04-10")
    assert (row["problem"], row["added_hours"], len(services.requests)) == ("", 40 * 24 - 1, 2)


WRONG_REPLIES = {
    "energy-charts": {
        "no prices": (Reply(404), "no data for 24 h"),
        "null lists": (energy_charts_reply([], [], unix_seconds=None, price=None), "no data"),
        "null prices": (energy_charts_reply(TODAY, [None] * 96), "no data"),
        "another day": (energy_charts_reply(TODAY - 9 * DAY, [1] * 96), "no data"),
        "unequal lists": (energy_charts_reply(TODAY, [1] * 95), "96 times, but 95 values"),
        "texts": (energy_charts_reply(TODAY, ["1"] * 96), "not a list of numbers"),
        "falling times": (energy_charts_reply(TODAY[::-1], [1] * 96), "rising times"),
        "another unit": (energy_charts_reply(TODAY, [1] * 96, unit="ct / kWh"), "not a currency per MWh"),
        "another currency": (energy_charts_reply(TODAY, [1] * 96, unit="GBP / MWh"), "but the file has"),
        "absurd": (energy_charts_reply(TODAY, [1e9] * 96), "no auction allows"),
        "empty": (Reply(200), "not JSON"),
        "a page": (Reply(200, "<html>Maintenance</html>"), "not JSON"),
        "cut off": (energy_charts_reply(TODAY, [1] * 96)._replace(cut_after=300), "connection"),
        "invalid": (Reply(422, '{"detail": "bad start"}'), "422.*bad start"),
        "down": (Reply(503), "503"),
    },
    "entsoe": {
        "no data": (acknowledgement(200, "No matching data found for Data item"), "no data for 24 h"),
        "refused": (acknowledgement(400, f"Bad parameter near {TOKEN}"), r"400.*Bad parameter near \*\*\*"),
        "fault with 200": (acknowledgement(200, "Internal trouble"), "Internal trouble"),
        "bad token": (Reply(401, f"<html>Unauthorized: {TOKEN}</html>"), "check the token in TEST_TOKEN"),
        "second auction alone": (entsoe_reply(entsoe_series(TODAY, [1] * 96, GERMANY, 2)), "no data"),
        "intraday alone": (entsoe_reply(entsoe_series(TODAY, [1] * 96, GERMANY, 1, "A07")), "no data"),
        "another zone": (entsoe_reply(entsoe_series(TODAY, [1] * 96, "10YBE----------2")), "another bidding"),
        "two prices": (
            entsoe_reply(*(entsoe_series(TODAY, [n] * 96, GERMANY) for n in (1, 2))),
            "two different",
        ),
        "half a document": (
            Reply(200, entsoe_reply(entsoe_series(TODAY, [1] * 96, GERMANY)).body[:-40]),
            "XML",
        ),
        "broken archive": (Reply(200, b"PK\x03\x04 and no more"), "ZIP"),
        "banned": (Reply(429), "429.*again in 600 s"),
    },
    "open-meteo": {
        "bad request": (Reply(400, '{"error": true, "reason": "No such variable"}'), "No such variable"),
        "quota": (Reply(429, '{"error": true}'), "429"),
        "overload": (Reply(503), "503"),
        "stream ends early": (Reply(200, '{"hourly": {"time": [1759356000, 17593'), "cut off"),
        "several places": (as_json([{}, {}]), "not a JSON object"),
        "shifted": (as_json({"utc_offset_seconds": 7200, "hourly": {}, "hourly_units": {}}), "in GMT"),
    },
    "url": {
        "a page": (Reply(200, "<html>Please log in</html>"), "web page"),
        "empty": (Reply(200), "empty"),
        "another column": (Reply(200, "time,other\n2025-10-02T00:00Z,1\n2025-10-02T01:00Z,2\n"), "Gaspreis"),
        "elsewhere": (Reply(302, "", (("Location", "http://127.0.0.1:1/"),)), "not given the token"),
    },
}


@pytest.mark.parametrize(
    ("kind", "fault"), [(kind, fault) for kind in WRONG_REPLIES for fault in WRONG_REPLIES[kind]]
)
def test_a_wrong_reply_is_reported_and_harms_nothing(services, kind, fault, caplog):
    caplog.set_level(logging.DEBUG)
    fetched(services, kind, start="2025-10-01", end="2025-10-02")
    before = Path("data.csv").read_bytes()
    reply, words = WRONG_REPLIES[kind][fault]
    services.next_replies.extend([reply] * Patience().attempts)
    row = fetched(services, kind, start="2025-10-01", end="2025-10-03")
    assert pd.Series([row["problem"]]).str.contains(words).item(), row["problem"]
    assert Path("data.csv").read_bytes() == before
    assert "s3cret" not in str(row) + caplog.text + "".join(path.read_text() for path in Path().iterdir())
    services.next_replies.clear()
    assert fetched(services, kind, start="2025-10-01", end="2025-10-03")["added_hours"] == 24


def test_a_partial_reply_is_kept_with_its_holes_and_never_changed(services):
    # The quarter-hour at 00:15 is absent, and that at 01:00 is null.
    services.next_replies.append(energy_charts_reply(TODAY.delete(1), [7, 7, 7, None, *[7] * 91]))
    row = fetched(services, "energy-charts", end="2025-10-03")
    assert (row["missing_hours"], row["problem"]) == (
        0.5,
        "the service has no data for 0.5 h, first at 2025-10-02T00:15+02:00",
    )
    assert fetched(services, "energy-charts", end="2025-10-03")["added_hours"] == 0.5
    assert np.flatnonzero(stored()["price (EUR/MWh)"] != 7).tolist() == [1, 4]


@pytest.mark.parametrize(
    ("replies", "waited", "requests", "problem"),
    [
        ([Reply(500), Reply(502)], 2 + 4, 3, ""),
        ([Reply(429, "", (("Retry-After", "31"),))], 31, 2, ""),
        ([Reply(503, "", (("Retry-After", "Thu, 02 Oct 2025 12:00:45 GMT"),))], 45, 2, ""),
        ([Reply(429, "", (("Retry-After", "3600"),))], 0, 1, "again in 3600 s"),
        ([Reply(500)] * 9, 2 + 4 + 8, 4, "500"),
        ([Reply(400)], 0, 1, "400"),
        ([Reply(302, "", (("Location", "/price"),))] * 9, 0, 4, "redirects more"),
    ],
)
def test_retries_are_bounded_and_wait_as_asked(services, replies, waited, requests, problem):
    services.next_replies.extend(replies)
    row = fetched(services, "energy-charts")
    assert (row["waited"], len(services.requests)) == (waited, requests)
    assert problem in row["problem"]
    assert bool(problem) == bool(row["problem"])


def test_replies_are_limited_in_time_and_size(services, monkeypatch):
    services.next_replies.append(Reply(200, silent_seconds=60))
    assert (
        "did not answer"
        in fetched(services, "entsoe", patience=Patience(attempts=1, silence_seconds=0.05))["problem"]
    )
    assert "not whole after" in fetched(services, "entsoe", patience=Patience(reply_seconds=0))["problem"]
    monkeypatch.setattr("cogenopt.operation.downloads.client.MAX_BYTES", 1000)
    assert "larger than the limit" in fetched(services, "entsoe")["problem"]
    assert not Path("data.csv").exists()


def test_entsoe_may_send_an_archive(services):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("prices.xml", entsoe_reply(entsoe_series(TODAY, [1.234] * 96, GERMANY)).body)
    services.next_replies.append(Reply(200, packed.getvalue()))
    fetched(services, "entsoe", end="2025-10-03")
    assert stored()["price (EUR/MWh)"].tolist() == [1.234] * 96


def test_weather_is_laid_on_intervals_and_only_its_forecast_is_replaced(services):
    variables = ["temperature_2m", "shortwave_radiation"]
    assert fetched(services, "open-meteo", start="2025-06-01", variables=variables)["problem"] == ""
    assert [path for path, *_ in services.requests] == ["/v1/archive", "/v1/forecast"]
    # From 10:00 to 11:00 GMT: the mean of 5 °C and 5.5 °C, and the radiation stamped 11:00.
    before = stored().set_index("start")
    assert before.loc["2025-06-05T12:00:00+02:00"].tolist()[1:] == [5.25, 110, 0]

    services.now, services.temperatures = NOW + pd.Timedelta(hours=3), lambda times: np.full(len(times), 20.0)
    assert fetched(services, "open-meteo", start="2025-06-01", variables=variables)["added_hours"] == 3
    after = stored().set_index("start")
    assert after.index[after["temperature_2m (°C)"] == 20][0] == NOW.isoformat()
    assert after["provisional"].sum() == 48
    site = {"timezone": MARKET, "heat": {"demand": "1 kW", "buy": "1 ct/kWh"}}
    site["forecast"] = {"temperature": {"file": "data.csv", "column": "temperature_2m"}}
    assert cogenopt.build_site(site, start="2020", end="2020-01-02").timeline.steps == 24


def test_any_address_is_read_by_the_usual_reader(services):
    row = fetched(services, "url", start="2025-09-01", end="2025-09-11", longest="7 d", credit="Our supplier")
    assert (row["problem"], row["credit"]) == ("", "Our supplier")
    spans = [(query["from"], query["to"], query["key"]) for _, query, _ in services.requests]
    assert spans == [("2025-09-04", "2025-09-10", TOKEN), ("2025-09-01", "2025-09-03", TOKEN)]
    np.testing.assert_allclose(
        as_site_reads().electricity.sell_per_kwh * 1000, np.tile(np.arange(24) + 0.5, 10)
    )


@pytest.mark.parametrize("longest", ["366 d", "1 d"])
@pytest.mark.parametrize("new_hours", [[], [10], [10, 12]], ids=["none", "one", "two around a hole"])
def test_an_address_may_have_few_new_rows_or_none(services, new_hours, longest):
    def meter(query):
        rows = (
            f"{time:%d.%m.%Y %H:%M};7,5\n"
            for time in times
            if query["from"] <= time.isoformat() < query["to"]
        )
        return Reply(200, "Zeit;Gaspreis (EUR/MWh)\n" + "".join(rows))

    services.own, midnight = meter, NOW.normalize()
    for hours in (range(10), [*range(10), *new_hours]):
        times = midnight + pd.to_timedelta(hours, "h")
        row = fetched(
            services, "url", url=services.url + "/own.csv?from={start}&to={end}&key={token}", longest=longest
        )
        assert row["problem"] == ""
    assert row["added_hours"] == len(new_hours)
    assert stored()["start"].tolist() == [time.isoformat() for time in times]


def serve_hours(services, hours, stamp="start"):
    """Settings for an address with a value in each of these hours from 1 September, a day a request."""
    starts = pd.Timestamp("2025-09-01", tz=MARKET) + pd.to_timedelta(hours, "h")

    def meter(query):
        asked = [time for time in starts if query["from"] <= time.isoformat() < query["to"]]
        rows = (f"{(time + pd.Timedelta(hours=int(stamp == 'end'))).isoformat()},7\n" for time in asked)
        return Reply(200, "time,Gaspreis (EUR/MWh)\n" + "".join(rows))

    services.own = meter
    return {
        "url": services.url + "/own.csv?from={start}&to={end}&key={token}",
        "longest": "1 d",
        "stamp": stamp,
    }


@pytest.mark.parametrize("stamp", ["start", "end"])
@pytest.mark.parametrize(
    "hours",
    [
        [*range(48), 58, 60],
        [10, 12, *range(24, 72)],
        [*range(24), 34, 36, 38, 40, *range(48, 72)],
        [*range(24), *range(48, 72)],
    ],
    ids=["last", "first", "every other hour", "a day without rows"],
)
def test_no_row_of_a_short_request_is_stretched_over_a_hole(services, hours, stamp):
    row = fetched(
        services, "url", start="2025-09-01", end="2025-09-04", **serve_hours(services, hours, stamp)
    )
    assert (row["added_hours"], row["missing_hours"]) == (len(hours), 72 - len(hours))
    assert [24 * (time.day - 1) + time.hour for time in pd.to_datetime(stored()["start"])] == hours


def test_a_step_that_rests_on_two_rows_alone_is_told(services):
    row = fetched(services, "url", start="2025-09-01", end="2025-09-02", **serve_hours(services, [10, 12]))
    assert "taken to last 2 h" in row["warnings"][0]


@pytest.mark.parametrize(("variable", "value"), [("SSL_CERT_FILE", "none.pem"), ("ALL_PROXY", "s3cret://")])
def test_a_faulty_environment_fails_the_download_alone(services, monkeypatch, variable, value):
    monkeypatch.setattr("cogenopt.operation.downloads.client._OWN_HOSTS", ())
    monkeypatch.setattr("httpx.Client.stream", lambda *_, **__: pytest.fail("made a request"))
    for name in ("no_proxy", "NO_PROXY", "all_proxy"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv(variable, value)
    problem = fetched(services, "energy-charts")["problem"]
    assert "SSL_CERT_FILE" in problem
    assert "s3cret" not in problem


def test_a_reply_is_read_without_a_temporary_file(services, monkeypatch):
    """Python 3.12 would keep each such file's name for ever."""
    monkeypatch.setattr("tempfile.tempdir", "no such folder")
    assert fetched(services, "url", end="2025-10-03")["added_hours"] == 24


def test_a_long_interval_in_a_reply_does_not_displace_earlier_rows(services):
    fetched(services, "url", start="2025-09-01", end="2025-09-02")
    before = Path("data.csv").read_bytes()
    rows = "2025-09-01T12:00+02:00,2025-09-03T00:00+02:00,7\n2025-09-03T00:00+02:00,2025-09-04T12:00+02:00,8"
    services.next_replies.append(Reply(200, f"start,end,Gaspreis (EUR/MWh)\n{rows}"))
    fetched(services, "url", start="2025-09-02", end="2025-09-04")
    assert Path("data.csv").read_bytes().startswith(before)
    assert stored().iloc[24:, 2].tolist() == [8]


@pytest.mark.parametrize(
    "body",
    [
        "time,{}\n2025-10-02T00:00Z,1\n2025-10-02T01:00Z,2\n",
        "time,Gaspreis\n2025-10-02T00:00Z,1\n2025-10-02T01:00Z,bad key {}\n",
        '{{"error": "bad key {}"}}',
    ],
)
def test_no_part_of_a_long_token_that_a_reply_repeats_is_shown(services, monkeypatch, body):
    monkeypatch.setenv("TEST_TOKEN", token := "s3cret" * 30)
    services.next_replies.append(Reply(200, body.format(token)))
    row = fetched(services, "url", end="2025-10-03")
    assert row["problem"]
    assert "s3cret" not in str(row)


def test_placeholders_and_a_token_in_a_header(services):
    url = services.url + "/x?a={start}&b={end_utc}&c={start:unix}&d={end:unix_ms}&e={last_utc:%H %M}"
    services.next_replies.append(Reply(404))
    fetched(services, "url", end="2025-10-03", url=url, token_header="Authorization")
    ((_, query, headers),) = services.requests
    assert list(query.values()) == [
        "2025-10-02T00:00:00+02:00",
        "2025-10-02T22:00:00+00:00",
        "1759356000",
        "1759442400000",
        "21 59",
    ]
    assert headers["Authorization"] == f"Bearer {TOKEN}"


def test_terms_follow_the_zone_and_the_reply(services):
    services.next_replies.append(energy_charts_reply(TODAY, [1] * 96, deprecated=True))
    row = fetched(services, "energy-charts", zone="se3")
    assert "Commercial use is forbidden" in row["terms"]
    assert "from a stand-in" in row["terms"]
    assert "will close" in row["warnings"][0]
    assert "non-commercial" in fetched(services, "open-meteo", file="weather.csv")["terms"]


def test_a_file_that_is_not_this_downloads_is_refused_before_any_request(services):
    Path("mine.csv").write_text("my own prices")
    with pytest.raises(cogenopt.InputError, match="would be lost"):
        fetched(services, "energy-charts", file="mine.csv")
    assert (services.requests, Path("mine.csv").read_text()) == ([], "my own prices")
    fetched(services, "energy-charts")
    with pytest.raises(
        cogenopt.InputError, match=r"prices for DE-LU, but download\.data is now of prices for DK1"
    ):
        fetched(services, "energy-charts", zone="DK1")
    assert fetched(services, "entsoe", start="2025-10-01")["added_hours"] == 24


def test_an_edited_file_is_kept(services):
    fetched(services, "energy-charts")
    edited = Path("data.csv").read_text().replace(f"{price_at(TODAY)[0]:.6f}", "1.000000", 1)
    Path("data.csv").write_text(edited)
    assert "kept as" in fetched(services, "energy-charts", start="2025-10-01")["warnings"][0]
    assert Path("data.kept-1.csv").read_text() == edited
    Path("data.csv").write_text("Start;Preis\n")
    with pytest.raises(cogenopt.InputError, match="no longer as cogenopt wrote it"):
        fetched(services, "energy-charts")


@pytest.mark.parametrize(
    ("kind", "changes", "words"),
    [
        ("entsoe", {"token_variable": "UNSET_TOKEN"}, "UNSET_TOKEN is not set"),
        ("entsoe", {"token_variable": "s3cret-token"}, "keep the secret out of this file"),
        ("entsoe", {"token_variable": None}, "entsoe needs it"),
        ("entsoe", {"zone": "DE-LX"}, "did you mean DE-LU"),
        ("energy-charts", {"latitude": 3}, "no effect with energy-charts"),
        ("energy-charts", {"service": None}, "has no source"),
        ("open-meteo", {"latitude": 548}, "not between -90 and 90"),
        ("open-meteo", {"ahead": "20 d"}, "further than the weather"),
        ("url", {"url": "file:///s3cret"}, "not a web address"),
        ("url", {"url": "http://127.0.0.1:1/{begin}{token}"}, "{begin} is not a placeholder"),
        ("url", {"url": "http://127.0.0.1:1/"}, "is never sent"),
    ],
)
def test_a_faulty_table_is_explained(services, kind, changes, words):
    with pytest.raises(cogenopt.InputError) as error:
        fetched(services, kind, **changes)
    assert words in str(error.value)
    assert "s3cret" not in str(error.value)
    assert services.requests == []


def test_the_function_can_be_confined_and_cancelled(services):
    site = {"timezone": MARKET, "download": {"data": table_of(services, "entsoe")}}
    with pytest.raises(cogenopt.InputError, match="outside the folder"):
        cogenopt.fetch(site | {"download": {"data": table_of(services, "energy-charts")}}, within="elsewhere")
    with pytest.raises(cogenopt.InputError, match="would send a token"):
        cogenopt.fetch(site, within=".")
    cancel = threading.Event()
    with pytest.raises(cogenopt.CancelledError):
        cogenopt.fetch(
            site,
            start="2025-01",
            end="2025-04",
            cancel=cancel,
            progress=lambda _, share: share and cancel.set(),
        )
    assert len(stored()) == 30 * 24


def test_the_command_shows_credit_and_terms_and_no_other_command_downloads(services):
    table = "\n".join(
        f"{key} = {json.dumps(value)}" for key, value in table_of(services, "energy-charts").items()
    )
    Path("site.toml").write_text(
        f'timezone = "{MARKET}"\nelectricity.sell.file = "data.csv"\n[download.spot]\n{table}'
    )

    def command(line):
        return CliRunner().invoke(app, line.split(), catch_exceptions=False)

    assert [command(f"{name} site.toml").exit_code for name in ("check", "optimize", "forecast")] == [2, 2, 2]
    assert services.requests == []
    done = command("fetch site.toml --from 2025-09-01 --to 2025-09-03")
    assert done.exit_code == 0
    assert all(
        words in done.stdout for words in ("48 h are new", "SMARD.de and Energy-Charts.info", "CC BY 4.0")
    )
    services.next_replies.append(Reply(400, "unknown bidding zone"))
    failed = command("fetch site.toml --from 2025-09-01 --to 2025-09-04")
    assert failed.exit_code == 5
    assert "download.spot: the service answered 400 Bad Request: unknown bidding zone" in failed.stderr


@pytest.mark.parametrize(
    ("kind", "name", "zone", "start", "end", "rows", "first"),
    [
        ("energy-charts", "energy-charts-price-DE-LU.json", "DE-LU", "2024-12-10", "2024-12-12", 48, 92.85),
        ("entsoe", "entsoe-a44-BE-60min.xml", "BE", "2024-10-08", "2024-10-09", 24, 64.98),
        ("entsoe", "entsoe-a44-DE-two-sequences.xml", "DE-LU", "2024-10-06", "2024-10-08", 48, None),
        ("entsoe", "entsoe-a44-BE-mixed-resolutions.xml", "BE", "2024-10-06", "2024-10-09", None, None),
        ("open-meteo", "open-meteo-archive-unixtime.json", None, "2024-10-26 02:00", "2024-10-28", 47, None),
    ],
)
def test_recorded_replies(services, kind, name, zone, start, end, rows, first):
    services.next_replies.append(Reply(200, builders.reference_data("services", name).read_bytes()))
    assert fetched(services, kind, start=start, end=end, zone=zone)["problem"] == ""
    assert rows in (None, len(stored()))
    assert first in (None, stored().iloc[0, 2])
