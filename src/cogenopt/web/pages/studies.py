"""Choosing a study and its settings, and starting it."""

from __future__ import annotations

import inspect
from typing import Any

from starlette.responses import Response

import cogenopt
from cogenopt.web.application import Application, Given, go_to
from cogenopt.web.draft import dotted
from cogenopt.web.folder import refusal
from cogenopt.web.forms import Form, typed

_FORECASTS = {
    "persistence": "The same as before",
    "learned": "Learned from the history",
    "perfect": "Known in advance",
}


def show(app: Application, given: Given, message: str = "") -> Response:
    site = given["site"]
    form = Form(app.draft(site).values or {})
    backtest = inspect.signature(cogenopt.backtest).parameters
    return app.page(
        "studies",
        status=400 if message else 200,
        site=site,
        given=given,
        message=message,
        study=given["study"] or "compare",
        checked=cogenopt.check_site(app.folder.site(site), within=app.folder.root),
        files=app.folder.data_files(),
        forecasts=_FORECASTS,
        backtest={name: parameter.default for name, parameter in backtest.items()},
        variable={
            dotted(each.key): each.text
            for each in form.fields.values()
            if each.entry["type"] in ("quantity", "series", "number")
            and len(each.key) > 1
            and (each.value is not None or "size" in each.key)
            and all(isinstance(part, str) for part in each.key)
        },
        runs=app.runs.listed(site),
    )


def start(app: Application, given: Given) -> Response:
    try:
        return go_to("/run", id=app.runs.start(_request(app, given)))
    except cogenopt.InputError as error:
        return show(app, given, str(error))


def _request(app: Application, given: Given) -> dict[str, Any]:
    study, files = given["study"], {}
    settings: dict[str, Any] = {}
    if given["gap"].strip():
        settings["gap"] = _number(given, "gap", "Gap") / 100
    if given["seconds"].strip():
        settings["time_limit_seconds"] = _number(given, "seconds", "Time limit")
    if study == "settle":
        files["schedule"] = given["schedule"]
        settings |= {name: _pairs(given[name]) for name in given.filled("columns", "read")}
    elif study == "backtest":
        settings |= given.filled("horizon", "every", "published")
        (settings if given["forecast"] in _FORECASTS else files)["forecast"] = given["forecast"]
    elif study == "sweep":
        settings |= _sizing(given)
    elif study not in ("optimize", "compare"):
        raise refusal("Study", f"{study!r} is not known", "choose one from the list")
    for name in files.values():
        app.folder.file(name)
    return {
        "study": study,
        "site": given["site"],
        "horizon": given.filled("start", "end", "step"),
        "settings": settings,
        "files": files,
        "workbook": bool(given["workbook"]),
    }


def _sizing(given: Given) -> dict[str, Any]:
    vary, investment = {}, given.filled("fixed")
    for key, values, price in zip(given.all("key"), given.all("values"), given.all("price"), strict=True):
        if key in vary:
            raise refusal(key, "is varied twice", "give all its values in one row")
        if key:
            vary[key] = [typed(value, "quantity") for value in values.split(";") if value.strip()]
            investment |= {key: price} if price.strip() else {}
    if not vary or not all(vary.values()):
        raise refusal("Size", "needs something to vary, and its values", "give them like 2 MWh; 4 MWh")
    if not investment:
        return {"vary": vary}
    return {
        "vary": vary,
        "investment": investment,
        "lifetime_years": _number(given, "lifetime", "Lifetime"),
        "interest": _number(given, "interest", "Interest") / 100,
        "rank_by": "net_present_value",
    }


def _number(given: Given, name: str, label: str) -> float:
    try:
        return float(given[name])
    except ValueError:
        raise refusal(label, f"{given[name]!r} is not a number", "type one such as 2.5") from None


def _pairs(text: str) -> dict[str, str]:
    pairs = [part.partition("=") for part in text.split(";") if part.strip()]
    if not all(sign for _, sign, _ in pairs):
        raise refusal(text, "is not a list of pairs", "write it like name = value; name = value")
    return {name.strip(): value.strip() for name, _, value in pairs}
