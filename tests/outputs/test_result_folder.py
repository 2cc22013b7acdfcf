import errno
import json
from dataclasses import replace
from pathlib import Path
from unittest.mock import Mock

import pandas as pd
import pytest
from sample_results import comparison, every_kind_site, simple_result

from cogenopt import InputError, optimize, write_results
from cogenopt.accounting.audit.schedule import audit
from cogenopt.outputs.files.folder import check_folder, save


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.glob("[!.]*")}


def test_schedule_has_the_documented_columns_and_values(tmp_path):
    write_results(simple_result(), str(tmp_path / "new" / "folder"))
    schedule = pd.read_csv(tmp_path / "new" / "folder" / "schedule.csv")
    assert " ".join(schedule.columns) == (
        "start end mode cost electricity_demand_kw electricity_buy_kw electricity_sell_kw heat_demand_kw "
        "heat_buy_kw heat_sell_kw heat_dump_kw engine_on engine_power_kw engine_heat_kw engine_fuel_kw"
    )
    assert schedule["start"][0] == "2024-03-04T00:00:00+01:00"
    assert schedule["engine_on"].tolist() == [1, 1, 0, 1]
    assert schedule["cost"].tolist() == [9.6, 9.6, 5.6, 9.6]


def test_written_schedule_passes_the_audit_and_adds_up_to_the_summary(tmp_path):
    site = every_kind_site()
    write_results(optimize(site, gap=0.01), tmp_path)
    schedule = pd.read_csv(tmp_path / "schedule.csv")
    assert audit(site, {column: schedule[column].to_numpy(float) for column in site.columns}) == []
    summary = json.loads((tmp_path / "summary.json").read_bytes())
    assert schedule["cost"].sum() == pytest.approx(summary["cost"], abs=1e-5)


def test_every_summary_key_and_column_is_documented(tmp_path):
    site = every_kind_site()
    write_results(optimize(site, gap=0.01), tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_bytes())
    nested = [*summary["chp"][0], *summary["energy_kwh"], *summary["equivalent_terms"], *summary["ledger"][0]]
    columns = [f"NAME_{quantity}" for asset in site.assets for quantity in asset.quantities]
    manual = (Path(__file__).parents[2] / "docs" / "results.md").read_text("utf-8")
    assert [name for name in (*summary, *nested, *columns) if f"`{name}`" not in manual] == []


def test_leftovers_of_an_earlier_run_go_and_the_users_files_stay(tmp_path):
    write_results(simple_result(tables={"comparison": comparison()}), tmp_path, workbook=True)
    assert {"comparison.csv", "results.xlsx"} < set(contents(tmp_path))
    (tmp_path / "intervals.csv").write_text("mine")
    write_results(simple_result(), tmp_path)
    assert set(contents(tmp_path)) == {"schedule.csv", "summary.json", "report.html", "intervals.csv"}


def test_an_edited_leftover_is_kept_with_a_warning(tmp_path):
    write_results(simple_result(tables={"comparison": comparison()}), tmp_path)
    (tmp_path / "comparison.csv").write_text("my remarks")
    _, notes = save(simple_result(), tmp_path, workbook=False)
    assert (tmp_path / "comparison.csv").read_text() == "my remarks"
    assert "comparison.csv is from an earlier run" in notes[0].text


@pytest.mark.parametrize("name", ["schedule.csv", "summary.json", "report.html", "comparison.csv"])
def test_a_users_file_with_one_of_our_names_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_text("[1]")
    with pytest.raises(InputError, match="would be lost"):
        write_results(simple_result(tables={"comparison": comparison()}), tmp_path)
    assert contents(tmp_path) == {name: b"[1]"}


def test_a_result_whose_summary_was_deleted_can_be_replaced(tmp_path):
    write_results(simple_result(), tmp_path)
    (tmp_path / "summary.json").unlink()
    write_results(simple_result(), tmp_path)
    assert (tmp_path / "summary.json").exists()


def test_a_listed_file_outside_the_folder_is_left_alone(tmp_path):
    folder = tmp_path / "out"
    write_results(simple_result(), folder)
    summary = json.loads((folder / "summary.json").read_bytes())
    (tmp_path / "copy.csv").write_bytes((folder / "schedule.csv").read_bytes())
    summary["files"]["../copy.csv"] = summary["files"]["schedule.csv"]
    (folder / "summary.json").write_text(json.dumps(summary))
    with pytest.warns(UserWarning, match="summary.kept-1.json"):
        write_results(simple_result(), folder)
    assert (tmp_path / "copy.csv").exists()


def test_a_folder_that_cannot_be_used_is_refused_without_a_trace(tmp_path, monkeypatch):
    (tmp_path / "file").write_text("")
    (tmp_path / "report.html").mkdir()
    for folder, words in (("file", "is a file"), ("file/below", "is a file"), (".", "is a folder")):
        with pytest.raises(InputError, match=words):
            check_folder(tmp_path / folder, workbook=False)
    check_folder(tmp_path / "not" / "yet", workbook=False)
    monkeypatch.setattr("tempfile.TemporaryFile", Mock(side_effect=PermissionError(errno.EACCES, "Denied")))
    with pytest.raises(InputError, match="a folder you may write to"):
        check_folder(tmp_path / "not" / "yet", workbook=False)
    assert {path.name for path in tmp_path.iterdir()} == {"file", "report.html"}


def test_a_name_from_a_broken_encoding_does_not_lose_the_result(tmp_path):
    result = simple_result()
    write_results(replace(result, site=replace(result.site, name="S\udcfcd\x00")), tmp_path, workbook=True)
    assert b"<h1>S?d" in (tmp_path / "report.html").read_bytes()
