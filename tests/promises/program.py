"""One version of fieldcam, used only from outside, so that a release can be tried like today's."""

import json
import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

from tests.support import ROOT, Server

RELEASED = Path(__file__).with_name("released")


def query(folder, sql):
    with closing(sqlite3.connect(folder / "survey.db")) as db:
        return db.execute(sql).fetchall()


def format_of(folder):
    return query(folder, "PRAGMA user_version")[0][0]


def rows_of(geojson):
    """An export's rows, with numbers as numbers."""
    return [feature["properties"] for feature in json.loads(geojson.read_bytes())["features"]]


class Program:
    def __init__(self, source=ROOT):
        # The change log names the user who ran a command.
        self.env = os.environ | {"PYTHONPATH": str(source), "LOGNAME": "crew"}
        self.python = [sys.executable, "-P"]
        self.command = [*self.python, "-m", "fieldcam"]

    def text(self, *arguments):
        return self._output([*self.command, *arguments])

    def json(self, *arguments, status=0):
        return json.loads(self._output([*self.command, *arguments, "--json"], status))

    def script(self, name, *arguments):
        return json.loads(self._output([*self.python, Path(__file__).with_name(name), *arguments]))

    @contextmanager
    def server(self, folder, *flags):
        """It is asked to stop, so that it closes its survey."""
        with Server(folder, *flags, command=self.command, env=self.env) as server:
            yield server
            server.kill(signal.SIGTERM)

    def table(self, survey, name):
        path = survey.with_name(f"{name}.geojson")
        self.text("export", path, "--table", name, "--data", survey)
        return rows_of(path)

    def _output(self, command, status=0):
        done = subprocess.run(
            list(map(str, command)), env=self.env, capture_output=True, encoding="utf-8"
        )
        assert done.returncode == status, f"{command}\n{done.stderr}"
        return done.stdout
