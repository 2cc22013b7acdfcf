"""What every page needs: the folder, the runs and the templates."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlencode

import jinja2
from starlette.responses import HTMLResponse, RedirectResponse

import cogenopt
from cogenopt.web import forms
from cogenopt.web.draft import Draft, dotted
from cogenopt.web.folder import Folder
from cogenopt.web.runs import Runs


@dataclass(frozen=True)
class Given:
    """The parameters of a request's address and the fields of its form."""

    pairs: list[tuple[str, str]]
    uploads: Mapping[str, bytes] = field(default_factory=dict)

    def __getitem__(self, name: str) -> str:
        """Empty if it was not given."""
        return next(reversed(self.all(name)), "")

    def all(self, name: str) -> list[str]:
        return [value for key, value in self.pairs if key == name]

    def filled(self, *names: str) -> dict[str, str]:
        return {name: self[name].strip() for name in names if self[name].strip()}


def link(path: str, /, **parameters: object) -> str:
    query = urlencode({name: value for name, value in parameters.items() if value}, doseq=True)
    return f"{path}?{query}" if query else path


def go_to(path: str, /, **parameters: object) -> RedirectResponse:
    return RedirectResponse(link(path, **parameters), 303)


class Application:
    def __init__(self, root: Path) -> None:
        self.folder = Folder(root)
        self.runs = Runs(self.folder)
        self._templates = jinja2.Environment(
            loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
            autoescape=True,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        self._templates.globals.update(
            link=link, id_of=forms.id_of, dotted=dotted, label_of=forms.label_of, way_label=forms.way_label
        )

    def page(self, template: str, *, status: int = 200, site: str = "", **values: object) -> HTMLResponse:
        text = self._templates.get_template(f"{template}.html").render(
            page=template, folder=self.folder.root.name, site=site, site_name=self.site_name(site), **values
        )
        return HTMLResponse(text.encode(errors="replace"), status)

    def draft(self, site: str) -> Draft:
        return Draft(self.folder.site(site).read_bytes())

    def site_name(self, site: str) -> str:
        with suppress(cogenopt.InputError, OSError):
            return str((self.draft(site).values or {}).get("name") or site)
        return site
