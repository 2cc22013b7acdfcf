"""Which series of a file is wanted, and the settings that decide what the file leaves open."""

from dataclasses import dataclass

from cogenopt.errors import InputError, Problem

CHOICES = {
    "stamp": ("start", "end"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
    "reading": ("interval", "total", "sample"),
    "repeat": ("day", "week"),
}


@dataclass(frozen=True)
class Selection:
    column: str | None = None
    timezone: str | None = None
    stamp: str | None = None
    where: tuple[tuple[str, str], ...] = ()
    """Pairs of column and value. A row must have one of the values given for each column."""
    sheet: str | None = None
    unit: str | None = None
    """The declared unit. The reader leaves it to its caller to compare it with the file's."""
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    time_column: str | None = None
    missing: tuple[str, ...] = ()
    """Further cell texts that stand for no value, such as "Bad" or "-9999"."""
    reading: str | None = None
    """Whether a value belongs to its interval, is a running total, or holds until the next."""
    start: str | None = None
    """When the first value of a file without dates begins."""
    step: str | None = None
    """How long each value of a file without dates lasts."""
    repeat: str | None = None

    @property
    def has_moments(self) -> bool:
        """Whether each row is a moment and not an interval."""
        return self.reading in ("total", "sample")

    def check(self, place: str) -> None:
        problems = [
            Problem(place, f'{key} cannot be "{value}"', "use " + " or ".join(f'"{c}"' for c in choices))
            for key, choices in CHOICES.items()
            if (value := getattr(self, key)) not in (None, *choices)
        ]
        if self.repeat and (self.start or self.step):
            what = "start and step have no effect with repeat, which fits the values into a day or week"
            problems.append(Problem(place, what, "remove them, or remove repeat"))
        if problems:
            raise InputError(problems)


def setting(key: str, *values: str) -> str:
    """A setting as the site file spells it, for the fix in a message."""
    return " or ".join(f'{key} = "{value}"' for value in values)
