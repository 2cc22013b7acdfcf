"""What a second front end needs: checks with keys, a schema for forms, confinement, and examples."""

import json
import pickle
import re
import tomllib
from pathlib import Path

import pytest
from descriptions import built, column, day, problems, refused

import cogenopt
from cogenopt import check_site, load_site, site_schema
from cogenopt.inputs.examples.catalogue import example_files
from cogenopt.inputs.sitefile.presets.boiler import BoilerTable
from cogenopt.inputs.sitefile.presets.registry import PRESETS
from cogenopt.inputs.sitefile.schema.fields import Duration

SITE = 'timezone = "UTC"\n[heat]\nbuy = "9 ct/kWh"\ndemand = {{ file = {}, unit = "kW" }}\n'
DATA = "time,heat\n2024-03-04T00:00Z,100\n2024-03-04T01:00Z,200\n"


def site_text(file="heat.csv"):
    return SITE.format(json.dumps(str(file)))


@pytest.fixture
def folder(tmp_path):
    inner = tmp_path / "plant"
    inner.mkdir()
    for path in (inner / "heat.csv", tmp_path / "secret.csv"):
        path.write_text(DATA)
    (inner / "site.toml").write_text(site_text())
    return inner


class TestCheck:
    def test_unsaved_text_is_read_in_its_folder_and_nothing_is_written(self, folder):
        for path in (folder, folder / "site.toml", folder / "new.toml"):
            found = check_site(path, text=site_text().replace("9 ct", "7 ct"))
            assert not found.problems
            assert "heat.buy: 70.00 EUR/MWh" in found.overview["Series"]
            assert found.end - found.start == 2 * found.step
        assert "heat.buy: 90.00 EUR/MWh" in check_site(folder / "site.toml").overview["Series"]
        assert sorted(path.name for path in folder.iterdir()) == ["heat.csv", "site.toml"]

    @pytest.mark.parametrize(
        ("more", "key", "line"),
        [
            ("sel = 1", ("heat", "sel"), 5),
            ('sell = { file = "absent.csv" }', ("heat", "sell", "file"), 5),
            ('sell = { file = "heat.csv", column = "x" }', ("heat", "sell"), 5),
            ("[horizon]\nto = 2025-01-01", ("horizon", "to"), 6),
            ('[boiler.b]\ncapacity = "1 MW"\nefficiency = 0.9\nfuel = "oil"', ("boiler", "b", "fuel"), 8),
        ],
    )
    def test_a_problem_has_its_key_and_line(self, folder, more, key, line):
        found = check_site(folder, text=site_text() + more)
        assert [(each.key, f"line {line}," in each.place) for each in found.problems] == [(key, True)]
        assert found.site is None

    def test_problems_of_the_horizon_and_of_variants_have_keys_too(self):
        assert [each.key for each in problems(built)] == [("horizon", "from"), ("horizon", "to")]
        apart = {"demand": column([1, 2], start="2025-01-01"), "buy": column([1, 2], "ct/kWh")}
        assert [each.key for each in problems(built, heat=apart)] == [("heat", "demand")]
        (problem,) = problems(day().origin.varied, {"fuel.coal.buy": "1 ct/kWh"})
        assert problem.key == ("fuel", "coal", "buy")


class TestNesting:
    @pytest.mark.parametrize(
        "more",
        [
            "[" + ".".join("a" * 1200) + "]",
            "x = " + "[" * 1200 + "]" * 1200,
            "sell = " + '{ file = "heat.csv", add = ' * 150 + '"1 ct/kWh"' + "}" * 150,
        ],
        ids=["dots", "lists", "add"],
    )
    def test_a_file(self, folder, more):
        (problem,) = check_site(folder, text=site_text() + more).problems
        assert "nested too deeply" in problem.what

    def test_a_mapping_that_holds_itself_and_a_variant(self):
        endless = column([1, 2])
        endless["add"] = endless
        assert "nested too deeply" in refused(built, heat={"demand": endless})
        assert "nested too deeply" in refused(day().origin.varied, {".".join("a" * 1200): 1})


class TestWithin:
    def test_no_way_leads_out_of_the_folder(self, folder):
        (folder / "link.csv").symlink_to(folder.parent / "secret.csv")
        (folder / "up").symlink_to(folder.parent)
        origin = pickle.loads(pickle.dumps(load_site(folder / "site.toml", within=folder).origin))
        for file in (
            "../secret.csv",
            "..\\secret.csv",
            folder.parent / "secret.csv",
            "link.csv",
            "up/secret.csv",
        ):
            assert not check_site(folder, text=site_text(file)).problems
            (problem,) = check_site(folder, text=site_text(file), within=folder).problems
            assert (problem.key, "outside the folder" in problem.what) == (("heat", "demand", "file"), True)
            assert "outside the folder" in refused(
                origin.varied({}).origin.varied, {"heat.demand.file": file}
            )

    def test_no_name_outside_is_suggested_and_the_site_file_must_be_inside(self, folder):
        (problem,) = check_site(folder, text=site_text("../secrat.csv"), within=folder).problems
        assert "secret" not in str(problem)
        assert "outside the folder" in refused(load_site, folder / "site.toml", within=folder / "other")

    def test_the_folder_itself_may_be_a_link(self, folder):
        (link := folder.parent / "link").symlink_to(folder)
        assert load_site(link / "site.toml", within=link).heat.demand_kw.tolist() == [100, 200]


def entries(entry, path=()):
    """Every entry of a schema, with the keys that lead to it."""
    yield path, entry
    for key, inner in entry.get("keys", {}).items():
        yield from entries(inner, (*path, key))
    for inner in (
        *entry.get("options", ()),
        *entry.get("series_forms", ()),
        *filter(None, [entry.get("item")]),
    ):
        yield from entries(inner, path)


def fits(value, entry, forms):
    """Whether a form built from the schema could hold this value."""
    match entry["type"], value:
        case "either", _:
            return any(fits(value, option, forms) for option in entry["options"])
        case "table", dict():
            keys = entry["keys"]
            is_whole = all(key in value for key in keys if keys[key]["required"])
            return is_whole and all(key in keys and fits(value[key], keys[key], forms) for key in value)
        case ("named", dict()) | ("list", list()):
            items = value.values() if isinstance(value, dict) else value
            return all(fits(item, entry["item"], forms) for item in items)
        case "series", dict():
            return any(fits(value, form, forms) for form in forms)
        case "choice", _:
            return value in entry["values"]
        case kind, bool():
            return kind == "bool"
        case kind, _:
            return kind in ("text", "number", "quantity", "series", "moment") and not isinstance(
                value, dict | list
            )


class TestSchema:
    def test_every_key_has_a_line_of_help(self):
        schema = json.loads(json.dumps(site_schema(), allow_nan=False))
        keys = {
            (*path, key): inner
            for path, entry in entries(schema)
            for key, inner in entry.get("keys", {}).items()
        }
        assert ("electricity", "peak_charge", "ratchet", "months") in keys
        assert [path for path, entry in keys.items() if not entry["help"] or "\n" in entry["help"]] == []

    def test_it_describes_the_examples_and_those_of_the_manual(self):
        schema, manual = (
            site_schema(),
            (Path(__file__).parents[2] / "docs" / "site-file.md").read_text("utf-8"),
        )
        texts = [example_files(name)["site.toml"] for name in ("biogas", "town", "hospital", "paper")]
        for text in (*texts, *re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)):
            site = {"timezone": "UTC"} | tomllib.loads(text)
            assert fits(site, schema, schema["series_forms"]), text
        assert not fits(site | {"heat": {"dump": "yes"}}, schema, schema["series_forms"])

    @pytest.mark.parametrize("kind", ["boiler", "heat_pump", "chiller", "battery", "solar"])
    def test_its_examples_and_defaults_are_accepted(self, kind):
        keys = site_schema("GBP")["keys"][kind]["item"]["keys"]
        given = {
            key: entry["example"] if entry["required"] else entry["default"] for key, entry in keys.items()
        }
        trade = {"buy": "5 p/kWh", "sell": "1 p/kWh"}
        carriers = dict.fromkeys(("electricity", "heat", "cooling", "gas"), trade)
        assert day(currency="GBP", **carriers, **{kind: {"a": given}}).assets[0].kind == kind

    def test_a_new_preset_is_read_and_described_with_no_other_work(self, monkeypatch):
        class KilnTable(BoilerTable):
            """Kilns."""

            kind = "kiln"

            drying: Duration = 0.0
            """How long a batch dries."""

        monkeypatch.setitem(PRESETS, "kiln", KilnTable)
        kiln = site_schema()["keys"]["kiln"]
        drying = kiln["item"]["keys"]["drying"]
        assert (kiln["help"], drying["help"]) == ("Kilns.", "How long a batch dries.")
        assert (drying["type"], drying["unit"], drying["default"]) == ("quantity", "h", "0 h")
        site = day(kiln={"k": {"capacity": "1 MW", "efficiency": 0.5, "drying": "2 h"}})
        assert (site.assets[0].kind, site.columns[-1]) == ("kiln", "k_fuel_kw")


@pytest.mark.parametrize(
    ("name", "used"),
    [("biogas", "holder_discharge_kw"), ("town", "wood_heat_kw"), ("hospital", "absorber_cooling_kw")],
)
def test_an_example_loads_without_a_warning_and_uses_what_it_shows(tmp_path, name, used):
    site_file, _ = cogenopt.write_example(name, tmp_path)
    found = check_site(site_file)
    assert "synthetic" in found.site.name
    assert [note for note in found.notes if note.kind == "warning"] == []
    assert cogenopt.optimize(found.site, gap=0.01).schedule[used].max() > 0


def test_an_unknown_example_is_refused(tmp_path):
    assert "did you mean hospital?" in refused(cogenopt.write_example, "hospitel", tmp_path)
