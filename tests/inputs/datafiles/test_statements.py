"""What a file says about its zone, stamps and unit is used wherever it stands."""

import json
import re
import tomllib

import pytest
from data_files import assert_series, read
from descriptions import built, refused

from cogenopt.errors import InputError
from cogenopt.inputs.datafiles.time.zones import parse_zone

JULY = ["2024-07-15 12:00,1", "2024-07-15 13:00,2"]


@pytest.mark.parametrize(
    ("above", "utc_hour"),
    [
        ("Load profile (UTC)\ntime,kW", 12),
        ("# Units: time in UTC, local_time in Europe/Athens, power in kW\ntime,power", 12),
        ("latitude,longitude,timezone\n52.5,13.4,GMT\n\ntime,kW", 12),
        ("Time zone: (UTC+02:00) Helsinki, Kyiv, Riga\ntime,kW", 9),
        ("time (UTC+2/UTC+3),kW", 9),
        ("time (UTC+01:00) Start,kW", 11),
        ("Zeit (Winterzeit),kW", 11),
        ("time (EET standard time),kW", 10),
        # These say nothing about the rows, so the site's clock applies.
        ("Zeit (Sommer-/Winterzeit),kW", 10),
        ("Exported 09:30 (UTC)\ntime,kW", 10),
        ("Created 2024-08-01 (UTC)\ntime,kW", 10),
        ("Estonia (EST)\ntime,kW", 10),
    ],
)
def test_noon_is_read_on_the_clock_that_the_title_or_header_states(tmp_path, above, utc_hour):
    assert_series(read(tmp_path, [above, *JULY]), f"2024-07-15 {utc_hour}:00Z", 60, [1, 2])


@pytest.mark.parametrize(("zone", "utc_hour"), [("Europe/Athens", 9), ("UTC+0", 12), ("GMT", 12)])
def test_a_zone_in_a_column_or_beside_a_json_list_is_used(tmp_path, zone, utc_hour):
    table = ["time,kW,zone", *(f"{row},{zone}" for row in JULY)]
    lists = {"timezone": zone, "hourly": {"time": [row[:16] for row in JULY], "kW": [1, 2]}}
    for content in (table, json.dumps(lists)):
        assert_series(read(tmp_path, content), f"2024-07-15 {utc_hour}:00Z", 60, [1, 2])


def test_a_column_with_a_short_offset_is_preferred_to_a_local_one(tmp_path):
    lines = ["local,time,kW", *(f"2024-07-15 {h + 3}:00,2024-07-15 {h}:00:00+00,{h}" for h in (12, 13))]
    assert_series(read(tmp_path, lines), "2024-07-15 12:00Z", 60, [12, 13])


@pytest.mark.parametrize(
    ("rows", "first_utc"),
    [
        (["31.03.2024;01:00;CET;03:00;CEST", "31.03.2024;03:00;CEST;04:00;CEST"], "2024-03-31 00:00Z"),
        (["27.10.2024;02:00;CEST;02:00;CET", "27.10.2024;02:00;CET;03:00;CET"], "2024-10-27 00:00Z"),
        (["15.07.2024;12:00;CET;13:00;CET", "15.07.2024;13:00;CET;14:00;CET"], "2024-07-15 10:00Z"),
    ],
)
def test_start_and_end_may_each_have_a_column_for_their_zone(tmp_path, rows, first_utc):
    lines = ["Datum;von;Zeitzone von;bis;Zeitzone bis;Preis", f"{rows[0]};1", f"{rows[1]};2"]
    assert_series(read(tmp_path, lines, site_zone=None), first_utc, 60, [1, 2])


def test_est_as_a_setting_must_say_whether_it_has_summer_time():
    with pytest.raises(InputError, match=r'"America/New_York" if it has, or "-05:00"'):
        parse_zone("EST", "timezone")


@pytest.mark.parametrize(
    ("above", "utc_hour"),
    [
        *((name, 9) for name in ("Intervallende", "Enddatum", "PERIODEND", "Eindtijd", "Hasta", "Czas do")),
        ("Times mark the end of the interval\ntime", 9),
        ("Zeitstempel = Intervallende\nZeit", 9),
        ("Period ending 31.07.2024\ntime", 10),
        ("Data do registo", 10),
        ("Weekend time", 10),
    ],
)
def test_noon_is_an_end_only_if_the_header_or_title_says_so(tmp_path, above, utc_hour):
    assert_series(read(tmp_path, [f"{above},kW", *JULY]), f"2024-07-15 {utc_hour}:00Z", 60, [1, 2])


def test_hours_ending_may_close_the_day_with_hour_0_of_the_next(tmp_path):
    """Across the spring change: the hour that ends at 03:00 began at 01:00."""
    rows = ["2024-03-30,23,1", "2024-03-31,0,2", "2024-03-31,1,3", "2024-03-31,3,4"]
    assert_series(read(tmp_path, ["Date,Hour Ending,kW", *rows]), "2024-03-30 21:00Z", 60, [1, 2, 3, 4])


@pytest.mark.parametrize("last_moment", ["59", "59:59"])
def test_the_last_moment_of_an_hour_stands_for_that_hour(tmp_path, last_moment):
    rows = [f"2024-07-15 {hour}:{last_moment},{hour}" for hour in (12, 13, 14)]
    assert_series(read(tmp_path, ["time,kW", *rows]), "2024-07-15 10:00Z", 60, [12, 13, 14])


def test_a_logger_may_be_up_to_a_minute_late(tmp_path):
    rows = [f"2024-07-15 12:{n}0:{late},{n}" for n, late in enumerate((10, 45, 20, 55))]
    assert_series(read(tmp_path, ["time,kW", *rows]), "2024-07-15 10:00Z", 10, [0, 1, 2, 3])


@pytest.mark.parametrize(
    ("above", "unit"),
    [
        ("Einheit,MWh\nZeit,Last", "MWh"),
        ("Elspot prices in EUR/MWh\ntime,SYS", "EUR/MWh"),
        ("Values in MWh\ntime,load (kW)", "kW"),
        ("Values in kW\ntime,reactive (kvar)", None),
        ("Unit 2 500 kW\ntime,load", None),
        ("time,gas [Tsd. m³]", None),
        ("time,heat [kWh] x1000", None),
        ("time,price (0.1 ct/kWh)", None),
    ],
)
def test_a_title_may_give_the_unit_and_a_multiple_of_a_unit_is_not_that_unit(tmp_path, above, unit):
    assert read(tmp_path, [above, *JULY]).unit == unit


@pytest.mark.parametrize(
    ("header", "unit", "per_kwh"),
    [
        ("MW", "EUR/MWh", 0.001),
        ("EUR/MWh", "ct/kWh", 0.01),
        ("USD/kWh", "EUR/MWh", 0.001),
        ("°C", "ct/kWh", 0.01),
    ],
)
def test_a_wrong_header_is_overruled_by_the_scale_that_the_message_gives(tmp_path, header, unit, per_kwh):
    (tmp_path / "prices.csv").write_text("\n".join([f"time,{header}", *JULY]), encoding="utf-8")
    price = {"file": tmp_path / "prices.csv"}
    message = refused(built, electricity={"buy": price | {"unit": unit}})
    scale = tomllib.loads(re.search(r"set (scale = .*) instead", message)[1])
    site = built(electricity={"buy": price | scale})
    assert site.electricity.buy_per_kwh == pytest.approx([per_kwh, 2 * per_kwh])


@pytest.mark.parametrize(("cells", "unit"), [(("$1.50", "-$2.25"), "$"), (("1,50 €", "-2,25 €"), "EUR")])
def test_cells_formatted_as_money_give_their_number_and_currency(tmp_path, cells, unit):
    series = read(tmp_path, ["time;price", f"2024-07-15 12:00;{cells[0]}", f"2024-07-15 13:00;{cells[1]}"])
    assert (series.values.tolist(), series.unit) == ([1.5, -2.25], unit)
