"""Tell the plant's controls the set points, and everyone how the loop is doing."""

from __future__ import annotations

from typing import Any

import pandas as pd

from cogenopt.operation import mqtt
from cogenopt.operation.loop.folder import RunFolder, compact_json
from cogenopt.operation.loop.health import Health
from cogenopt.operation.loop.planning import Input
from cogenopt.operation.loop.set_points import FORMAT, SetPoints

LAST_WILL = compact_json({"format": FORMAT, "status": "offline"})
"""What the broker says for a loop that has gone without a word."""
_HEARTBEAT = pd.Timedelta(minutes=1)
# Several heartbeats, and longer than any download or solver stays silent.
_HEALTH_VALID_FOR = pd.Timedelta(minutes=5)


class Publisher:
    def __init__(self, name: str, folder: RunFolder, link: mqtt.Link | None, health: Health) -> None:
        self.name, self.folder, self.link, self.health = name, folder, link, health
        self._sent: SetPoints | None = None
        self._told: dict[str, Any] = {}
        self._told_at: pd.Timestamp | None = None
        self._set_point_ends: pd.Timestamp | None = None

    def is_due(self, now: pd.Timestamp) -> bool:
        """Whether the health is old, or the published set point has run out."""
        has_run_out = self._set_point_ends is not None and now >= self._set_point_ends
        return has_run_out or self._told_at is None or not self._told_at <= now < self._told_at + _HEARTBEAT

    def publish(
        self, now: pd.Timestamp, set_points: SetPoints | None, inputs: list[Input], *, is_stopping: bool
    ) -> None:
        """Raises `InputError` if the health file cannot be written, but only after the broker has had all."""
        current = set_points and set_points.at(now)
        if self.link:
            self.health.report("mqtt", self.link.problem)
            if set_points is not None and set_points is not self._sent:
                self.link.publish(mqtt.SET_POINTS, compact_json(set_points.content))
                self._sent = set_points
            if current:
                self.link.publish(mqtt.SET_POINT, compact_json(current))
        problems = self.health.problems
        status = (
            "stopped" if is_stopping else "no set point" if not current else "degraded" if problems else "ok"
        )
        news = {
            "format": FORMAT,
            "name": self.name,
            "status": status,
            "problems": dict(problems),
            "set_points_until": set_points and set_points.content["valid_until"],
            "timezone": str(self.health.zone),
            "simulated": self.health.clock.is_simulated,
        }
        if news != self._told or self.is_due(now):
            self._set_point_ends = pd.Timestamp(current["valid_until"]) if current else None
            freshness = [
                {
                    "name": each.name,
                    "known_until": _written(each.known_until),
                    "due_until": _written(each.due_until),
                    "fresh": each.is_fresh,
                }
                for each in inputs
            ]
            health = news | {
                "time": _written(now),
                "valid_until": _written(now + _HEALTH_VALID_FOR),
                "inputs": freshness,
            }
            if self.link:
                self.link.publish(mqtt.HEALTH, compact_json(health))
            self.health.warn(note.text for note in self.folder.write_health(health))
            self._told, self._told_at = news, now


def _written(moment: pd.Timestamp | None) -> str | None:
    return None if moment is None else moment.isoformat(timespec="seconds")
