"""A site file as a tree of form fields, made from `site_schema` alone, and a filled form as edits."""

from __future__ import annotations

import datetime as dt
import functools
import hashlib
import json
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import cogenopt
from cogenopt.web.draft import Draft, Key, as_toml, dotted

Entry: TypeAlias = dict[str, Any]
_CONTAINERS = {"table": dict, "named": dict, "list": list}
_ABBREVIATIONS = {"chp": "CHP", "co2": "CO2", "cop": "COP", "url": "URL"}
# The ways to give a value, by the first key that a table requires or else by type.
_WAYS = {"file": "From a file", "values": "As a list", "default": "By time of use"}
_WAYS |= {"list": "As a list", "named": "By name", "table": "As one table"}
# An empty table that requires nothing shows so many of its keys at once.
_KEYS_TO_BEGIN_WITH = 5
# A longer list is shown as one line of TOML.
_MOST_ITEMS = 60


@functools.lru_cache(maxsize=8)
def schema(*currency: str) -> Entry:
    """`site_schema`, made once."""
    return cogenopt.site_schema(*currency)


def label_of(key: str) -> str:
    text = " ".join(_ABBREVIATIONS.get(word, word) for word in key.split("_"))
    return text[:1].upper() + text[1:]


@dataclass
class Field:
    key: Key
    label: str
    entry: Entry
    """The schema's entry, with the type of the way in which the value is given. "toml" fits any value."""
    value: Any
    """None if the file does not have it."""
    ways: list[Entry] = field(default_factory=list)
    """The other ways to give it."""
    children: list[Field] = field(default_factory=list)
    is_tucked_away: bool = False
    is_item: bool = False
    """Whether it is in a list, or in a table whose keys the user chooses."""
    problems: list[cogenopt.Problem] = field(default_factory=list)

    @property
    def name(self) -> str:
        return json.dumps(self.key)

    @property
    def id(self) -> str:
        return id_of(self.key)

    @property
    def is_group(self) -> bool:
        return self.entry["type"] in _CONTAINERS

    @property
    def text(self) -> str:
        """The value as its input shows it."""
        if self.value is None:
            return ""
        if isinstance(self.value, str) and self.entry["type"] != "toml":
            return re.sub(r"[\r\n\0]", " ", self.value)
        return self.value.isoformat() if isinstance(self.value, dt.date) else as_toml(self.value)

    @property
    def choices(self) -> list[str]:
        listed = ["true", "false"] if self.entry["type"] == "bool" else self.entry.get("values", [])
        return list(dict.fromkeys(["", *listed, self.text])) if listed else []

    @property
    def when_empty(self) -> str:
        if words := self.entry.get("when_absent"):
            return f"If empty, {words}."
        if isinstance(default := self.entry.get("default"), bool):
            default = "yes" if default else "no"
        return "" if default is None else f"Default: {default}."

    def walk(self) -> Iterator[Field]:
        yield self
        for child in self.children:
            yield from child.walk()

    def has_problems(self) -> bool:
        return any(each.problems for each in self.walk())


def id_of(key: Key) -> str:
    return "f" + hashlib.sha256(json.dumps(key).encode()).hexdigest()[:12]


def way_label(way: Entry) -> str:
    return _WAYS.get(next(iter(_required(way)), "")) or _WAYS.get(way["type"], "As one value")


def typed(text: str, kind: str) -> object:
    """What the text of an input stands for in a site file. The site's check says if it is wrong."""
    text = text.strip()
    if kind not in ("text", "choice"):
        with suppress(ValueError, RecursionError):
            value = tomllib.loads(f"value = {text}")["value"]
            if kind == "toml" or ("#" not in text and isinstance(value, int | float | dt.date)):
                return value
    return text


class Form:
    def __init__(self, values: dict[str, Any]) -> None:
        try:
            self.schema = schema(str(values["currency"]))
        except (KeyError, cogenopt.InputError):
            self.schema = schema()
        self.root = self._field((), "Site", self.schema, values)
        self.fields = {each.key: each for each in self.root.walk()}

    def place(self, problems: Iterable[cogenopt.Problem]) -> list[tuple[cogenopt.Problem, Field]]:
        """Put each problem at its field, or at the nearest one around it."""
        placed = []
        for problem in problems:
            keys = (problem.key[:length] for length in range(len(problem.key), -1, -1))
            nearest = next(self.fields[key] for key in keys if key in self.fields)
            nearest.problems.append(problem)
            placed.append((problem, nearest))
        return placed

    def filled(self, draft: Draft, given: Mapping[str, str]) -> Draft:
        """The draft with the inputs that were changed, and no others."""
        for each in self.fields.values():
            text = given.get(each.name, each.text)
            if each.is_group or text == each.text:
                continue
            if text.strip() or each.is_item:
                was_number = type(each.value) in (int, float) and each.entry["type"] == "text"
                draft = draft.with_value(
                    each.key, typed(text, "number" if was_number else each.entry["type"])
                )
            elif each.value is not None:
                draft = draft.with_value(each.key, None)
        return draft

    def _field(self, key: Key, label: str, entry: Entry, value: Any, series: Entry | None = None) -> Field:
        """`series` is the series around the field, whose unit holds where the field has none."""
        if series and entry["type"] in ("quantity", "series") and "unit" not in entry:
            entry = entry | {part: series[part] for part in ("unit", "example") if part in series}
        series = entry if entry["type"] == "series" else series
        ways = self._ways(entry)
        way = _fitting(ways, value)
        others = [each for each in ways if each is not way and way_label(each) != way_label(way)]
        made = Field(
            key, label, entry | way, value, list({way_label(each): each for each in others}.values())
        )
        if value is None or not made.is_group:
            return made
        if way["type"] == "table":
            made.children = self._of_table(key, way, value, series)
        else:
            for part, inner in value.items() if isinstance(value, dict) else enumerate(value):
                name = part if isinstance(part, str) else f"{label} {part + 1}"
                made.children.append(self._field((*key, part), name, way["item"], inner, series))
                made.children[-1].is_item = True
        return made

    def _of_table(self, key: Key, table: Entry, values: dict[str, Any], series: Entry | None) -> list[Field]:
        entries = table["keys"] | {name: {"type": "toml"} for name in values if name not in table["keys"]}
        shown = 0 if values or _required(table) else _KEYS_TO_BEGIN_WITH
        fields = []
        for place, (name, entry) in enumerate(entries.items()):
            made = self._field((*key, name), label_of(name), entry, values.get(name), series)
            made.is_tucked_away = name not in values and not entry["required"] and place >= shown
            fields.append(made)
        return fields

    def _ways(self, entry: Entry) -> list[Entry]:
        if entry["type"] == "either":
            return [way for option in entry["options"] for way in self._ways(option)]
        return [entry, *self.schema["series_forms"]] if entry["type"] == "series" else [entry]


def _required(way: Entry) -> list[str]:
    return [name for name, entry in way.get("keys", {}).items() if entry["required"]]


def _fitting(ways: list[Entry], value: Any) -> Entry:
    if value is None:
        return ways[0]
    if not isinstance(value, dict | list):
        plain = [way for way in ways if way["type"] not in _CONTAINERS]
        fitting = [way for way in plain if way["type"] != "choice" or value in way["values"]] or plain
    else:
        fitting = [way for way in ways if _CONTAINERS.get(way["type"]) is type(value)]
        if isinstance(value, list):
            fitting = fitting if len(value) <= _MOST_ITEMS else []
        else:
            # A table of names fits better than a table that knows none of the keys.
            fitting.sort(key=lambda way: -len(value.keys() & way["keys"]) if "keys" in way else -0.5)
    return fitting[0] if fitting else {"type": "toml"}


def blank(way: Entry, *, must_show_way: bool = False) -> object:
    """The value to begin with. One of several ways gets a key by which it is known again."""
    if way["type"] == "either":
        return blank(way["options"][0])
    if way["type"] == "list":
        return [blank(way["item"])]
    if way["type"] == "table" and must_show_way:
        return {name: blank(way["keys"][name]) for name in _required(way)[:1]}
    return {} if way["type"] in _CONTAINERS else ""


def series_keys(form: Form) -> dict[str, str]:
    """The keys that can take a series, by their field's name, as far as the site has or can add them."""
    keys = [each.key for each in form.fields.values() if len(each.key) == 3 and _takes_series(form, each.key)]
    tables = [(name, entry) for name, entry in form.schema["keys"].items() if entry["type"] == "table"]
    top = [
        (name, key)
        for name, table in tables
        for key, entry in table["keys"].items()
        if entry["type"] == "series"
    ]
    return {json.dumps(key): dotted(key) for key in [*top, *keys]}


def _takes_series(form: Form, key: Key) -> bool:
    around = form.fields[key[:-1]]
    return around.is_item and around.entry.get("keys", {}).get(key[-1], {}).get("type") == "series"
