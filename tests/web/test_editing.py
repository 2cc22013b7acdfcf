"""The site file stays the only truth."""

import codecs
import errno
import html
import json
import os
import re
import shutil
import tomllib
from importlib import resources

import pytest
from builders import reference_data
from running_app import SITE, inputs_of

import cogenopt
from cogenopt.web.draft import Draft, leaves
from cogenopt.web.forms import Form, id_of

AWKWARD = """
# A comment first.
timezone='UTC'   # tight
heat = {demand="100 kW",dump=true}
gas . buy = "5,2 ct/kWh"
name = \"\"\"Two
lines \"\"\"
[chp.engine]
points = [  # from the data sheet
  { power = "300 kW", heat = "400 kW", fuel = "830 kW" },

  { power = "600 kW", heat = "700 kW", fuel = "1500 kW" }  # full load
]
unknown = [1_000, 0x10]
[boiler."alter Kessel"]
efficiency = 9.2e-1
[chp.second]
scale = +1.0
[[chp.second.outages]]
from = 2025-07-07 06:00:00Z
to = 2025-07-12"""


def name(*key):
    return json.dumps(key)


def assert_saving_alters_nothing(client, path, site):
    before = path.read_bytes()
    for view in ("forms", "text"):
        fields = client.editor(site, **{"as": view})
        assert fields["as"] == view
        assert ">Saved<" in client.submit(fields, site=site).text
        assert path.read_bytes() == before


@pytest.mark.parametrize("mark", [b"", codecs.BOM_UTF8])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_saving_alters_only_what_was_changed(client, folder, mark, line_end):
    content = mark + AWKWARD.replace("\n", line_end).encode()
    (path := folder / "site.toml").write_bytes(content)
    assert_saving_alters_nothing(client, path, "site.toml")
    client.submit(client.editor() | {name("chp", "engine", "points", 1, "heat"): "710 kW"})
    assert path.read_bytes() == content.replace(b"700", b"710")


def test_every_reference_site_opens_in_the_forms_and_is_saved_unchanged(client, folder):
    for part in ("cases", "plants"):
        shutil.copytree(reference_data(part), folder / part, copy_function=shutil.copyfile)
        (folder / part).chmod(0o755)
    paths = sorted(folder.glob("*/*.toml"))
    assert len(paths) >= 11
    for path in paths:
        site, before = path.relative_to(folder).as_posix(), path.read_bytes()
        page = client.get("/plant", params={"site": site}).text
        assert "Ready: save and study" in page
        fields = inputs_of(page)
        assert {name(*key) for key, _ in leaves(tomllib.loads(before.decode()))} - set(fields) <= {
            name("format")
        }
        # Not followed, since the next page would read a year of data again.
        sent = client.post(
            "/plant", params={"site": site}, data=fields | {"action": "save"}, follow_redirects=False
        )
        assert sent.status_code == 303
        assert path.read_bytes() == before


@pytest.mark.parametrize("example", ["engine", "biogas", "town", "hospital"])
def test_every_value_of_an_example_can_be_changed_and_keeps_the_comments(example):
    text = (resources.files("cogenopt.inputs.examples") / f"{example}.toml").read_text()
    draft = Draft(text.encode())
    for key, _ in leaves(draft.values):
        draft = draft.with_value(key, "new")
    assert {value for _, value in leaves(draft.values)} == {"new"}
    comments = [[line.partition("#")[2] for line in each.splitlines()] for each in (text, draft.text)]
    assert comments[0] == comments[1]


def test_parts_are_added_changed_and_removed_and_nothing_is_written_until_saved(client, folder):
    fields = client.editor() | {
        "part": "heat_store",
        "part name": "tank",
        name("boiler", "old", "efficiency"): "",
    }
    fields = inputs_of(client.submit(fields, "add part").text) | {
        name("heat_store", "tank", "capacity"): "4 MWh"
    }
    fields = inputs_of(client.submit(fields, f"way 0 {name('heat', 'demand')}").text)
    fields = inputs_of(
        client.submit(fields | {name("heat", "demand", "file"): "a.csv"}, f"remove 0 {name('horizon')}").text
    )
    assert (folder / "site.toml").read_text() == SITE
    client.submit(fields)
    assert (folder / "site.toml").read_text() == (
        'timezone = "UTC"  # the clock\nheat.demand = { file = "a.csv" }\ngas.buy = "50 EUR/MWh"\n\n'
        '# The only unit.\n[boiler.old]\ncapacity = "1 MW"  # of heat\n\n'
        '[heat_store.tank]\ncapacity = "4 MWh"\n'
    )


@pytest.mark.parametrize(
    ("key", "value", "old", "new"),
    [
        (("chp", "a"), None, "[chp.a]  # old\nsize = 1\n", ""),
        (("chp", "a", "ramp"), 5, "size = 1\n", "size = 1\nramp = 5\n"),
        (("name",), "New", '"UTC"\n', '"UTC"\nname = "New"\n'),
        (("chp", "b", "outages", 0), None, "\n[[chp.b.outages]]\nfrom = 1\n", ""),
        (("chp", "b", "outages", 2), {}, "from = 2\n", "from = 2\n[[chp.b.outages]]\n"),
        (("gas",), None, "\n[gas]\nbuy = 3\n", ""),
    ],
)
def test_an_edit_leaves_the_comments_of_other_tables_in_their_place(key, value, old, new):
    text = (
        'timezone = "UTC"\n\n# Engines\n[chp.a]  # old\nsize = 1\n\n# Bought in 2019\n[chp.b]\nsize = 2\n\n'
        "[[chp.b.outages]]\nfrom = 1\n\n# Overhaul\n[[chp.b.outages]]\nfrom = 2\n\n"
        "[gas]\nbuy = 3\n\n# To do\n"
    )
    assert Draft(text.encode()).with_value(key, value).text == text.replace(old, new)


def test_mixed_line_ends_stay():
    assert Draft(b"a = 1\r\nb = 2\nc = 3\n").with_value(("c",), 4).content == b"a = 1\r\nb = 2\nc = 4\n"


def test_the_link_to_the_data_reads_them_as_the_site_does(client, folder):
    rows = [f"2025-01-0{day}T00:00Z,{area},{kw}" for day in (6, 7) for area, kw in (("A", 111), ("B", 222))]
    (folder / "a.csv").write_text("\n".join(["time,area,heat [kW]", *rows]))
    series = '{ file = "a.csv", column = "heat", where = { area = "B" } }'
    (folder / "site.toml").write_text(SITE.replace('"100 kW"', series))
    address = re.search(r'href="([^"]*)">See the data', client.get("/plant?site=site.toml").text)[1]
    assert "222 kW" in client.get(html.unescape(address)).text


def test_an_example_opens_in_a_folder_of_its_own(client, folder):
    for expected in ("paper", "paper-2"):
        assert "Ready: save and study" in client.post("/example", data={"example": "paper"}).text
        assert (folder / expected / "site.toml").exists()


def test_a_download_of_prices_is_added_to_the_site_unless_it_is_faulty(client, folder, monkeypatch):
    monkeypatch.setattr(client.server.application.runs, "start", lambda request: "not started")
    assert client.post("/fetch?site=site.toml", data={"service": "none", "zone": "DK1"}).status_code == 400
    assert (folder / "site.toml").read_text() == SITE
    client.post("/fetch?site=site.toml", data={"service": "energy-charts", "zone": "DK1"})
    table = '[download.prices_dk1]\nfile = "prices_dk1.csv"\nservice = "energy-charts"\nzone = "DK1"\n'
    assert (folder / "site.toml").read_text() == f"{SITE}\n{table}"
    entsoe = {"service": "entsoe", "zone": "DK2", "token_variable": "MY_TOKEN"}
    assert set(entsoe) <= set(inputs_of(client.get("/data?site=site.toml").text))
    client.post("/fetch?site=site.toml", data=entsoe)
    saved = tomllib.loads((folder / "site.toml").read_text())
    assert saved["download"]["prices_dk2"] == entsoe | {"file": "prices_dk2.csv"}


def test_a_problem_appears_at_its_field(client):
    page = client.submit(client.editor() | {name("boiler", "old", "capacity"): "1 MWh"}, "check").text
    at_field = page.split(f'id="{id_of(("boiler", "old", "capacity"))}-problems"')[1].split("</div>")[0]
    assert "MWh" in at_field


def test_a_new_key_of_the_schema_gets_a_field(monkeypatch):
    schema = cogenopt.site_schema()
    schema["keys"]["heat"]["keys"]["colour"] = {"type": "choice", "values": ["red"], "required": False}
    monkeypatch.setattr("cogenopt.web.forms.schema", lambda: schema)
    assert Form({"heat": {}}).fields["heat", "colour"].choices == ["", "red"]


def test_a_change_made_elsewhere_is_not_overwritten_and_neither_is_lost(client, folder):
    fields = client.editor() | {name("boiler", "old", "efficiency"): "0.9"}
    (folder / "site.toml").write_text(theirs := SITE.replace("1 MW", "2 MW"))
    refused = client.submit(fields)
    assert refused.status_code == 409
    assert client.submit(inputs_of(refused.text)).status_code == 409
    client.submit(inputs_of(refused.text), "save as")
    assert (folder / "site.toml").read_text() == theirs
    assert (folder / "site-2.toml").read_text() == SITE.replace("0.8", "0.9")


def test_text_that_is_not_toml_opens_as_text_and_can_be_mended(client, folder):
    (folder / "site.toml").write_text("[heat")
    client.submit(client.editor() | {"text": SITE.replace("\n", "\r\n")})
    assert (folder / "site.toml").read_bytes() == SITE.encode()


def test_a_full_disk_gives_a_message_and_keeps_the_file_and_the_edit(client, folder, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    fields = client.editor() | {name("boiler", "old", "efficiency"): "0.9"}
    with monkeypatch.context() as patched:
        patched.setattr(os, "fsync", full)
        refused = client.submit(fields)
        others = [
            client.post("/upload", files={"files": ("a.csv", b"1")}),
            client.post("/studies?site=site.toml", data={"study": "compare"}),
        ]
    assert all("No space left" in response.text for response in (refused, *others))
    assert (folder / "site.toml").read_text() == SITE
    assert not (folder / "a.csv").exists()
    client.submit(inputs_of(refused.text))
    assert (folder / "site.toml").read_text() == SITE.replace("0.8", "0.9")


def test_a_peak_charge_is_kept_when_it_becomes_a_list(client, folder):
    charge = 'electricity = { buy = "0.1 EUR/kWh", peak_charge = { price = "9 EUR/kW", per = "month" } }\n'
    (folder / "site.toml").write_text(charge + SITE)
    page = client.submit(client.editor(), f"way 0 {name('electricity', 'peak_charge')}").text
    client.submit(inputs_of(page))
    saved = tomllib.loads((folder / "site.toml").read_text())
    assert saved["electricity"]["peak_charge"] == [{"price": "9 EUR/kW", "per": "month"}]
