"""`cogenopt inspect`, on invented files and on real downloads."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from builders import reference_data
from typer.testing import CliRunner

from cogenopt import InputError, build_site, inspect_file, load_site
from cogenopt.cli.app import app

SITE = """format = 1
name = "Pasted"
timezone = "Asia/Tokyo"
currency = "EUR"

[electricity]
"""
PRICES = """Datum;Preis "Süd" [€/MWh]
15.01.2024 00:00;10,5
15.01.2024 01:00;-
15.01.2024 03:00;30
15.01.2024 04:00;1,5
"""


def inspect(path, *options):
    return CliRunner().invoke(app, ["inspect", str(path), *options])


def written(folder, text):
    path = folder / "my data.csv"
    path.write_text(text, encoding="utf-8")
    return path


def test_json_gives_span_gaps_and_the_mean_of_what_is_there(tmp_path):
    result = inspect(written(tmp_path, PRICES), "--timezone", "Europe/Berlin", "--json")
    facts = json.loads(result.stdout)
    assert (facts["start"], facts["end"]) == ("2024-01-15T00:00:00+01:00", "2024-01-15T05:00:00+01:00")
    assert facts["gaps"] == [{"start": "2024-01-15T01:00:00+01:00", "end": "2024-01-15T03:00:00+01:00"}]
    assert (facts["missing_hours"], facts["unit"], facts["step_minutes"]) == (2, "EUR/MWh", [60])
    assert facts["mean"] == pytest.approx((10.5 + 30 + 1.5) / 3)


def test_the_mean_weighs_each_row_by_its_length(tmp_path):
    text = "time,kw\n2024-01-15 00:00 - 03:00,10\n2024-01-15 03:00 - 04:00,50\n"
    facts = json.loads(inspect(written(tmp_path, text), "--timezone", "UTC", "--json").stdout)
    assert facts["mean"] == pytest.approx((3 * 10 + 50) / 4)


def test_the_summary_shows_what_was_understood_and_a_chart_with_the_gap(tmp_path):
    shown = inspect(written(tmp_path, PRICES), "--timezone", "Europe/Berlin").stdout
    for part in (
        "EUR/MWh",
        "Europe/Berlin",
        "1 h",
        "2 h from 2024-01-15 01:00+01:00",
        "1.5 to 30, mean 14",
        "fill",
    ):
        assert part in shown
    # Five hours are drawn twelve characters wide each.
    assert f"1.5 {'█' * 12}{' ' * 24}{'█' * 12}{'▁' * 12}\n" in shown


def test_the_printed_line_works_in_a_site_of_another_zone(tmp_path):
    rows = [
        f"01/02/2024 0{n + 1}:00;{meter};{value}"
        for meter in ("A 1", "B")
        for n, value in enumerate(["1.250", "500"])
    ]
    path = written(tmp_path, "\n".join(["time;Meter no.;Use", *rows]))
    options = "--timezone +01:00 --stamp end --unit kWh --decimal , --date-order dmy --missing NaN"
    shown = inspect(path, *options.split(), "--where", "Meter no.=A 1").stdout
    (line,) = [line for line in shown.splitlines() if line.startswith("demand = ")]
    (tmp_path / "site.toml").write_text(f'{SITE}buy = "1 EUR/MWh"\n{line}\n', encoding="utf-8")
    site = load_site(tmp_path / "site.toml")
    assert site.timeline.start == pd.Timestamp("2024-02-01T00:00+01:00")
    assert site.electricity.demand_kw.tolist() == [1250, 500]


def test_the_line_escapes_names_and_leaves_out_a_zone_that_the_file_overrules(tmp_path):
    path = written(tmp_path, PRICES.replace("Datum", "Datum UTC").replace('Preis "Süd"', "Preis \\ Süd"))
    line = json.loads(inspect(path, "--timezone", "Europe/Berlin", "--json").stdout)["site_line"]
    assert tomllib.loads(line)["buy"] == {
        "file": path.as_posix(),
        "column": "Preis \\ Süd [€/MWh]",
        "unit": "EUR/MWh",
    }


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "--timezone"),
        ("--timezone UTC --unit ct/kWh", "contradicts"),
        ("--timezone UTC --unit bananas", "not known"),
        ("--timezone UTC --stamp middle", '"start" or "end"'),
        ("--timezone UTC --where area", "PriceArea=DK1"),
    ],
)
def test_mistakes_end_with_status_2_and_the_cause(tmp_path, options, cause):
    result = inspect(written(tmp_path, PRICES), *options.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


def test_a_register_is_warned_of_and_its_line_says_how_to_read_it(tmp_path):
    rows = (f"2024-01-15 {hour}:00Z,{80_000 + 5 * hour}" for hour in range(24))
    result = inspect(written(tmp_path, "\n".join(["time,heat [kWh]", *rows])), "--json")
    assert "running total" in result.stderr
    (tmp_path / "site.toml").write_text(SITE + json.loads(result.stdout)["site_line"], encoding="utf-8")
    assert load_site(tmp_path / "site.toml").electricity.demand_kw.tolist() == [5] * 23


def test_a_front_end_reaches_the_series_by_answering_the_questions(tmp_path):
    rows = [f"01/02/2024 0{hour}:00;{area};1.250;7" for hour in (5, 6) for area in "NS"]
    path = written(tmp_path, "\n".join(["time;Area;Heat;Power", *rows]))
    settings = {}
    while (found := inspect_file(path, **settings)).questions:
        assert found.columns == ("time", "Area", "Heat", "Power")
        asked = found.questions[0]
        assert all(answer.assumes for answer in asked.answers)
        settings[asked.setting] = asked.answers[0].value
    assert settings == {
        **{"column": "Heat", "date_order": "dmy", "timezone": "Europe/Berlin"},
        **{"where": {"Area": "N"}, "decimal": ".", "unit": "kW"},
    }
    assert found.series["start"][0] == pd.Timestamp("2024-02-01T05:00+01:00")
    site = build_site({"timezone": "UTC", "heat": {"demand": found.table}})
    assert site.heat.demand_kw.tolist() == found.series["value"].tolist() == [1.25, 1.25]


def test_deep_nesting_ends_with_status_2(tmp_path):
    for text in ('{"a":' * 5000 + "1" + "}" * 5000, "<a>" * 5000 + "</a>" * 5000):
        assert inspect(written(tmp_path, text)).exit_code == 2


REFUSALS = {".csv": ("Sequence Sequence 2", "spreadsheet"), ".xml": ('where = { "sequence" = "1" }',)}


@pytest.mark.parametrize("subfolder", [".", "small"])
def test_the_reference_files_give_the_known_answers(subfolder):
    folder = reference_data("field-data", subfolder)
    for case in json.loads((folder / "expected.json").read_text(encoding="utf-8")):
        path = folder / case["file"]
        keys = case.keys() - {"file", "where", "expect", "refuse", "warn"}
        options = [f"--{key.replace('_', '-')}={case[key]}" for key in keys]
        for column, values in case.get("where", {}).items():
            options += [f"--where={column}={value}" for value in np.atleast_1d(values)]
        result = inspect(path, *options, "--json")
        assert result.exit_code == (2 if "refuse" in case else 0), (case, result.stderr)
        if "refuse" in case:
            assert any(cause in result.stderr for cause in REFUSALS[path.suffix]), case
            continue
        facts = json.loads(result.stdout)
        if "warn" in case:
            assert "running total" in result.stderr
            assert 'reading = "total"' in facts["site_line"]
        for key, expected in case.get("expect", {}).items():
            if key in ("start", "end"):
                assert pd.Timestamp(facts[key]) == pd.Timestamp(expected), case
            else:
                assert facts[key] == (pytest.approx(expected, rel=5e-4) if key == "mean" else expected), case


def test_an_untouched_exchange_file_gives_the_prices_of_the_cleaned_year(tmp_path):
    download = reference_data("field-data", "smard_de_vonbis_2024_hour.csv")
    shown = inspect(download, "--column", "deutschland", "--timezone", "Europe/Berlin", "--json")
    (tmp_path / "site.toml").write_text(SITE + json.loads(shown.stdout)["site_line"], encoding="utf-8")
    prices = load_site(tmp_path / "site.toml", step="15 min").electricity.buy_per_kwh
    cleaned = pd.read_csv(reference_data("cases", "year-2024.csv"))["spot_eur_mwh"]
    np.testing.assert_allclose(prices, cleaned / 1000, atol=1e-12)


def test_a_temperature_is_asked_for_in_degrees_and_the_answer_is_taken(tmp_path):
    (path := tmp_path / "weather.csv").write_text(
        "time,Außentemperatur,dew point (°C)\n2024-01-01T00:00Z,35,1\n2024-01-01T01:00Z,41,2\n", "utf-8"
    )
    (question,) = inspect_file(path, column="Außentemperatur").questions
    assert [answer.value for answer in question.answers] == ["°C", "°F"]
    found = inspect_file(path, column="Außentemperatur", unit="fahrenheit")
    assert (found.table["unit"], found.questions) == ("°F", ())
    with pytest.raises(InputError, match=r"°F contradicts .* which is in °C"):
        inspect_file(path, column="dew point (°C)", unit="°F")
