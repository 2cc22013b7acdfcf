"""What the user should be told about a site or a result, and how a long job reports its progress."""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias


class Note(NamedTuple):
    kind: Literal["default", "info", "warning"]
    text: str


Progress: TypeAlias = Callable[[str, float | None], None]
"""Called with what is being done, and the share of it that is done if that is known."""


def silent(task: str, share_done: float | None) -> None:
    """The progress callback that shows nothing."""
