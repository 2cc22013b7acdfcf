"""What the user should be told about a site or a result, and how a long job reports its progress."""

from collections.abc import Callable
from typing import Literal, NamedTuple, Protocol, TypeAlias

from cogenopt.errors import CancelledError


class Note(NamedTuple):
    kind: Literal["default", "info", "warning"]
    text: str


Progress: TypeAlias = Callable[[str, float | None], None]
"""Called with what is being done, and the share of it that is done if that is known."""


class Cancel(Protocol):
    """What stops a job once it is set, such as a `threading.Event` or a `multiprocessing.Event`."""

    def is_set(self) -> bool: ...


def cancellable(progress: Progress | None, cancel: Cancel | None) -> Progress:
    """A progress callback that raises `CancelledError` once `cancel` is set. Jobs call it every second."""
    shown = progress or silent
    if cancel is None:
        return shown

    def checked(task: str, share_done: float | None) -> None:
        if cancel.is_set():
            raise CancelledError("cancelled")
        shown(task, share_done)

    return checked


def silent(task: str, share_done: float | None) -> None:
    """The progress callback that shows nothing."""
