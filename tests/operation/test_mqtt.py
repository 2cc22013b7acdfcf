"""The link against a real Mosquitto on loopback: passwords, TLS and retained messages."""

import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest
from broker import PATIENCE_SECONDS, TOPIC, Broker, Controls, program

import cogenopt
from cogenopt.inputs.sitefile.unloaded import UnloadedSite
from cogenopt.operation.mqtt import Link

pytest.importorskip("paho.mqtt")
PASSWORD = "s3cret"


def link_to(port, **keys):
    site = UnloadedSite.of(
        {"timezone": "UTC", "mqtt": {"host": "127.0.0.1", "port": port, "topic": TOPIC} | keys}
    )
    return Link(site.settings.mqtt, site.folder, b"gone")


@contextmanager
def opened(broker, **keys):
    link = link_to(broker.port, **keys)
    link.open(PATIENCE_SECONDS)
    try:
        yield link
    finally:
        link.close(PATIENCE_SECONDS)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def make_certificate(name):
    options = f"-x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name}"
    options += " -addext subjectAltName=IP:127.0.0.1"
    files = ["-keyout", f"{name}.key", "-out", f"{name}.pem"]
    subprocess.run([program("openssl"), "req", *options.split(), *files], check=True, capture_output=True)


def test_a_password_comes_from_the_environment_and_a_wrong_one_is_reported(tmp_path, monkeypatch):
    subprocess.run([program("mosquitto_passwd"), "-b", "-c", "passwords", "plant", PASSWORD], check=True)
    keys = {"username": "plant", "password_variable": "TEST_PASSWORD"}
    with Broker(tmp_path, f"password_file {tmp_path / 'passwords'}") as broker:
        with pytest.raises(cogenopt.InputError, match="TEST_PASSWORD is not set"):
            link_to(broker.port, **keys)
        for password, problem in (
            (PASSWORD, None),
            ("wrong", f"the broker at 127.0.0.1:{broker.port} refuses the connection: Not authorized"),
        ):
            monkeypatch.setenv("TEST_PASSWORD", password)
            with opened(broker, **keys) as link:
                assert link.problem == problem


def test_tls_checks_the_broker_and_can_show_a_client_certificate(tmp_path):
    for name in ("broker", "client"):
        make_certificate(name)
    settings = "allow_anonymous true\nrequire_certificate true\n" + "\n".join(
        f"{key} {tmp_path / name}"
        for key, name in {"cafile": "client.pem", "certfile": "broker.pem", "keyfile": "broker.key"}.items()
    )
    own = {"tls": True, "cert_file": "client.pem", "key_file": "client.key"}
    with Broker(tmp_path, settings) as broker:
        with opened(broker, ca_file="broker.pem", **own) as link:
            assert link.problem is None
        with opened(broker, ca_file="client.pem", **own) as link:
            assert "certificate verify failed" in link.problem
        with opened(broker, ca_file="broker.pem", tls=True) as link:
            assert link.problem is not None
        with pytest.raises(cogenopt.InputError, match=r"mqtt\.ca_file: cannot be used"):
            link_to(broker.port, ca_file="absent.pem", tls=True)


def test_run_plans_from_a_retained_state_and_leaves_its_messages_retained(tmp_path):
    with Broker(tmp_path) as broker:
        Path("site.toml").write_text(f"""
            timezone = "UTC"
            electricity = {{ demand = "10 kW", buy = "0.2 EUR/kWh" }}
            battery.pack = {{ capacity = "50 kWh" }}
            run.horizon = "3 h"
            mqtt = {{ host = "127.0.0.1", port = {broker.port}, topic = "{TOPIC}" }}
        """)
        controls = Controls(broker)
        controls.send(
            {"time": pd.Timestamp.now("UTC").isoformat(), "battery": {"pack": {"level_kwh": 30}}}, retain=True
        )
        controls.close()
        found = cogenopt.run("site.toml", duration="2 s")
        later = Controls(broker)
        later.close()
    # The battery covers the three hours.
    assert (found.problems, found.set_point["electricity_buy_kw"]) == ({}, 0)
    assert later.latest["set-point"] in later.latest["set-points"]["set_points"]
    assert pd.Timestamp(later.latest["set-point"]["valid_until"]) > pd.Timestamp(
        later.latest["set-point"]["made"]
    )
    assert later.latest["health"]["status"] == "stopped"


def test_without_the_extra_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "paho.mqtt.client", None)
    with pytest.raises(cogenopt.InputError, match=r"cogenopt\[mqtt\]"):
        link_to(1883)
