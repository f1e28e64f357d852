"""Sync between real processes on loopback."""

import os
import random
import subprocess

import pytest

from fieldcam import Survey, check, sync
from fieldcam.errors import DiskFullError, SyncError
from fieldcam.exchange.sync.link import Link
from fieldcam.survey.replication import custody, holdings
from fieldcam.survey.visits import shots
from tests.support import FIELDCAM, ROOT, SLOTS, Server, drain, fill_up, photo, wait_for

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")]


def add_heavy_photos(survey, visit, count, size=9_000_000):
    for index in range(count):
        padded = photo(SLOTS[index].view, seed=index) + random.Random(index).randbytes(size)
        shots.add_photo(survey, visit, SLOTS[index], padded, "a.jpg")
    drain(survey)


def test_pinned_https_tokens_and_revoking(survey, visit, tmp_path, run):
    add_heavy_photos(survey, visit, 1, 4_000_000 - len(photo()))
    with (
        Server(tmp_path / "lab", "--https", "--pair-all") as server,
        Survey(tmp_path / "other") as other,
    ):
        lab = ["--data", server.folder, "--json"]
        link, second = (
            run("devices", "--invite", name, "--url", server.url, *lab).json["link"]
            for name in "AB"
        )
        for bad, cause in (
            (server.url, "not trusted"),
            (f"{link[:-4]}0000", "not trusted"),
            (link.replace("token=", "token=x"), "not paired"),
            (server.url.replace("https", "http"), "not paired"),
        ):
            with pytest.raises(SyncError, match=cause):
                sync(survey, bad)
        assert sync(survey, link).photos_sent == 1
        assert custody.is_safe(survey, survey.get("visits", visit)["plot_id"])
        assert (sync(other, second).photos_received, check(other).absent) == (0, 1)
        assert (sync(other, server.url, all_photos=True).photos_received, check(other).ok) == (
            1,
            True,
        )
        again = sync(survey, server.url)
        assert (again.sent, again.received) == (0, 0)
        run("devices", "--revoke", run("devices", *lab).json["devices"][0]["id"], *lab)
        with pytest.raises(SyncError, match="not paired"):
            sync(survey, server.url)


def test_plain_http_is_for_this_machine_only(survey):
    with pytest.raises(SyncError, match="needs HTTPS"):
        Link(survey, "http://lab.invalid")  # Refused before any connection.


def test_either_end_killed_mid_transfer(survey, visit, tmp_path):
    add_heavy_photos(survey, visit, 8)
    plot, server = survey.get("visits", visit)["plot_id"], Server(tmp_path / "lab")
    for victim in ("lab", "crew", "lab"):
        with server, Survey(server.folder) as lab:
            before = len(list(lab.folder.glob("originals/*/*")))
            crew = subprocess.Popen(
                [*FIELDCAM, "sync", server.url], cwd=ROOT, stderr=subprocess.PIPE
            )
            wait_for(
                lambda n=before: (
                    len(list(lab.folder.glob("originals/*/*"))) > n
                    and any(lab.folder.glob("incoming/*"))
                )
            )
            (server.process if victim == "lab" else crew).kill()
            errors = crew.communicate()[1]
            assert victim == "crew" or (crew.returncode, b"Nothing is lost" in errors) == (1, True)
            assert (check(lab).problems, check(lab).absent, custody.is_safe(survey, plot)) == (
                [],
                0,
                False,
            )
    with server, Survey(server.folder) as lab:
        assert sync(survey, server.url).photos_sent <= 5
        assert (check(lab).photos, check(lab).problems, custody.is_safe(survey, plot)) == (
            8,
            [],
            True,
        )
        assert check(survey).photos == 8


@pytest.mark.parametrize("sound", [True, False])
def test_a_cut_photo_goes_on_from_where_it_was(survey, visit, tmp_path, monkeypatch, sound):
    add_heavy_photos(survey, visit, 1)
    path, sizes, request = next(survey.folder.glob("originals/*/*")), [], Link.request
    monkeypatch.setattr(
        Link,
        "request",
        lambda s, m, p, b=None: (m == "PUT" and sizes.append(len(b))) or request(s, m, p, b),
    )
    with Server(tmp_path / "lab") as server, Survey(server.folder) as lab:
        holdings.receive(
            lab,
            path.stem,
            "jpeg",
            0,
            path.read_bytes()[:7_000_000] if sound else bytes(7_000_000),
            False,
        )
        sync(survey, server.url)
        assert (check(lab).photos, check(lab).ok) == (1, True)
    assert sum(sizes) == (1 if sound else 2) * path.stat().st_size - 7_000_000


def test_a_full_disk_at_either_end(survey, visit, small_disk, tmp_path):
    add_heavy_photos(survey, visit, 2, 2_000_000)
    with Server(small_disk / "lab") as server:
        fill_up(small_disk)
        with pytest.raises(SyncError, match="is full"):
            sync(survey, server.url)
        with pytest.raises(DiskFullError, match=str(small_disk)):
            sync(survey, small_disk / "stick")
        (small_disk / "filler").unlink()
        assert [
            sync(survey, target).photos_sent for target in (server.url, small_disk / "stick")
        ] == [2, 2]
    with Survey(server.folder) as lab:
        assert [(check(each).ok, check(each).photos) for each in (survey, lab)] == [(True, 2)] * 2
