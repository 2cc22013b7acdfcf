"""Site files: as editors save them, with the line of each fault, and as the origin of variants."""

import copy
import pickle
import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import reference_data
from descriptions import notes, refused

from cogenopt import InputError, build_site, load_site
from cogenopt.inputs.examples.catalogue import example_files
from cogenopt.inputs.examples.synthetic import engine_description, engine_site, synthetic_data
from cogenopt.inputs.sitefile.loading import load_site_source
from cogenopt.inputs.sitefile.schema.table import TomlTable
from cogenopt.studies.core.solving import Settings, solve_or_explain

SITE = """\
format = 1
name = "Süd"
timezone = "Europe/Berlin"
currency = "EUR"

[heat]
demand = { file = "data/new.csv", column = "heat" }
[gas]
buy = { file = "data/new.csv", column = "gas", add = "10 €/MWh" }
[chp.engine]
points = [  # low, high ]
  { power = "100 kW", heat = "150 kW", fuel = "300 kW" },
  { power = "200 kW", heat = "250 kW", fuel = "500 kW" },
]
[heat_store."tank 1.0"]
capacity = "1,5 MWh"
"""
DATA = """\
time,heat [kW],gas [EUR/MWh],outdoor [°C]
2024-03-04T00:00+01:00,100,30,-5
2024-03-04T01:00+01:00,200,30,0
2024-03-04T02:00+01:00,300,40,5
"""
DOCS = Path(__file__).parents[2] / "docs"
MANUAL = (DOCS / "site-file.md").read_text("utf-8")


@pytest.fixture
def saved(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "new.csv").write_text(DATA, "utf-8")

    def save(old="", new="", encoding="utf-8"):
        assert old in SITE
        (tmp_path / "site.toml").write_bytes((SITE.replace(old, new) if old else SITE + new).encode(encoding))
        return tmp_path / "site.toml"

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "change", [("\n", "\r\n"), ("data/new", "data\\new"), ("data/new", "data\\\\new"), (" = ", "\xa0=\xa0")]
)
def test_files_from_windows_give_the_same_site(saved, encoding, change):
    site = load_site(saved(*change, encoding))
    assert (site.name, site.assets[1].capacity_kwh) == ("Süd", 1500)
    assert site.carrier("gas").buy_per_kwh == pytest.approx([0.04, 0.04, 0.05])


def test_all_faults_come_at_once_with_line_key_and_fix(saved):
    path = saved()
    text = SITE.replace('"heat" }', '"heat", unit = "MW" }').replace(
        'new.csv", column = "gas', 'neu.csv", column = "gas'
    )
    path.write_text(text.replace('"250 kW"', "250").replace("capacity", "capcity"), "utf-8")
    with pytest.raises(InputError) as caught:
        load_site(path, start="yesterday")
    found = [(problem.place.removeprefix(f"{path}, "), problem.fix) for problem in caught.value.problems]
    assert found == [
        ("start", "write it like 2024-05-06 or 2024-05-06T14:30"),
        ("line 7, heat.demand.unit", "remove unit; if the file is wrong about it, set scale = 1000 instead"),
        ("line 9, gas.buy.file", "did you mean new.csv?"),
        ("line 13, chp.engine.points[2].heat", 'give a heat flow, such as "500 kW"'),
        ('line 16, heat_store."tank 1.0".capcity', "did you mean capacity?"),
    ]


def test_lines_are_found_past_long_texts_and_in_lists_of_tables(saved):
    more = '[chp.b]\nramp = """\n[x] = {\n"""\n[[chp.b.points]]\n[[chp.b.points]]\npower.x = 1\n'
    message = refused(load_site, saved(new=more))
    for place in ("line 18, chp.b.ramp", "line 21, chp.b.points[1].heat", "line 23, chp.b.points[2].power"):
        assert place in message


@pytest.mark.parametrize(
    ("line", "fix"),
    [
        ("initial = 1.5 MWh", "in quotes"),
        ("initial = “1 MWh”", "straight quotes"),
        ("charge_efficiency = 0,9", "decimal point"),
        ('capacity = "1 MWh"', "only once"),
        ("```", "remove the lines with"),
        ("[chp.süd]", "a name with spaces or accents"),
        ("x = { a = 1,\n b = 2 }", "one line"),
    ],
)
def test_broken_toml_is_explained(saved, line, fix):
    message = refused(load_site, saved(new=line + "\n"))
    assert "line 17" in message
    assert fix in message


def test_faults_that_depend_on_the_horizon_have_their_line_too(saved):
    assert "line 18, horizon.to: 2025-01-01" in refused(load_site, saved(new="[horizon]\nto = 2025-01-01\n"))
    negative = saved('"heat" }', '"heat", scale = -1 }')
    assert "line 7, heat.demand: -100 kW at 2024-03-04T00:00+01:00" in refused(load_site, negative)


def test_a_path_that_is_no_site_file_is_refused(tmp_path):
    assert "cannot be read" in refused(load_site, tmp_path / "absent.toml")
    assert "cannot be read" in refused(load_site, tmp_path)


def test_a_column_in_a_foreign_unit_serves_only_with_a_scale(saved):
    pump = '[heat_pump.air]\ncapacity = "1 MW"\ncop = {{ file = "data/new.csv", column = "outdoor"{} }}\n'
    assert "is in °C" in refused(load_site, saved(new=pump.format("")))
    (drive,) = (
        load_site(saved(new=pump.format(", scale = 0.1, add = 3"))).assets[1].characteristic.conversions
    )
    assert drive.factor.tolist() == [2.5, 3, 3.5]


def test_the_readers_settings_are_keys_of_a_series(saved, tmp_path):
    rows = [
        f"{area};03/04/2024 0{hour}:00;{value}"
        for hour, value in enumerate(["1.500", "x", "2.500"])
        for area in "AB"
    ]
    (tmp_path / "meter.csv").write_text("\n".join(["area;time;load", *rows]))
    keys = 'where = { area = "B" }, date_order = "mdy", decimal = ",", missing = ["x"], fill = "linear"'
    path = saved('"data/new.csv", column = "heat"', f'"meter.csv", column = "load", unit = "kW", {keys}')
    assert load_site(path).heat.demand_kw.tolist() == [1500, 2000, 2500]


class TestOrigin:
    def test_gives_other_horizons_on_the_same_step(self, saved):
        origin = load_site_source(saved(), step="30 min")
        start, end = origin.span()
        assert end - start == pd.Timedelta(hours=3)
        assert origin.between(end - 3 * origin.step, end).heat.demand_kw.tolist() == [200, 300, 300]
        assert "outside the data" in refused(origin.between, start, end + origin.step)

    def test_varies_values_on_the_same_horizon_without_its_files(self, saved, tmp_path):
        origin = pickle.loads(pickle.dumps(load_site(saved(), start="2024-03-04T01:00").origin))
        shutil.rmtree(tmp_path / "data")
        site = origin.varied(
            {
                "gas.buy.add": "2 ct/kWh",
                "heat.dump": "true",
                "chp.engine.points[2].fuel": "600 kW",
                "chp.engine.size": "400 kW",
                "chp.engine.max_starts_per_day": np.int64(2),
                'heat_store."tank 1.0".charge_efficiency': "0.9",
            }
        )
        chp, tank = site.assets
        assert site.carrier("gas").buy_per_kwh == pytest.approx([0.05, 0.06])
        assert (site.heat.dump, chp.rules.max_starts_per_day, tank.charge_efficiency) == (True, 2, 0.9)
        assert chp.curve.segments[0].fuel_kw == (600, 1200)
        assert not origin.varied({}).heat.dump

    @pytest.mark.parametrize(
        ("key", "value", "cause"),
        [
            ("chp.engin.size", "1 MW", "did you mean engine?"),
            ("chp.engine.sise", "1 MW", "did you mean size?"),
            ("chp.engine.size", "1 MWh", "is not an electric power"),
            ("chp.engine.points[3].fuel", "1 MW", "from 1 to 2"),
            ("name.first", "x", "is a single value"),
            ("horizon.to", "2025", "cannot be varied"),
            ("battery.pack.capacity", "1 MWh", "add a table [battery.pack]"),
        ],
    )
    def test_refuses_a_bad_key_or_value(self, saved, key, value, cause):
        assert cause in refused(load_site(saved()).origin.varied, {key: value})


def leaves(value, key=()):
    yield key
    if isinstance(value, dict | list):
        for part, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(inner, (*key, part))


class TestManual:
    EXAMPLES = re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL)

    @pytest.fixture
    def folder(self, tmp_path, monkeypatch):
        """The files that the manual's examples name."""
        data = synthetic_data(2, start="2025-05-05")
        data = data.assign(roof=0.5, outdoor=10.0, area="DK1", spot_dkk_mwh=600.0)
        for name in ("synthetic.csv", "prices.csv", "weather.csv"):
            data.to_csv(tmp_path / name)
        synthetic_data(30, start="2019-04-25").to_csv(tmp_path / "heat-2019.csv")
        monkeypatch.chdir(tmp_path)

    @classmethod
    def description(cls, example):
        """Each example adds to the first."""
        whole = tomllib.loads(cls.EXAMPLES[0])
        for table, keys in tomllib.loads(example).items():
            whole[table] = whole.get(table, {}) | keys if isinstance(keys, dict) else keys
        return whole

    @pytest.mark.parametrize("index", range(len(EXAMPLES)))
    def test_each_example_loads_without_a_warning(self, folder, index):
        assert not notes(build_site(self.description(self.EXAMPLES[index])), "warning")

    def test_the_python_example_runs(self):
        (code,) = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)
        names = {}
        exec(code, names)
        assert names["site"].heat.demand_kw.tolist() == [400, 450, 500]

    def test_every_key_is_documented(self):
        def tables(table):
            return [table, *(found for child in table.__subclasses__() for found in tables(child))]

        keys = {
            key
            for table in tables(TomlTable)
            if table.__module__.startswith("cogenopt.")
            for key in table.known_keys()
        }
        pages = "".join(page.read_text("utf-8") for page in DOCS.glob("*.md"))
        assert not {key for key in keys if not re.search(rf"`\[?{key}\b", pages)}

    @pytest.mark.parametrize("index", range(len(EXAMPLES)))
    def test_no_wrong_value_gives_a_traceback_or_an_unusable_number(self, folder, index):
        origin = build_site(self.description(self.EXAMPLES[index])).origin
        wrong = [-1, 0, 1e308, float("nan"), True, "", "x", "0 kW", "1e11 %", [], [[]], [1], {}, {"x": 1}]
        generator = np.random.default_rng(index)
        for key in list(leaves(tomllib.loads(self.EXAMPLES[index])))[1:]:
            for choice in generator.choice(len(wrong), 3, replace=False):
                path = ".".join(str(part + 1) if isinstance(part, int) else part for part in key)
                try:
                    site = origin.varied({path: copy.deepcopy(wrong[choice])})
                except InputError as error:
                    assert all(problem.place and problem.fix and problem.key for problem in error.problems)  # noqa: PT017
                else:
                    assert np.isfinite([site.heat.demand_kw, site.electricity.buy_per_kwh]).all()


def test_synthetic_data_follow_their_seed_and_the_seasons():
    year = synthetic_data()
    assert synthetic_data(7).equals(year[: 7 * 96])
    assert not synthetic_data(7, seed=1).equals(year[: 7 * 96])
    assert year.heat_demand_kw["2025-01"].mean() > 3 * year.heat_demand_kw["2025-07"].mean()
    assert 0.01 < (year.spot_eur_mwh < 0).mean() < 0.1
    assert not notes(engine_site(), "warning")


def test_the_starter_file_is_the_synthetic_engine_site_and_its_commented_keys_work(tmp_path):
    files = example_files("engine")
    written, described = tomllib.loads(files["site.toml"]), engine_description(synthetic_data(1))
    assert all(written[key] == described[key] for key in ("name", "chp", "boiler", "heat_store"))
    files["site.toml"] = re.sub(r"(?m)^# (\w+ = )", r"\1", files["site.toml"])
    for name, text in files.items():
        (tmp_path / name).write_text(text, "utf-8")
    site = load_site(tmp_path / "site.toml")
    np.testing.assert_array_equal(site.electricity.buy_per_kwh, engine_site().electricity.buy_per_kwh)
    assert site.heat.dump
    assert site.assets[0].bonus


@pytest.mark.parametrize("case", ["community", "community-store", "engine-store", "utility"])
def test_the_reference_cases_load_without_a_warning(case):
    site = load_site(reference_data("cases", f"{case}.toml"))
    assert site.timeline.steps == 366 * 96
    assert not notes(site, "warning")


def test_the_untouched_smard_file_gives_the_prices_and_cost_of_the_prepared_case():
    prepared = load_site(reference_data("cases", "engine-store.toml"))
    smard = {
        "file": reference_data("field-data", "smard_de_vonbis_2024_hour.csv"),
        "column": "Deutschland/Luxemburg",
    }
    site = prepared.origin.varied(
        {"electricity.sell": smard, "electricity.buy": smard | {"add": "90 EUR/MWh"}}
    )
    for price in ("buy_per_kwh", "sell_per_kwh"):
        np.testing.assert_array_equal(getattr(site.electricity, price), getattr(prepared.electricity, price))
    autumn = [pd.Timestamp(date, tz="Europe/Berlin") for date in ("2024-10-27", "2024-10-28")]
    cost = solve_or_explain(site.origin.between(*autumn), Settings(solver="milp")).cost
    assert cost == pytest.approx(2276.1756, rel=1e-4)
