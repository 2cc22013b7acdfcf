"""Data files: adding and downloading them, seeing how they are read, and putting a series into a site."""

from __future__ import annotations

import inspect
import json
import os
from pathlib import Path
from typing import Any

from starlette.responses import Response

import cogenopt
from cogenopt.storage.destination import save_edit
from cogenopt.web.application import Application, Given, go_to
from cogenopt.web.draft import Draft, as_toml, leaves
from cogenopt.web.folder import SITE_SUFFIX, refusal
from cogenopt.web.forms import Form, series_keys, typed

_SETTINGS = [name for name in inspect.signature(cogenopt.inspect_file).parameters if name != "path"]
# These take a table or a list, which a request gives as TOML.
_STRUCTURED = ("where", "missing")


def relative_to_site(path: Path, site: Path) -> str:
    return Path(os.path.relpath(path, site.parent)).as_posix()


def show(app: Application, given: Given) -> Response:
    values = (app.draft(given["site"]).values or {}) if given["site"] else {}
    downloads = values.get("download")
    return app.page(
        "data",
        site=given["site"],
        files=[(name, app.folder.file(name).stat().st_size) for name in app.folder.data_files()],
        most_bytes=cogenopt.Inspection.MAX_FILE_BYTES,
        uses=[(key[:-1], file) for key, file in leaves(values) if key[-1] == "file" and key[0] != "download"],
        downloads=downloads if isinstance(downloads, dict) else {},
        used=given["used"],
    )


def upload(app: Application, given: Given) -> Response:
    if not given.uploads:
        raise refusal("", "No file was chosen", "choose or drop one")
    site = given["site"]
    app.folder.add(app.folder.site(site).parent if site else app.folder.root, given.uploads)
    if all(name.lower().endswith(SITE_SUFFIX) for name in given.uploads):
        return go_to("/")
    return go_to("/data", site=site)


def fetch(app: Application, given: Given) -> Response:
    """Start the site's downloads. With a `zone`, one for its prices is added to the site first."""
    site = given["site"]
    if zone := given["zone"].strip():
        opened = draft = app.draft(site)
        key = ("download", "".join(sign if sign.isalnum() else "_" for sign in f"prices_{zone.lower()}"))
        if key not in _form(draft).fields:
            draft = draft.with_table(key).with_value((*key, "file"), f"{key[-1]}.csv")
        draft = draft.with_value((*key, "service"), given["service"]).with_value((*key, "zone"), zone)
        if variable := given["token_variable"].strip():
            draft = draft.with_value((*key, "token_variable"), variable)
        # A download that is faulty would stand in the way of every study.
        problems = cogenopt.check_site(
            app.folder.site(site), text=draft.text, within=app.folder.root
        ).problems
        if own := [problem for problem in problems if problem.key[:2] == key]:
            raise cogenopt.InputError(own)
        save_edit(app.folder.site(site), draft.content, opened=opened.content)
    request = {"study": "fetch", "site": site, "horizon": given.filled("start", "end")}
    return go_to("/run", id=app.runs.start(request))


def series(app: Application, given: Given) -> Response:
    site, settings = given["site"], _settings(app, given)
    path, found, message = app.folder.file(given["name"]), None, ""
    try:
        found = _inspected(path, settings)
    except cogenopt.InputError as error:
        message = str(error)
    form = Form((app.draft(site).values if site else None) or {})
    file_keys = form.schema["series_forms"][0]["keys"]
    return app.page(
        "series",
        site=site,
        name=given["name"],
        found=found,
        message=message,
        view=cogenopt.html_view(found) if found else "",
        settings=settings,
        entries={name: file_keys.get(name, {}) for name in _SETTINGS},
        as_text=lambda value: value if isinstance(value, str) else as_toml(value),
        keys=series_keys(form),
        sites=[(each, app.site_name(each)) for each in app.folder.sites()],
    )


def use_series(app: Application, given: Given) -> Response:
    site, path = app.folder.site(given["site"]), app.folder.file(given["name"])
    found, opened = _inspected(path, _settings(app, given)), app.draft(given["site"])
    keys = series_keys(_form(opened))
    if found.table is None or given["key"] not in keys:
        raise refusal(given["name"], "cannot be used yet", "answer its questions, and choose what it is")
    table = found.table | {"file": relative_to_site(path, site)}
    if given["add"].strip():
        table["add"] = typed(given["add"], "series")
    draft = opened.with_value(tuple(json.loads(given["key"])), table)
    save_edit(site, draft.content, opened=opened.content)
    return go_to("/data", site=given["site"], used=keys[given["key"]])


def _form(draft: Draft) -> Form:
    if draft.values is None:
        raise refusal("The site file", "is not valid TOML", "mend its text under Plant first")
    return Form(draft.values)


def _settings(app: Application, given: Given) -> dict[str, str]:
    """How to read the file. An answer to a question comes before the setting's own input."""
    settings = {name: next(filter(None, map(str.strip, given.all(name))), "") for name in _SETTINGS}
    if given["site"] and not settings["timezone"]:
        settings["timezone"] = str((app.draft(given["site"]).values or {}).get("timezone", ""))
    return {name: text for name, text in settings.items() if text}


def _inspected(path: Path, settings: dict[str, str]) -> cogenopt.Inspection:
    arguments: dict[str, Any] = {
        name: typed(text, "toml") if name in _STRUCTURED else text for name, text in settings.items()
    }
    if not isinstance(arguments.get("where", {}), dict):
        raise refusal("Where", "is not a table", 'write it like { area = "DK1" }')
    return cogenopt.inspect_file(path, **arguments)
