"""The site file as forms or as text. The unsaved draft travels with the page, so the app keeps none."""

from __future__ import annotations

import base64
import difflib
import hashlib
import json
import os

from starlette.responses import Response

import cogenopt
from cogenopt.storage.destination import create_files, save_edit
from cogenopt.web.application import Application, Given, go_to, link
from cogenopt.web.draft import Draft, Key, as_toml
from cogenopt.web.folder import SITE_SUFFIX, refusal
from cogenopt.web.forms import Field, Form, blank
from cogenopt.web.pages.data import relative_to_site


def show(app: Application, given: Given) -> Response:
    draft = app.draft(given["site"])
    return _page(
        app, given["site"], draft, _version(draft), as_text=given["as"] == "text", saved=given["saved"]
    )


def edit(app: Application, given: Given) -> Response:
    site, opened, action = given["site"], given["opened"], given["action"]
    draft, as_text = Draft(base64.b64decode(given["draft"])), given["as"] == "text"
    focus, message = None, ""
    try:
        draft = (
            draft.with_text(given["text"])
            if as_text
            else Form(draft.values or {}).filled(draft, dict(given.pairs))
        )
        if action == "save and study":
            return go_to("/studies", site=_save(app, site, draft, opened))
        if action in ("save", "save as"):
            site = _save(app, site, draft, opened) if action == "save" else _save_copy(app, site, draft)
            return go_to("/plant", site=site, saved="yes", **{"as": "text" if as_text else ""})
        if action in ("text", "forms"):
            as_text = action == "text"
        elif action != "check":
            draft, focus = _restructured(draft, given)
    except (cogenopt.InputError, OSError) as error:
        message = str(error)
    return _page(
        app,
        site,
        draft,
        opened,
        as_text=as_text,
        focus=focus,
        message=message,
        typed=dict(given.pairs) if message else {},
    )


def _version(draft: Draft) -> str:
    return hashlib.sha256(draft.content).hexdigest()


def _save(app: Application, site: str, draft: Draft, opened: str) -> str:
    stored = app.draft(site)
    if draft != stored:
        if _version(stored) != opened:
            raise refusal(site, "was not saved, as it has been changed elsewhere since you opened it")
        save_edit(app.folder.site(site), draft.content, opened=stored.content)
    return site


def _save_copy(app: Application, site: str, draft: Draft) -> str:
    path, number = app.folder.site(site, may_be_gone=True), 2
    while os.path.lexists(copy := path.with_name(f"{path.stem}-{number}{SITE_SUFFIX}")):
        number += 1
    create_files(copy.parent, {copy.name: draft.content}, fix="try again")
    return app.folder.name_of(copy)


def _restructured(draft: Draft, given: Given) -> tuple[Draft, Key]:
    """Carry out a button's action: "VERB NUMBER KEY". Returns also the key that is to get the focus."""
    form = Form(draft.values or {})
    if given["action"] == "add part":
        verb, number, name = "add", "0", given["part name"].strip()
        key: Key = (given["part"],)
    else:
        verb, number, key_text = given["action"].split(" ", 2)
        key, name = tuple(json.loads(key_text)), given[f"name {key_text}"].strip()
    if (field := form.fields.get(key)) is None:
        raise refusal("", "That part is not in the site", "choose another")
    if verb == "remove":
        return (draft if field.value is None else draft.with_value(key, None)), key[:-1]
    if verb == "way":
        way = field.ways[int(number)]
        if isinstance(field.value, dict) and way["type"] == "list" and way["item"]["type"] == "table":
            # The table becomes the list's first item, so that a second can be added to it.
            return draft.with_value(key, [field.value]), key
        return draft.with_value(key, blank(way, must_show_way=way in form.schema["series_forms"])), key
    return _added(draft, field, name)


def _added(draft: Draft, field: Field, name: str) -> tuple[Draft, Key]:
    key, kind, is_top = field.key, field.entry["type"], len(field.key) == 1
    if kind == "named":
        if not name or name in (field.value or {}):
            raise refusal(field.label, "needs a name that it does not have yet", "type one, and add it again")
        if is_top:
            return draft.with_table((*key, name)), (*key, name)
        draft = draft.with_value(key, {}) if field.value is None else draft
        return draft.with_value((*key, name), blank(field.entry["item"])), (*key, name)
    if field.value is None:
        return (draft.with_table(key) if is_top else draft.with_value(key, blank(field.entry))), key
    if kind == "list":
        key = (*key, len(field.value))
        return draft.with_value(key, blank(field.entry["item"])), key
    return draft, key


def _page(
    app: Application, site: str, draft: Draft, opened: str, *, as_text: bool, **more: object
) -> Response:
    path = app.folder.site(site, may_be_gone=True)
    checked = cogenopt.check_site(path, text=draft.text, within=app.folder.root)
    form = Form(draft.values or {})
    names = dict.fromkeys([*form.root.value, *form.schema["keys"]])
    stored = app.draft(site) if path.is_file() else Draft(b"")
    opened = _version(stored) if draft == stored else opened
    is_stale = _version(stored) != opened
    changes = difflib.unified_diff(stored.text.splitlines(), draft.text.splitlines(), n=0, lineterm="")

    def data_link(series: Field) -> str:
        """To the page of the file that a series is read from."""
        settings = {
            name: value if isinstance(value, str) else as_toml(value) for name, value in series.value.items()
        }
        file = os.path.normpath(path.parent / settings.pop("file", ""))
        name = os.path.relpath(file, app.folder.root).replace(os.sep, "/")
        return link("/series", **settings | {"site": site, "name": name})

    return app.page(
        "plant",
        status=409 if is_stale else 400 if more.get("message") else 200,
        site=site,
        as_text=as_text or draft.values is None,
        text=draft.text,
        draft=base64.b64encode(draft.content).decode(),
        opened=opened,
        is_unsaved=draft != stored,
        is_stale=is_stale,
        changes=[line for line in changes if not line.startswith(("@@", "---", "+++"))],
        root=form.root,
        parts_in_order=[form.fields[name,] for name in names if form.fields[name,].is_group],
        problems=form.place(checked.problems),
        checked=checked,
        view=cogenopt.html_view(checked.site) if checked.site else "",
        files=[relative_to_site(app.folder.root / name, path) for name in app.folder.data_files()],
        data_link=data_link,
        **more,
    )
