"""Runs: their progress, their results and two side by side; and the plant under `cogenopt run`."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

from starlette.responses import JSONResponse, Response

import cogenopt
from cogenopt.web import job
from cogenopt.web.application import Application, Given, go_to
from cogenopt.web.draft import Draft, dotted, leaves
from cogenopt.web.folder import refusal
from cogenopt.web.runs import Run


def listed(app: Application, given: Given) -> Response:
    return app.page("runs", runs=app.runs.listed())


def show(app: Application, given: Given) -> Response:
    run = app.runs.get(given["id"])
    has_view = run.outcome["state"] == "done" and run.request["study"] != "fetch"
    names = sorted(path.name for path in run.directory.iterdir() if path.name[0] != ".")
    return app.page(
        "run",
        site=run.request["site"],
        run=run,
        view=_read(app, run, job.VIEW).decode() if has_view else "",
        files=[name for name in names if name not in (job.VIEW, job.OUTCOME, job.REQUEST)],
    )


def progress(app: Application, given: Given) -> Response:
    return JSONResponse(app.runs.get(given["id"]).outcome)


def cancel(app: Application, given: Given) -> Response:
    app.runs.cancel(given["id"])
    return go_to("/run", id=given["id"])


def side_by_side(app: Application, given: Given) -> Response:
    runs = sorted(map(app.runs.get, given.all("id")), key=lambda run: run.request["started"])
    if len(runs) != 2:
        raise refusal("", "Two runs can be set side by side", "tick exactly two")
    summaries = [_summary(app, run) for run in runs]
    currencies = [summary.get("currency", "") for summary in summaries]
    is_comparable = all(summaries) and len(set(currencies)) == 1
    costs = [_costs(summary) for summary in summaries]
    return app.page(
        "side-by-side",
        runs=runs,
        currencies=currencies,
        is_comparable=is_comparable,
        is_same_span=len({run.outcome.get("span") for run in runs}) == 1,
        totals=[summary.get("cost") for summary in summaries],
        costs=_beside(*costs),
        differences=[row for row in _beside(*(_inputs(app, run) for run in runs)) if row[1] != row[2]],
    )


def live(app: Application, given: Given) -> Response:
    path = app.folder.site(given["site"])
    try:
        view, message = cogenopt.html_view(cogenopt.run_status(path, within=app.folder.root)), ""
    except cogenopt.InputError as error:
        view, message = "", str(error)
    return app.page("live", site=given["site"], view=view, message=message)


def _read(app: Application, run: Run, file: str) -> bytes:
    return app.folder.file(run.name_of(file)).read_bytes()


def _summary(app: Application, run: Run) -> dict[str, Any]:
    """Empty for a run that has none, such as a sweep."""
    return json.loads(_read(app, run, "summary.json")) if (run.directory / "summary.json").exists() else {}


def _costs(summary: dict[str, Any]) -> dict[str, float]:
    costs: dict[str, float] = {}
    for line in summary.get("ledger", ()):
        name = ", ".join(filter(None, (line["item"], line["asset"])))
        costs[name] = costs.get(name, 0.0) + line["cost"]
    return costs


def _inputs(app: Application, run: Run) -> dict[str, str]:
    """All that went into a run, by name."""
    inputs = {"Study": run.study, "Site file": run.request["site"], "Period": run.outcome.get("span", "")}
    settings = {part: run.request.get(part, {}) for part in ("horizon", "settings", "files")}
    inputs |= {f"Setting {dotted(key[1:])}": str(value) for key, value in leaves(settings)}
    site = Draft(_read(app, run, job.SITE))
    # The reader of site files forgives some things that TOML does not, such as a Windows path.
    if site.values is None:
        inputs |= {f"Line {number}": line for number, line in enumerate(site.text.split("\n"), 1)}
    else:
        inputs |= {dotted(key): str(value) for key, value in leaves(site.values)}
    data = run.outcome.get("data", {})
    return inputs | {f"Data in {name}": f"version {copy.split('/')[-2][:8]}" for name, copy in data.items()}


def _beside(first: Mapping[str, Any], second: Mapping[str, Any]) -> list[tuple[str, Any, Any]]:
    return [(name, first.get(name), second.get(name)) for name in {**first, **second}]
