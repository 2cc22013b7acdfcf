"""The link to an MQTT broker. It connects and reconnects in a thread of its own."""

from __future__ import annotations

import hashlib
import os
import socket
import ssl
import sys
import threading
from collections import deque
from pathlib import Path
from typing import Any

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.sitefile.schema.run import MqttTable

STATE, SET_POINT, SET_POINTS, HEALTH = "state", "set-point", "set-points", "health"
_KEEP_ALIVE_SECONDS = 30
_LONGEST_RETRY_SECONDS = 30
# Several minutes of measurements at one a second, which is as long as a plan can take.
_INBOX_MESSAGES = 1000
_LARGEST_MESSAGE_BYTES = 100_000


class Link:
    """Publishes retained messages under the table's topic, and collects those sent to its `state`.

    Only the latest message of each topic is kept, and all are sent again on every connection. So nothing
    piles up while the broker is away, a broker that has lost its memory is filled again, and, as they are
    sent at QoS 0, no repeated older message can overtake a newer one.
    """

    def __init__(self, table: MqttTable, folder: Path, last_will: bytes) -> None:
        """Paths are relative to `folder`. Raises `InputError`."""
        try:
            from paho.mqtt.client import Client
            from paho.mqtt.enums import CallbackAPIVersion
        except ImportError:
            raise InputError(Problem("mqtt", "needs paho-mqtt", 'pip install "cogenopt[mqtt]"')) from None
        self.table = table
        self.problem: str | None = "not connected yet"
        """None while it is connected."""
        self._inbox: deque[bytes] = deque(maxlen=_INBOX_MESSAGES)
        self._latest: dict[str, bytes] = {}
        self._lock, self._answered, self._echoed = threading.Lock(), threading.Event(), threading.Event()
        self._is_connected = False
        # The same name after a restart makes the broker drop the connection that a kill left open.
        name = table.client_id or f"cogenopt{hashlib.sha256(table.topic.encode()).hexdigest()[:12]}"
        self._client = client = Client(CallbackAPIVersion.VERSION2, client_id=name)
        if table.username:
            client.username_pw_set(table.username, _password(table))
        if table.tls:
            client.tls_set_context(_tls_context(table, folder))
        client.will_set(self._topic(HEALTH), last_will, qos=1, retain=True)
        client.reconnect_delay_set(1, _LONGEST_RETRY_SECONDS)
        client.on_connect, client.on_connect_fail = self._on_connect, self._on_connect_fail
        client.on_disconnect, client.on_message = self._on_disconnect, self._on_message
        client.on_socket_open = _send_at_once
        client.on_subscribe = self._on_subscribe
        client.on_unsubscribe = lambda *details: self._echoed.set()

    def open(self, wait_seconds: float) -> None:
        """Start connecting, and give the broker this long to hand over a retained state."""
        self._client.connect_async(self.table.host, self.table.port_number, _KEEP_ALIVE_SECONDS)
        self._client.loop_start()
        self._answered.wait(wait_seconds)
        self.synchronise(wait_seconds)

    def close(self, wait_seconds: float) -> None:
        self.synchronise(wait_seconds)
        self._client.disconnect()
        self._client.loop_stop()

    def synchronise(self, wait_seconds: float) -> None:
        """Wait until the broker has what was sent, and what it had sent is here. It answers in order."""
        if self._is_connected:
            self._echoed.clear()
            self._client.unsubscribe(self._topic("none"))
            self._echoed.wait(wait_seconds)

    def publish(self, name: str, message: bytes) -> None:
        with self._lock:
            if self._latest.get(name) != message:
                self._latest[name] = message
                if self._is_connected:
                    self._client.publish(self._topic(name), message, retain=True)

    def received(self) -> list[bytes]:
        """The messages that have come since the last call."""
        return [self._inbox.popleft() for _ in range(len(self._inbox))]

    @property
    def state_topic(self) -> str:
        return self._topic(STATE)

    def _topic(self, name: str) -> str:
        return f"{self.table.topic}/{name}"

    def _on_connect(self, client: Any, data: Any, flags: Any, reason: Any, properties: Any) -> None:
        if reason.is_failure:
            return self._failed(f"refuses the connection: {reason}")
        client.subscribe(self.state_topic, qos=1)
        with self._lock:
            self._is_connected = True
            for name, message in self._latest.items():
                client.publish(self._topic(name), message, retain=True)
        return None

    def _on_subscribe(self, client: Any, data: Any, number: int, reasons: Any, properties: Any) -> None:
        refused = any(reason.is_failure for reason in reasons)
        self.problem = f"the broker refuses to send {self.state_topic}" if refused else None
        self._answered.set()

    def _on_connect_fail(self, client: Any, data: Any) -> None:
        # paho gives no reason, but calls this while it handles the error.
        self._failed(f"cannot be reached: {sys.exception()}")

    def _on_disconnect(self, client: Any, data: Any, flags: Any, reason: Any, properties: Any) -> None:
        # A refusal is followed by this call too, and says more.
        if self._is_connected or not self._answered.is_set():
            self._failed("has closed the connection")

    def _on_message(self, client: Any, data: Any, message: Any) -> None:
        self._inbox.append(message.payload[:_LARGEST_MESSAGE_BYTES])

    def _failed(self, what: str) -> None:
        self._is_connected = False
        self.problem = f"the broker at {self.table.host}:{self.table.port_number} {what}"
        self._answered.set()


def _send_at_once(client: Any, data: Any, connection: Any) -> None:
    """Messages are few and small, so none should wait for another to fill a packet."""
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _password(table: MqttTable) -> str | None:
    if table.password_variable is None:
        return None
    if password := os.environ.get(table.password_variable):
        return password
    what = f"the environment variable {table.password_variable} is not set"
    raise InputError(Problem("mqtt.password_variable", what, "set it to the broker's password"))


def _tls_context(table: MqttTable, folder: Path) -> ssl.SSLContext:
    """The broker's certificate and name are always checked."""
    key = "ca_file"
    try:
        context = ssl.create_default_context(cafile=table.ca_file and folder / table.ca_file)
        key = "cert_file"
        if table.cert_file:
            # With an empty pass phrase an encrypted key fails, where OpenSSL would wait for someone to type.
            context.load_cert_chain(folder / table.cert_file, table.key_file and folder / table.key_file, "")
    except OSError as error:
        fix = "name a PEM file, relative to the site file; a key must not be encrypted"
        raise InputError(Problem(f"mqtt.{key}", f"cannot be used: {error.strerror or error}", fix)) from None
    return context
