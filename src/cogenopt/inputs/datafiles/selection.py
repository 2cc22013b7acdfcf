"""Which series of a file is wanted, and the settings that decide what the file leaves open."""

from dataclasses import dataclass

from cogenopt.errors import InputError, Problem

_CHOICES = {"stamp": ("start", "end"), "date_order": ("dmy", "mdy", "ymd"), "decimal": (".", ",")}


@dataclass(frozen=True)
class Selection:
    column: str | None = None
    timezone: str | None = None
    stamp: str | None = None
    where: tuple[tuple[str, str], ...] = ()
    sheet: str | None = None
    unit: str | None = None
    """The declared unit. The reader leaves it to its caller to compare it with the file's."""
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    time_column: str | None = None
    missing: tuple[str, ...] = ()
    """Further cell texts that stand for no value, such as "Bad" or "-9999"."""

    def check(self, place: str) -> None:
        problems = [
            Problem(place, f'{key} cannot be "{value}"', "use " + " or ".join(f'"{c}"' for c in choices))
            for key, choices in _CHOICES.items()
            if (value := getattr(self, key)) not in (None, *choices)
        ]
        if problems:
            raise InputError(problems)


def setting(key: str, *values: str) -> str:
    """A setting as the site file spells it, and its flag, for the fix in a message."""
    choices = " or ".join(f'{key} = "{value}"' for value in values)
    return f"{choices} (--{key.replace('_', '-')} in inspect)"
