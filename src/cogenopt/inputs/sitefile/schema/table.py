"""The base of every table in a site description. It gathers all faults instead of stopping at one."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar, Self, TypeVar

from pydantic import (
    BaseModel,
    ConfigDict,
    ModelWrapValidatorHandler,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails

from cogenopt.errors import InputError
from cogenopt.inputs.findings import Fault, FaultsError, Key, faults_of, nearest, suggestion
from cogenopt.inputs.sitefile.schema.context import Context, described
from cogenopt.inputs.sitefile.schema.scope import Scope

Shape = TypeVar("Shape", bound="Table")

_WORDINGS = {
    "missing": ("is missing", ""),
    "too_short": ("the list is empty", "add an entry"),
    "too_long": ("the list is too long", "use a file"),
    "bool_type": ("{given} is not true or false", "write true or false, without quotes"),
    "list_type": ("{given} is not a list", "put the entries in [ ]"),
}


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, defer_build=True)

    needs: ClassVar[dict[str, str]] = {}
    """For a key, the key without which it would have no effect."""
    defaults: ClassVar[dict[str, str]] = {}
    """For a key, what holds if it is left out."""
    examples: ClassVar[dict[str, str]] = {}
    """For a key whose shape is hard to guess, a value to show when it is missing or of another shape."""

    @classmethod
    def known_keys(cls) -> dict[str, str]:
        """The field for each key. They differ where the key is a word of Python."""
        return {field.alias or name: name for name, field in cls.model_fields.items()}

    @classmethod
    def key_faults(cls, given: dict[str, Any]) -> Iterator[Fault]:
        """What is wrong with the choice of keys. It is asked even if some values are faulty."""
        for key, needed in cls.needs.items():
            if key in given and needed not in given:
                yield Fault((key,), f"has no effect without {needed}", f"add {needed}, or remove {key}")

    def faults(self) -> Iterator[Fault]:
        """What is wrong between values that are each sound."""
        return iter(())

    def remark(self, scope: Scope) -> None:
        """Note the defaults that apply, and whatever else needs no horizon."""
        for key, text in self.defaults.items():
            if not self.has(key) and (key not in self.needs or self.has(self.needs[key])):
                scope.note("default", f"not given, so {text}", key)

    def has(self, key: str) -> bool:
        return self.known_keys()[key] in self.model_fields_set

    def walk(self, key: Key = ()) -> Iterator[tuple[Key, object]]:
        """This table and all that it holds, each with its key."""
        yield key, self
        for name, field in self.known_keys().items():
            yield from _walk(getattr(self, field), (*key, name))

    @model_validator(mode="wrap")
    @classmethod
    def _with_all_faults(cls, given: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        known = cls.known_keys()
        if not isinstance(given, dict):
            fix = f"write a table with keys among {', '.join(known)}"
            raise FaultsError(Fault((), f"{described(given)} is not a table", fix))
        unknown = [key for key in given if key not in known]
        faults = [Fault((key,), "unknown key", suggestion(key, known, "keys")) for key in unknown]
        # A misspelt key is one fault, not also a missing key.
        meant = {guess: None for key in unknown if (guess := nearest(key, known)) and guess not in given}
        faults += [fault for fault in cls.key_faults(meant | given) if not _about(fault, meant)]
        try:
            table = handler(given)
        except ValidationError as error:
            faults += [fault for fault in _faults_in(error, cls.examples) if not _about(fault, meant)]
            raise FaultsError(*faults) from None
        if faults := faults or list(table.faults()):
            raise FaultsError(*faults)
        return table


def _about(fault: Fault, keys: dict[str, None]) -> bool:
    return bool(fault.key) and fault.key[0] in keys


def _walk(value: object, key: Key) -> Iterator[tuple[Key, object]]:
    if isinstance(value, Table):
        yield from value.walk(key)
    elif isinstance(value, dict | list):
        for part, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _walk(inner, (*key, part))
    else:
        yield key, value


def validated(shape: type[Shape], given: object, context: Context) -> Shape:
    """`given` as a table. Raises `FaultsError`."""
    try:
        return shape.model_validate(given, context=context)
    except ValidationError as error:
        raise FaultsError(*_faults_in(error, {})) from None


def validated_list(shape: type[Shape], given: list[object], context: Context) -> list[Shape]:
    tables, faults = [], []
    for index, entry in enumerate(given):
        try:
            tables.append(validated(shape, entry, context))
        except FaultsError as error:
            faults += [fault.under((index,)) for fault in error.faults]
    if faults:
        raise FaultsError(*faults)
    return tables


def _faults_in(error: ValidationError, examples: dict[str, str]) -> list[Fault]:
    return [fault.under(one["loc"]) for one in error.errors() for fault in _reworded(one, examples)]


def _reworded(details: ErrorDetails, examples: dict[str, str]) -> list[Fault]:
    cause = details.get("ctx", {}).get("error")
    if isinstance(cause, FaultsError | InputError):
        return faults_of(cause)
    what, fix = _WORDINGS.get(details["type"], ("{given} is not valid", "correct it"))
    key = str(details["loc"][0]) if details["loc"] else ""
    if key in examples:
        fix = f"write it like {key} = {examples[key]}"
    return [Fault((), what.format(given=described(details["input"])), fix or f"add {key}")]
