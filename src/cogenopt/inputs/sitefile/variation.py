"""Replace values in a site description by key."""

from __future__ import annotations

import contextlib
import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.findings import suggestion
from cogenopt.inputs.sitefile.document import Document, plain_copy
from cogenopt.inputs.sitefile.presets.registry import PRESETS
from cogenopt.inputs.sitefile.schema.site import NAMED_CARRIERS

_PART = re.compile(r'"([^"]*)"|([^."\[\]]+)')
_FIXED = ("horizon.from", "horizon.to", "horizon", "timezone")


def with_changes(description: dict[str, Any], changes: Mapping[str, object]) -> dict[str, Any]:
    changed: dict[str, Any] = plain_copy(description, Document())
    problems: list[Problem] = []
    for key, value in changes.items():
        parts = key_parts(key)
        try:
            copied = plain_copy(_typed(value) if isinstance(value, str) else value, Document(), parts)
            _replace(changed, key, parts, copied)
        except InputError as error:
            problems += (replace(problem, key=problem.key or parts) for problem in error.problems)
    if problems:
        raise InputError(problems)
    return changed


def _typed(text: str) -> object:
    """Text such as "true" or "3" as TOML would read it. A quantity is no TOML, and stays text."""
    with contextlib.suppress(ValueError, RecursionError):
        return tomllib.loads(f"value = {text}")["value"]
    return text


def key_parts(key: str) -> tuple[str, ...]:
    """The names in a dotted key, without their quotes."""
    return tuple((quoted or bare).strip() for quoted, bare in _PART.findall(key))


def _replace(description: dict[str, Any], key: str, parts: tuple[str, ...], value: object) -> None:
    if not parts or ".".join(parts) in _FIXED:
        raise InputError(Problem(key, "this key cannot be varied", "name a value, such as gas.buy"))
    # A slip in a name must not add a second unit.
    if (
        parts[0] in (*PRESETS, *NAMED_CARRIERS)
        and len(parts) > 2
        and parts[1] not in (names := description.get(parts[0], {}))
    ):
        fix = suggestion(parts[1], names, "names") if names else f"add a table [{parts[0]}.{parts[1]}] first"
        raise InputError(Problem(key, f"the site has no {parts[0]} called {parts[1]}", fix))
    holder: Any = description
    for depth, part in enumerate(parts):
        above = ".".join(parts[:depth])
        slot: str | int = part
        if isinstance(holder, list):
            if part not in map(str, range(1, len(holder) + 1)):
                raise InputError(
                    Problem(key, f"{above} is a list", f"count its entries from 1 to {len(holder)}")
                )
            slot = int(part) - 1
        elif not isinstance(holder, dict):
            raise InputError(
                Problem(key, f"{above} is a single value and has no {part}", f"vary {above} itself")
            )
        if depth < len(parts) - 1:
            holder = holder.setdefault(slot, {}) if isinstance(holder, dict) else holder[slot]
        elif value is None and isinstance(holder, dict):
            if holder.pop(slot, None) is None:
                raise InputError(Problem(key, "is not given, so it cannot be removed", "check the key"))
        else:
            holder[slot] = value
