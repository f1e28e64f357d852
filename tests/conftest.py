import json
import re
import subprocess
import sys
from contextlib import ExitStack

import pytest
from click.testing import CliRunner
from flask.testing import FlaskClient

from fieldcam.cli import main
from fieldcam.survey.storage.survey import Survey
from fieldcam.survey.visits import plots
from fieldcam.web.app import create_app
from tests.support import needs_data


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "chromium" in item.fixturenames or needs_data.mark in item.iter_markers():
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def private_data_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("FIELDCAM_DATA", str(tmp_path / "survey"))


@pytest.fixture
def survey(tmp_path):
    with Survey(tmp_path / "survey") as opened:
        yield opened


@pytest.fixture
def visit(survey):
    return plots.add_visit(survey, plots.add_plot(survey, "P1"), date="2025-03-01")


@pytest.fixture
def run():
    """Run a command. The result has `.json` if `--json` was given."""

    def invoke(*arguments, status=0):
        result = CliRunner().invoke(main, [str(a) for a in arguments], catch_exceptions=False)
        assert result.exit_code == status, result.output
        if "--json" in arguments and status != 2:
            result.json = json.loads(result.stdout)
        return result

    return invoke


class Browser(FlaskClient):
    def csrf(self):
        return re.search(r'name="csrf-token" content="([^"]+)"', self.get("/plots/new").text)[1]

    def submit(self, path, **fields):
        return self.post(path, data={"csrf_token": self.csrf(), **fields})


@pytest.fixture
def app(survey):
    app = create_app({"SURVEY": survey, "TESTING": True})
    app.test_client_class = Browser
    return app


@pytest.fixture
def client(app):
    return app.test_client()


@pytest.fixture
def remote(app):
    """Makes clients that seem to come from elsewhere. No socket is involved."""

    def make(address="192.0.2.7"):
        client = app.test_client()
        client.environ_base["REMOTE_ADDR"] = address
        return client

    return make


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=16m", "fieldcam-test", disk]
    if sys.platform != "linux" or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting a small disk needs root on Linux")
    yield disk
    if disk.is_mount():
        subprocess.run(["umount", "--lazy", disk], check=True)


@pytest.fixture
def device(tmp_path):
    """Opens a survey by name."""
    with ExitStack() as stack:
        yield lambda name: stack.enter_context(Survey(tmp_path / name))


@pytest.fixture
def stick(tmp_path):
    return tmp_path / "stick"
