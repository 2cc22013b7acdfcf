"""The base of every table in a site description. It gathers all faults instead of stopping at one."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from types import GenericAlias
from typing import Any, ClassVar, Self, TypeVar, cast

from pydantic import (
    BaseModel,
    ConfigDict,
    ModelWrapValidatorHandler,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import ErrorDetails

from cogenopt.errors import InputError
from cogenopt.inputs.findings import Fault, FaultsError, Key, faults_of, refusal
from cogenopt.inputs.sitefile.schema.context import Context, described
from cogenopt.inputs.sitefile.schema.fields import Reader, Shape, read_by
from cogenopt.inputs.sitefile.schema.guesses import guess
from cogenopt.inputs.sitefile.schema.scope import Scope

AnyTable = TypeVar("AnyTable", bound="TomlTable")
Part = TypeVar("Part", str, int)
Value = TypeVar("Value")

_WORDINGS = {
    "missing": ("is missing", ""),
    "too_short": ("the list is empty", "add an entry"),
    "too_long": ("the list is too long", "use a file"),
    "bool_type": ("{given} is not true or false", "write true or false, without quotes"),
    "list_type": ("{given} is not a list", "put the entries in [ ]"),
    "dict_type": ("{given} is not a table", "put the entries in { }"),
}


class TomlTable(BaseModel):
    """Each field is a key. The docstring below a field is its help in `site_schema`."""

    model_config = ConfigDict(frozen=True, strict=True, defer_build=True, use_attribute_docstrings=True)

    needs: ClassVar[dict[str, str]] = {}
    """For a key, the key without which it would have no effect."""
    defaults: ClassVar[dict[str, str]] = {}
    """For a key, what holds if it is left out."""
    examples: ClassVar[dict[str, str]] = {}
    """For a key whose shape is hard to guess, a value to show when it is missing or of another shape."""

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """A subclass adds to the three mappings above."""
        for name in ("needs", "defaults", "examples"):
            owns = [vars(base).get(name, {}) for base in reversed(cls.__mro__)]
            setattr(cls, name, {key: text for own in owns for key, text in own.items()})

    @classmethod
    def context_for(cls, name: str, given: dict[str, Any], context: Context) -> Context:
        """The context in which the values of a table `[KEY.NAME]` are read."""
        return context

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
            can_matter = key not in self.needs or self.has(self.needs[key])
            if not self.has(key) and can_matter and self.notes_default(key):
                scope.note("default", f"not given, so {text}", key)

    def notes_default(self, key: str) -> bool:
        """Whether to tell the user that one of `defaults` applies."""
        return True

    def has(self, key: str) -> bool:
        return self.known_keys()[key] in self.model_fields_set

    def walk(self, key: Key = ()) -> Iterator[tuple[Key, object]]:
        """This table and all that it holds, each with its key."""
        yield key, self
        for name, value in self.by_key().items():
            yield from _walk(value, (*key, name))

    def by_key(self) -> dict[str, object]:
        return {field.alias or name: getattr(self, name) for name, field in type(self).model_fields.items()}

    @classmethod
    def read_values(cls, given: dict[str, Any], handler: Callable[[Any], Self], context: Context) -> Self:
        """The table with each value checked on its own. Raises `FaultsError`."""
        try:
            return handler(given)
        except ValidationError as error:
            raise FaultsError(*_faults_in(error, cls.examples)) from None

    @model_validator(mode="wrap")
    @classmethod
    def _with_all_faults(
        cls, given: Any, handler: ModelWrapValidatorHandler[Self], info: ValidationInfo
    ) -> Self:
        known = cls.known_keys()
        if not isinstance(given, dict):
            fix = f"write a table with keys among {', '.join(known)}"
            raise FaultsError(Fault((), f"{described(given)} is not a table", fix))
        guesses = {key: guess(key, known) for key in given if key not in known}
        faults = [Fault((key,), "unknown key", each.fix) for key, each in guesses.items()]
        # A misspelt key is one fault, not also a missing key.
        meant = {each.meant: None for each in guesses.values() if each.meant and each.meant not in given}
        faults += [fault for fault in cls.key_faults(meant | given) if not _about(fault, meant)]
        try:
            table = cls.read_values(given, handler, cast(Context, info.context))
        except FaultsError as error:
            faults += [fault for fault in error.faults if not _about(fault, meant)]
            raise FaultsError(*faults) from None
        if faults := faults or list(table.faults()):
            raise FaultsError(*faults)
        return table


def _about(fault: Fault, keys: dict[str, None]) -> bool:
    return bool(fault.key) and fault.key[0] in keys


def _walk(value: object, key: Key) -> Iterator[tuple[Key, object]]:
    if isinstance(value, TomlTable):
        yield from value.walk(key)
    elif isinstance(value, dict | list):
        for part, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _walk(inner, (*key, part))
    else:
        yield key, value


def validated(shape: type[AnyTable], given: object, context: Context) -> AnyTable:
    """`given` as a table. Raises `FaultsError`."""
    try:
        return shape.model_validate(given, context=context)
    except ValidationError as error:
        raise FaultsError(*_faults_in(error, {})) from None


def each_of(given: Mapping[Part, Any], read: Callable[[Part, Any], Value]) -> dict[Part, Value]:
    """Every entry as `read` gives it. Raises `FaultsError` with the faults of all."""
    values, faults = {}, []
    for part, entry in given.items():
        try:
            values[part] = read(part, entry)
        except (FaultsError, InputError) as error:
            faults += [fault.under((part,)) for fault in faults_of(error)]
    if faults:
        raise FaultsError(*faults)
    return values


def validated_list(shape: type[AnyTable], given: list[object], context: Context) -> list[AnyTable]:
    tables = each_of(dict(enumerate(given)), lambda index, entry: validated(shape, entry, context))
    return list(tables.values())


def one_or_list(shape: type[TomlTable]) -> Reader:
    def read(given: object, context: Context) -> object:
        if not isinstance(given, list):
            return validated(shape, given, context)
        if not given:
            raise refusal(*_WORDINGS["too_short"])
        return validated_list(shape, given, context)

    return read_by(read, Shape("either", options=(shape, GenericAlias(list, shape))))


def named(
    shape: type[AnyTable], key: str, check: Callable[[AnyTable, Context], Iterable[Fault]] | None = None
) -> Reader:
    """Reads the tables `[key.NAME]` into a dict. `check` finds further faults in each that is sound."""

    def read_one(name: str, given: dict[str, Any], context: Context) -> AnyTable:
        if not name.strip() or not name.isprintable():
            raise refusal("this name cannot head a column", "use visible characters")
        table = validated(shape, given, shape.context_for(name, given, context))
        if check and (faults := list(check(table, context))):
            raise FaultsError(*faults)
        return table

    def read(given: object, context: Context) -> dict[str, AnyTable]:
        if not isinstance(given, dict) or not all(isinstance(table, dict) for table in given.values()):
            raise refusal("each needs a table with its own name", f"head it like [{key}.NAME]")
        return each_of(given, lambda name, table: read_one(name, table, context))

    return read_by(read, Shape("either", options=(GenericAlias(dict, (str, shape)),)))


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
