"""The time and waiting for it, replaceable so that weeks of operation can be simulated in minutes."""

from __future__ import annotations

import time

import pandas as pd

from cogenopt.errors import CancelledError
from cogenopt.model.notes import Cancel

# Soon enough for a person who has pressed Ctrl-C.
_CANCEL_CHECK_SECONDS = 0.1


class Clock:
    """The computer's clock."""

    is_simulated = False
    poll = pd.Timedelta(seconds=10)
    """How often a waiting loop looks for new measurements."""

    def __init__(self, cancel: Cancel | None = None) -> None:
        self.cancel = cancel

    def now(self) -> pd.Timestamp:
        return pd.Timestamp.now("UTC")

    def wait(self, seconds: float) -> None:
        """Raises `CancelledError` as soon as `cancel` is set."""
        until = time.monotonic() + seconds
        self.check_cancel()
        while (left := until - time.monotonic()) > 0:
            time.sleep(min(left, _CANCEL_CHECK_SECONDS))
            self.check_cancel()

    def check_cancel(self) -> None:
        if self.cancel is not None and self.cancel.is_set():
            raise CancelledError("cancelled")
