import json

import pytest
from click.testing import CliRunner

from fieldcam.cli import main
from fieldcam.survey import plots
from fieldcam.survey.store import Survey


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
