"""Every table and key of a site file as plain data, taken from the classes that read them."""

from __future__ import annotations

import inspect
import math
from types import NoneType, UnionType
from typing import Annotated, Any, TypeAlias, Union, get_args, get_origin

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.findings import FaultsError
from cogenopt.inputs.quantities.kinds import Kind
from cogenopt.inputs.quantities.units import parse_unit
from cogenopt.inputs.series.tables import FileTable, PandasTable
from cogenopt.inputs.series.time_of_use import TimeOfUseTable
from cogenopt.inputs.sitefile.presets.registry import PRESETS
from cogenopt.inputs.sitefile.schema.fields import Amount, Reader, Shape
from cogenopt.inputs.sitefile.schema.site import DEFAULT_CURRENCY, SiteTable, parse_currency
from cogenopt.inputs.sitefile.schema.table import TomlTable

Entry: TypeAlias = dict[str, Any]
_PLAIN_TYPES = {bool: "bool", str: "text", int: "number", float: "number"}


def site_schema(currency: str = DEFAULT_CURRENCY) -> dict[str, Any]:
    """Describe every table and key of a site file, for a program that builds forms.

    Args:
        currency: The code of the currency to show in units and examples.

    Returns:
        Plain data that can be written as JSON. Each entry has a `type`, and what goes with that:

        - "text", "moment", "bool", "number": perhaps an `example`. A text that must be the name of one of
          the site's carriers has `names_a_carrier`.
        - "choice": its `values`.
        - "quantity": a usual `unit`, and an `example`. The value is text with any fitting unit.
        - "series": as a quantity, or one of the tables in the top entry's `series_forms`. Within those, a
          quantity or series without a `unit` takes that of the series.
        - "table": its `keys`, in an order fit for a form. The top entry is a table.
        - "list", "named": the `item` of a list, or of a table whose keys the user chooses.
        - "either": its `options`.

        The entry of a key also has a one-line `help`, `required`, the `default` as a file would give it or
        None, `when_absent` with the default in words or None, and the key that it `needs` or None.

    Raises:
        InputError: If `currency` is not a currency code.

    Example:
        >>> import cogenopt
        >>> capacity = cogenopt.site_schema()["keys"]["boiler"]["item"]["keys"]["capacity"]
        >>> [capacity[part] for part in ("type", "example", "required", "help")]
        ['quantity', '500 kW', True, 'Its highest heat output.']
    """
    try:
        code = parse_currency(currency)
    except FaultsError as error:
        raise InputError(Problem("currency", fault.what, fault.fix) for fault in error.faults) from None
    top = _table(SiteTable, code)
    for kind, preset in PRESETS.items():
        top["keys"][kind] = {
            **{"type": "named", "item": _table(preset, code), "help": _first_line(preset.__doc__)},
            **{"required": False, "default": None, "when_absent": None, "needs": None},
        }
    return top | {"series_forms": [_table(form, code) for form in (FileTable, PandasTable, TimeOfUseTable)]}


def _first_line(text: str | None) -> str:
    return " ".join(inspect.cleandoc(text or "").split("\n\n")[0].split())


def _table(table: type[TomlTable], currency: str) -> Entry:
    lineage = [base for base in table.__mro__ if issubclass(base, TomlTable)]
    holders = {
        key: [base for base in lineage if name in base.model_fields]
        for key, name in table.known_keys().items()
        if key not in PRESETS or table is not SiteTable
    }
    entries = {key: _key(key, bases, currency) for key, bases in holders.items()}
    # What is particular to a table comes before what it shares with others.
    order = sorted(entries, key=lambda key: lineage.index(holders[key][-1]))
    if table is not SiteTable:
        order.sort(key=lambda key: not entries[key]["required"])
    return {"type": "table", "keys": {key: entries[key] for key in order}}


def _key(key: str, holders: list[type[TomlTable]], currency: str) -> Entry:
    """`holders` are the table and those of its bases that have the key, from which it may take its help."""
    table = holders[0]
    fields = [holder.model_fields[table.known_keys()[key]] for holder in holders]
    field = fields[0]
    entry = _value(field.rebuild_annotation(), currency)
    shape = next((each.shape for each in field.metadata if isinstance(each, Reader)), None)
    return entry | {
        "help": _first_line(next((each.description for each in fields if each.description), None)),
        "required": field.is_required(),
        "default": _default(field.default, shape, currency),
        "when_absent": table.defaults.get(key),
        "needs": table.needs.get(key),
    }


def _value(annotation: Any, currency: str) -> Entry:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        readers = [part for part in parts if isinstance(part, Reader)]
        return _shaped(readers[-1].shape, currency) if readers else _value(parts[0], currency)
    if origin in (Union, UnionType):
        return _shaped(
            Shape("either", options=tuple(part for part in parts if part is not NoneType)), currency
        )
    if origin in (list, dict):
        return {"type": "list" if origin is list else "named", "item": _value(parts[-1], currency)}
    if annotation in _PLAIN_TYPES:
        return {"type": _PLAIN_TYPES[annotation]}
    return _table(annotation, currency)


def _shaped(shape: Shape, currency: str) -> Entry:
    if shape.type == "either":
        options = [_value(option, currency) for option in shape.options]
        return options[0] if len(options) == 1 else {"type": "either", "options": options}
    entry: Entry = {"type": shape.type}
    if shape.type == "choice":
        entry["values"] = list(shape.options)
    if example := shape.example or (shape.kind and _example(shape.kind, currency)):
        entry["example"] = example
        if shape.type in ("quantity", "series"):
            entry["unit"] = example.partition(" ")[2]
    if shape.names_a_carrier:
        entry["names_a_carrier"] = True
    return entry


def _example(kind: Kind, currency: str) -> str:
    return kind.sample(currency).partition(" or ")[0].strip('"')


def _default(value: object, shape: Shape | None, currency: str) -> object:
    if isinstance(value, int | str):
        return value
    value = value.value if isinstance(value, Amount) else value
    kind = shape.kind if shape else None
    if kind is None or not isinstance(value, float) or math.isinf(value) or kind.outside(value):
        return None
    if not kind.unit:
        return value
    unit = _example(kind, currency).partition(" ")[2]
    return f"{value * (kind.target(currency).factor_to(parse_unit(unit, currency)) or 0.0):g} {unit}"
