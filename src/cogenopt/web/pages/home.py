"""The sites of the folder, new sites, and files to download."""

from __future__ import annotations

import zoneinfo

from starlette.responses import FileResponse, Response

import cogenopt
from cogenopt.storage.destination import create_files
from cogenopt.web.application import Application, Given, go_to
from cogenopt.web.draft import Draft
from cogenopt.web.folder import SITE_SUFFIX
from cogenopt.web.forms import schema

_ZONES = sorted(zoneinfo.available_timezones())


def show(app: Application, given: Given) -> Response:
    latest = {
        run.request["site"]: run for run in reversed(app.runs.listed()) if run.outcome["state"] == "done"
    }
    return app.page(
        "home",
        sites=[(site, app.site_name(site), latest.get(site)) for site in app.folder.sites()],
        examples=cogenopt.list_examples(),
        zones=_ZONES,
        currency=schema()["keys"]["currency"]["default"],
    )


def new_site(app: Application, given: Given) -> Response:
    draft = Draft(b"format = 1\n")
    for key, value in given.filled("name", "timezone", "currency").items():
        draft = draft.with_value((key,), value)
    site = app.folder.free_name(given["name"], SITE_SUFFIX)
    create_files(app.folder.root, {site: draft.content}, fix="choose another name")
    return go_to("/data", site=site)


def example(app: Application, given: Given) -> Response:
    directory = app.folder.path(app.folder.free_name(given["example"]))
    site_file, *_ = cogenopt.write_example(given["example"], directory)
    return go_to("/plant", site=app.folder.name_of(site_file))


def download(app: Application, given: Given) -> Response:
    """Always to be saved and never shown, since a user's file may hold anything."""
    path = app.folder.file(given["name"])
    return FileResponse(path, filename=path.name, media_type="application/octet-stream")
