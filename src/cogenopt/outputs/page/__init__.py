"""One HTML file that works offline: sections of cards, facts, tables and charts."""

from __future__ import annotations

import base64
import functools
import hashlib
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple, TypeAlias

import jinja2

from cogenopt.model.timeline import Timeline
from cogenopt.outputs.charts.base import Chart
from cogenopt.outputs.facts import Fact
from cogenopt.outputs.headlines import Headline
from cogenopt.outputs.page import legend
from cogenopt.outputs.page.packing import is_timed, packed
from cogenopt.outputs.wording import Grid

_HERE = Path(__file__).parent


class Cards(NamedTuple):
    """The answer in large type. A tone is good, caution, bad or empty."""

    facts: Sequence[Fact]
    tones: Sequence[str] = ()


class Facts(NamedTuple):
    title: str
    facts: Sequence[Fact]


class Table(NamedTuple):
    grid: Grid
    caption: str = ""
    total: bool = False
    """Whether the last row is a sum."""


class Remarks(NamedTuple):
    title: str
    texts: Sequence[str]
    tone: str = ""


class Drawing(NamedTuple):
    svg: str
    """Goes into the page as it is, so any text in it must be escaped already."""
    caption: str = ""


Block: TypeAlias = Headline | Cards | Drawing | Facts | Table | Remarks | Chart


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
    introduction: str = ""

    @property
    def timed(self) -> bool:
        return any(isinstance(block, Chart) and is_timed(block) for block in self.blocks)


def page_bytes(
    title: str, subtitle: str, sections: Sequence[Section], timeline: Timeline | None = None
) -> bytes:
    """A whole page around `sections_html`. It may run its own scripts and no others."""
    script = script_text()
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    text = _template("page.html").render(
        title=title,
        subtitle=subtitle,
        sections=[section for section in sections if section.blocks],
        body=sections_html(sections, timeline),
        style=style_text(),
        script=script,
        script_hash=f"'sha256-{digest}'",
    )
    return text.encode(errors="replace")


def sections_html(sections: Sequence[Section], timeline: Timeline | None = None) -> str:
    """All text is escaped here. Empty sections are left out. Charts of `Steps` need the `timeline`."""
    sections = [section for section in sections if section.blocks]
    charts = [block for section in sections for block in section.blocks if isinstance(block, Chart)]
    data = json.dumps(packed(charts, timeline), separators=(",", ":"), allow_nan=False)
    return _template("sections.html").render(
        sections=sections,
        kind=lambda block: type(block).__name__,
        legend=legend,
        # With no "<" in it, no text can end the script element.
        data=data.replace("<", "\\u003c"),
    )


def style_text() -> str:
    return (_HERE / "page.css").read_text("utf-8")


def script_text() -> str:
    return ";\n".join([_plotly_js(), *((_HERE / name).read_text("utf-8") for name in ("time.js", "page.js"))])


@functools.cache
def _template(name: str) -> jinja2.Template:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    ).get_template(name)


def _plotly_js() -> str:
    # The file that `plotly.offline.get_plotlyjs` reads, without the time that importing Plotly takes.
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("No module named 'plotly'")
    script = (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text("utf-8")
    # It adds a style sheet for maps unless an element has that one's id. A strict policy would report it.
    if maps := re.search(r'getElementById\("([0-9a-f]{64})"\)', script):
        return f'document.head.appendChild(document.createElement("meta")).id = "{maps[1]}";\n{script}'
    return script
