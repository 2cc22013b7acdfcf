"""The errors a user can meet, each with the command's exit status."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar


class CogenoptError(Exception):
    """Base of every error that cogenopt raises on purpose."""

    exit_status: ClassVar[int] = 1


@dataclass(frozen=True)
class Problem:
    """One fault in the input: where it is, what is wrong, and how to mend it.

    `key` is the path of the value in a site or state file, such as `("boiler", "backup", "capacity")`, with
    a number for a place in a list. It is empty where the fault belongs to no key.
    """

    place: str
    what: str
    fix: str = ""
    key: tuple[str | int, ...] = ()

    def __str__(self) -> str:
        text = f"{self.place}: {self.what}" if self.place else self.what
        return f"{text}\n  Fix: {self.fix}" if self.fix else text


class InputError(CogenoptError, ValueError):
    """Bad input. `problems` holds every fault that was found."""

    exit_status = 2

    def __init__(self, problems: Problem | Iterable[Problem]) -> None:
        self.problems = (problems,) if isinstance(problems, Problem) else tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class InfeasibleError(CogenoptError):
    """No schedule can meet the demand."""

    exit_status = 3


class TimeLimitError(CogenoptError):
    """No schedule was found in the time allowed."""

    exit_status = 4


class CancelledError(CogenoptError):
    """The caller's `cancel` event was set."""

    exit_status = 130


class ServiceError(CogenoptError):
    """A download failed, or left data missing."""

    exit_status = 5


class AuditError(CogenoptError):
    """A solver's answer failed the audit. This is a defect in cogenopt, not in the input."""
