"""What is wrong at the moment, and the log, which gets a line whenever that changes."""

from __future__ import annotations

import datetime as dt
import logging
from collections.abc import Iterable

from cogenopt.operation.clock import Clock
from cogenopt.outputs.wording import printable

LOG = logging.getLogger("cogenopt.run")
"""Each record has the time on the site's clock as its `moment`."""

# A site has a handful of standing warnings. This many means that they name changing values.
_WARNINGS_REMEMBERED = 50


class Health:
    def __init__(self, clock: Clock, zone: dt.tzinfo) -> None:
        self.clock, self.zone = clock, zone
        self.problems: dict[str, str] = {}
        """By subject, such as `download.prices`. Any problem makes the loop degraded."""
        self._warned: dict[str, None] = {}

    def report(self, subject: str, problem: str | None) -> None:
        """Set a subject's problem, or clear it with an empty one."""
        before, problem = self.problems.get(subject), _one_line(problem or "")
        if problem and problem != before:
            self.problems[subject] = problem
            self.log(f"degraded: {subject}: {problem}", logging.WARNING)
        elif before and not problem:
            del self.problems[subject]
            self.log(f"recovered: {subject}")

    def warn(self, texts: Iterable[str]) -> None:
        """Log, once, what the user should know though it does not degrade the plans."""
        for text in texts:
            if text not in self._warned:
                self.log(text, logging.WARNING)
            self._warned.pop(text, None)
            self._warned[text] = None
            if len(self._warned) > _WARNINGS_REMEMBERED:
                del self._warned[next(iter(self._warned))]

    def log(self, text: str, level: int = logging.INFO) -> None:
        moment = self.clock.now().tz_convert(self.zone).isoformat(timespec="seconds")
        LOG.log(level, "%s", _one_line(text), extra={"moment": moment})


def _one_line(text: str) -> str:
    return printable(" ".join(text.split()))
