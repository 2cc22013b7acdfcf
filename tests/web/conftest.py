import pytest
from running_app import SITE, running_app


@pytest.fixture
def folder(tmp_path):
    (path := tmp_path / "sites").mkdir()
    (path / "site.toml").write_text(SITE)
    return path


@pytest.fixture
def client(folder):
    with running_app(folder) as started:
        yield started
