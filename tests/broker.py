"""A real Mosquitto on loopback, and a client that plays the plant's controls."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import threading
import time
from contextlib import suppress

import pytest

PATIENCE_SECONDS = 60.0
TOPIC = "plants/test"


def program(name):
    """Its path; the test is skipped without it."""
    return shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin") or pytest.skip(
        f"needs {name}"
    )


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


class Broker:
    """It keeps nothing across a restart."""

    def __init__(self, folder, settings="allow_anonymous true"):
        with socket.socket() as free:
            free.bind(("127.0.0.1", 0))
            self.port = free.getsockname()[1]
        configuration = folder / "mosquitto.conf"
        lines = [
            f"user {getpass.getuser()}",
            "set_tcp_nodelay true",
            f"listener {self.port} 127.0.0.1",
            settings,
        ]
        configuration.write_text("\n".join(lines) + "\n")
        self.command, self.process = [program("mosquitto"), "-c", configuration], None

    def start(self):
        self.process = subprocess.Popen(self.command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        wait_for(self._listens)
        return self

    def _listens(self):
        assert self.process.poll() is None, "mosquitto has ended"
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True
        return False

    def stop(self, *details):
        self.process.kill()
        self.process.wait()

    __enter__, __exit__ = start, stop


class Controls:
    """Keeps the latest message of each topic under `TOPIC`."""

    def __init__(self, broker):
        mqtt = pytest.importorskip("paho.mqtt.client")
        self.latest, self._answered = {}, threading.Event()
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self.client.on_message = self._keep
        self.client.on_unsubscribe = lambda *details: self._answered.set()
        self.client.connect("127.0.0.1", broker.port)
        self.client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.client.loop_start()
        self.client.subscribe(f"{TOPIC}/#")
        self.catch_up()

    def _keep(self, client, data, message):
        with suppress(ValueError):
            self.latest[message.topic.removeprefix(f"{TOPIC}/")] = json.loads(message.payload)

    def catch_up(self):
        """The broker answers in order, so after this all that it had sent has come."""
        self._answered.clear()
        self.client.unsubscribe("none")
        assert self._answered.wait(PATIENCE_SECONDS)

    def send(self, measurement, **options):
        message = measurement if isinstance(measurement, bytes) else json.dumps(measurement)
        self.client.publish(f"{TOPIC}/state", message, **options)
        self.catch_up()

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()
