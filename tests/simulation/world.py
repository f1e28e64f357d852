"""Real surveys and sticks in one folder, with a network, a power cord and bad luck to hand."""

import os
import random
import shutil
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from itertools import repeat
from types import SimpleNamespace
from unittest.mock import patch

from fieldcam import Survey, sync
from fieldcam.cover import quality
from fieldcam.cover.methods import find_method
from fieldcam.errors import SyncError
from fieldcam.exchange.sync import by_folder, stick
from fieldcam.exchange.sync.link import FORMAT_HEADER, Link
from fieldcam.protocol.definition import Protocol
from fieldcam.protocol.designs import read_layout
from fieldcam.survey.measuring import previews
from fieldcam.survey.replication import custody, freeing, holdings, replica
from fieldcam.survey.storage import changes, place, schema, settings
from fieldcam.survey.visits import plots
from fieldcam.web.app import create_app
from tests.xlsforms import ask, install

URL = "http://localhost"
"""No socket is opened: requests go straight to the app."""
LAYOUT = read_layout(b"station,bearing,distance\nA,0,0\nB,0,5\n")


class Cut(BaseException):
    """The power goes, or the stick is pulled out."""


def make_start(folder):
    """A lab and two crews, who all know of a planned plot and of two that share a code."""
    with Survey(folder / "lab") as lab:
        settings.set_protocol(lab, Protocol(LAYOUT))
        settings.set_method(lab, find_method("nadir", "canopeo"))
        install(lab, ask("begin_repeat", "tree"), ask("integer", "dbh"), ask("end_repeat"))
        plots.add_plot(lab, "P0")
        sync(lab, folder / "red", as_lab=True)
    for name in ("north", "south", "lab", "north"):
        with Survey(folder / name) as survey:
            if not plots.find_plot(survey, "P1") and name != "lab":
                plots.add_plot(survey, "P1")
            sync(survey, folder / "red")
    return folder


@cache
def _server(folder):
    with Survey(folder) as survey:
        return create_app({"SURVEY": survey, "TESTING": True})


class World(ExitStack):
    def __init__(self, start, folder, seed):
        super().__init__()
        self.folder, self.rng = folder, random.Random(seed)
        self.app = _server(start.with_name("app"))
        shutil.copytree(start, folder)
        self.callback(shutil.rmtree, folder)
        self.devices = {}
        self.sticks = [folder / "red", folder / "blue"]
        self.server, self.online = "lab", False
        self._fuse = None
        self._rig(random.Random(f"ids {seed}"))
        for name in ("lab", "north", "south"):
            place.record(self.open(name))
        assert custody.is_lab(self.devices["lab"])

    def open(self, name):
        self.devices[name] = self.enter_context(Survey(self.folder / name))
        return self.devices[name]

    @contextmanager
    def perhaps_cut(self, chance):
        """Swallows the cut, so the lines after it in the block run only if none came."""
        self._fuse = self.rng.randrange(14) if self.rng.random() < chance else None
        try:
            with suppress(Cut):
                yield
        finally:
            self._fuse = None

    def damage(self, path):
        """Lose a file, cut it short, flip one bit of it, or blank a sector."""
        data, how = bytearray(path.read_bytes()), self.rng.choice(["lose", "clip", "flip", "blank"])
        if how == "lose" or not data:
            path.unlink()
            return how
        at = self.rng.randrange(len(data))
        if how == "clip":
            del data[at:]
        elif how == "flip":
            data[at] ^= 1 << self.rng.randrange(8)
        else:
            sector = slice(at - at % 4096, at - at % 4096 + 4096)
            data[sector] = bytes(len(data[sector]))
        path.write_bytes(data)
        return f"{how} at {at}"

    def _rig(self, ids):
        """Ids and times come from the seed, so that a history can be run again."""
        noon = repeat(1_800_014_400.0).__next__
        for target, stand_in in (
            ("secrets.token_hex", lambda size: ids.randbytes(size).hex()),
            ("fieldcam.files.secrets", SimpleNamespace(token_hex=lambda n: os.urandom(n).hex())),
            ("uuid.uuid4", lambda: SimpleNamespace(hex=ids.randbytes(16).hex())),
            ("fieldcam.survey.storage.clock.time", SimpleNamespace(time=noon, monotonic=noon)),
        ):
            self.enter_context(patch(target, stand_in))
        for owner, name, stand_in in (
            (replica, "BATCH", self.rng.choice([3, 11, 5000, 5000])),
            (by_folder, "_THREADS", 1),
            (quality, "_is_other_view", lambda *arguments: False),
            (previews, "draw", lambda *arguments: {}),
            (Link, "request", lambda _link, *request: self._request(*request)),
        ):
            self.enter_context(patch.object(owner, name, stand_in))
        for owner, name in (
            (stick.Stick, "write"),
            (holdings, "receive"),
            (replica, "merge"),
            (changes, "insert"),
            (freeing, "_delete"),
            (Link, "request"),
        ):
            self.enter_context(patch.object(owner, name, self._cuttable(getattr(owner, name))))

    def _cuttable(self, function):
        def run(*arguments):
            if self._fuse is not None:
                self._fuse -= 1
                if self._fuse < 0:
                    raise Cut
            return function(*arguments)

        return run

    def _request(self, method, path, body=None):
        if not self.online:
            raise SyncError("out of range")
        self.app.config["SURVEY"] = self.devices[self.server]
        response = self.app.test_client(use_cookies=False).open(
            f"/api/sync/{path}",
            method=method,
            data=body,
            headers={FORMAT_HEADER: str(schema.VERSION), "Accept": "application/json"},
        )
        if response.status_code != 200:
            raise SyncError(response.text)
        return response.data
