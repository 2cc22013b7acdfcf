"""The tables `[run]` and `[mqtt]`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Annotated, ClassVar

from cogenopt.inputs.findings import Fault, refusal
from cogenopt.inputs.series.tables import FilePath
from cogenopt.inputs.sitefile.schema.downloads import Variable
from cogenopt.inputs.sitefile.schema.fields import Count, Duration, Text, one_of, read_alone, text
from cogenopt.inputs.sitefile.schema.table import TomlTable

_LONGEST_HORIZON_HOURS = 31 * 24
_LONGEST_HOURS = 100 * 366 * 24
_PORTS = range(1, 65536)


class RunTable(TomlTable):
    """How `cogenopt run` operates the plant."""

    folder: FilePath = "run"
    """Where set points, health and past plans go."""
    state: FilePath | None = None
    """The file of measurements. Default: state.json in the folder."""
    horizon: Duration = 36.0
    """How far each plan reaches."""
    every: Duration = 1.0
    """The time from one plan to the next."""
    lead: Duration = 3 / 60
    """How long before its start a plan is made."""
    max_age: Duration = 0.5
    """How long before a plan's start its state may have been measured."""
    time_limit: Duration = 60 / 3600
    """The time allowed for finding a plan."""
    bid_time: Duration = 20 / 3600
    """The time allowed for bid prices; zero leaves them out."""
    keep: Duration = 62 * 24.0
    """How long each plan is kept with its inputs."""
    forecast: Annotated[str, one_of("learned", "given")] = "learned"
    """With given, a demand's file holds your own forecast, which is used as far as it goes."""

    def faults(self) -> Iterator[Fault]:
        for key in ("horizon", "every", "lead", "max_age", "time_limit", "keep"):
            if not 0 < getattr(self, key) <= _LONGEST_HOURS:
                yield Fault(
                    (key,), "is not between zero and a hundred years", 'give a duration, such as "1 h"'
                )
        if self.horizon > _LONGEST_HORIZON_HOURS:
            yield Fault(("horizon",), "is longer than a month", 'give a horizon such as "48 h"')
        if self.every >= self.horizon:
            yield Fault(("every",), "leaves no set points in reserve", "make it shorter than the horizon")


def _topic(given: object) -> str:
    topic = text(given).strip().strip("/")
    if not topic or set(topic) & set("+#") or topic.startswith("$") or not topic.isprintable():
        raise refusal("is not a topic to publish under", 'write it without + and #, like "plants/north"')
    return topic


def _host(given: object) -> str:
    if not re.fullmatch(
        r"[\w-]{1,63}(\.[\w-]{1,63})*|[0-9a-fA-F]*:[0-9a-fA-F]*:[0-9a-fA-F:.]*", host := text(given).strip()
    ):
        raise refusal(
            "is not a host's name or address", "leave out mqtt:// and the port, which has its own key"
        )
    return host


class MqttTable(TomlTable):
    """The broker through which `cogenopt run` talks to the plant's controls."""

    host: Annotated[str, read_alone(_host)]
    """The broker's name or address."""
    topic: Annotated[str, read_alone(_topic)]
    """Under which this site's topics lie."""
    port: Count | None = None
    """Default: 1883, or 8883 with TLS."""
    username: Text | None = None
    """The name to log in with."""
    password_variable: Variable | None = None
    """The environment variable that holds the password."""
    tls: bool = False
    """Whether to encrypt, and check the broker's certificate."""
    ca_file: FilePath | None = None
    """The certificate to trust. Default: the system's."""
    cert_file: FilePath | None = None
    """A client certificate, for a broker that asks for one."""
    key_file: FilePath | None = None
    """Its key, if that is in a file of its own."""
    client_id: Text | None = None
    """The client's name. Default: one made from the topic."""

    needs: ClassVar = {"password_variable": "username", "key_file": "cert_file"}
    examples: ClassVar = {"host": '"localhost"', "topic": '"plants/north"'}

    @property
    def port_number(self) -> int:
        return self.port or (8883 if self.tls else 1883)

    def faults(self) -> Iterator[Fault]:
        if self.port is not None and self.port not in _PORTS:
            yield Fault(("port",), f"{self.port} is not a port", "give a number from 1 to 65535")
        for key in ("ca_file", "cert_file"):
            if self.has(key) and not self.tls:
                yield Fault((key,), "has no effect without TLS", "add tls = true")
