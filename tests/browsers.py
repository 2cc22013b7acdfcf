"""Real Chromium for tests, and axe-core's verdict on a page."""

import os
import shutil
from contextlib import contextmanager

import pytest


@contextmanager
def chromium():
    names = [os.environ.get("COGENOPT_CHROMIUM", "chromium"), "chromium-browser", "google-chrome", "chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("no Chromium on PATH or in COGENOPT_CHROMIUM")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=quiet)


def serious_faults(page):
    found = pytest.importorskip("axe_playwright_python.sync_playwright").Axe().run(page).response
    return [
        (fault["id"], node["html"][:120])
        for fault in found["violations"]
        if fault["impact"] in ("serious", "critical")
        for node in fault["nodes"]
    ]
