"""Each guard refuses, and lets the rightful user through."""

import re
import socket
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
from running_app import SITE

import cogenopt
import cogenopt.web
from cogenopt.web import guard

SECRET = "time,secret [kW]\n2025-01-06T00:00Z,4711\n2025-01-07T00:00Z,4711\n"
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def outside(folder):
    (path := folder.parent / "outside.csv").write_text(SECRET)
    (folder.parent / "outside.toml").write_text(SITE)
    (folder / "link.csv").symlink_to(path)
    (folder / "up").symlink_to(folder.parent)
    (folder / ".hidden").write_text(SECRET)
    return path


def test_only_the_holder_of_the_token_gets_in(client):
    with httpx.Client(base_url=client.origin, trust_env=False) as stranger:
        for path in (
            "/",
            "/?token=",
            "/?token=wrong",
            "/?token=é",
            "/file?name=site.toml",
            "/static/app.js",
            "/x",
        ):
            assert stranger.get(path).status_code == 401
        assert stranger.post("/new", headers={"Origin": client.origin}).status_code == 401
        cookie = stranger.get(client.server.address).headers["set-cookie"]
        assert "HttpOnly; SameSite=Strict" in cookie
        assert stranger.get("/file?name=site.toml").text == SITE


def test_another_host_or_origin_is_refused_even_with_the_token(client, folder):
    assert client.get(client.server.address, headers={"Host": "other.example"}).status_code == 403
    for origin in ("http://other.example", "null", "http://127.0.0.1:1"):
        assert client.post("/new", headers={"Origin": origin}).status_code == 403
    del client.headers["Origin"]
    assert client.post("/new").status_code == 403
    assert len(list(folder.glob("*.toml"))) == 1


def test_it_listens_on_loopback_and_says_so_if_the_port_is_taken(client, folder):
    assert client.server._socket.getsockname()[0] == "127.0.0.1"
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(cogenopt.InputError, match="give 0"):
        type(client.server)(folder, taken.getsockname()[1])


def test_every_response_forbids_inline_scripts_and_framing(client):
    for path in ("/", "/missing", "/file?name=site.toml", "/?token=wrong"):
        policy = client.get(path).headers["content-security-policy"]
        assert policy.startswith("default-src 'none'; script-src 'self';")
        assert "frame-ancestors 'none'" in policy
        assert "unsafe" not in policy


def test_no_name_reaches_outside_the_folder(client, outside):
    for name in (
        "../outside.csv",
        str(outside),
        "link.csv",
        "up/outside.csv",
        "..\\outside.csv",
        ".hidden",
        "a\0",
    ):
        assert client.get("/file", params={"name": name}).status_code == 400
        assert client.get("/series", params={"name": name}).status_code == 400
        for study in ({"study": "settle", "schedule": name}, {"study": "backtest", "forecast": name}):
            assert client.post("/studies?site=site.toml", data=study).status_code == 400
    for page in ("/plant", "/studies", "/live", "/data"):
        assert client.get(page, params={"site": "up/outside.toml"}).status_code == 400
    assert client.get("/run", params={"id": "../.."}).status_code == 400
    assert "link.csv" not in client.get("/data").text


def test_no_path_in_a_site_file_reaches_outside_the_folder(client, folder, outside):
    for name in ("../outside.csv", str(outside), "link.csv"):
        (folder / "site.toml").write_text(SITE.replace('"100 kW"', f"{{ file = '{name}' }}"))
        assert "is outside the folder" in client.get("/plant?site=site.toml").text
    assert "is outside the folder" in client.outcome(client.start("optimize"))["message"]
    (folder / "site.toml").write_text(SITE + '[run]\nfolder = "up/run"\n')
    assert "is outside the folder" in client.get("/live?site=site.toml").text


def test_an_upload_stays_in_the_folder_and_replaces_nothing(client, folder, outside):
    for name in ("../new.csv", ".profile", "site.toml", "link.csv", "json.py"):
        assert client.post("/upload", files={"files": (name, b"1")}).status_code == 400
    assert not (folder.parent / "new.csv").exists()
    assert (outside.read_text(), (folder / "site.toml").read_text()) == (SECRET, SITE)
    assert client.post("/upload", files={"files": ("new.csv", b"1")}).status_code == 200
    assert (folder / "new.csv").read_bytes() == b"1"


def test_an_upload_has_the_readers_limit(client, folder, monkeypatch):
    monkeypatch.setattr(cogenopt.Inspection, "MAX_FILE_BYTES", 1000)
    monkeypatch.setattr(guard, "MAX_FORM_BYTES", 1000)
    statuses = [
        client.post("/upload", files={"files": (f"{size}.csv", b"1" * size)}).status_code
        for size in (1000, 1001, 3000)
    ]
    assert statuses == [200, 400, 413]
    assert [path.name for path in folder.glob("*.csv")] == ["1000.csv"]
    assert client.post("/upload", content=iter([b"1"])).status_code == 411


def test_names_and_headings_stay_text(client, folder):
    (folder / "site.toml").write_text(f'name = "{MARKUP}"\n"{MARKUP}" = 1\n{SITE}')
    (folder / f"{MARKUP}.csv").write_text(SECRET.replace("secret", MARKUP))
    for path in ("/", "/data", "/plant?site=site.toml", f"/series?name={MARKUP}.csv", f"/run?id={MARKUP}"):
        page = client.get(path).text
        assert "&lt;img" in page
        assert "<img" not in page
    download = client.get("/file", params={"name": f"{MARKUP}.csv"})
    assert download.headers["content-disposition"].startswith("attachment")


def test_the_app_uses_only_public_names():
    sources = [path.read_text("utf-8") for path in Path(cogenopt.web.__file__).parent.rglob("*.py")]
    used = {name for text in sources for name in re.findall(r"(?<!from )\bcogenopt\.(\w+)", text)}
    assert {"check_site"} <= used <= set(cogenopt.__all__)


def test_the_command_prints_an_address_that_works(tmp_path):
    command = [sys.executable, "-m", "cogenopt", "app", tmp_path / "new", "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as app:
        try:
            address = next(line.strip() for line in app.stdout if "http://127.0.0.1:" in line)
            assert "Create the site" in httpx.get(address, trust_env=False, timeout=60).text
        finally:
            app.terminate()


def test_a_copy_is_saved_only_beside_a_site_and_no_kept_site_is_edited(client, folder):
    (kept := folder / "cogenopt-runs" / "one").mkdir(parents=True)
    (kept / "site.toml").write_text(SITE)
    fields, before = client.editor() | {'["name"]': "Other"}, sorted(folder.parent.rglob("*"))
    for site in ("", ".", "cogenopt-runs/one/site.toml"):
        for action in ("save as", "save"):
            assert client.submit(fields, action, site).status_code == 400
    assert sorted(folder.parent.rglob("*")) == before
    assert (kept / "site.toml").read_text() == SITE
