"""Real processes, killed and starved."""

import errno
import hashlib
import http.client
import os
import random
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from fieldcam import Survey, check, import_card
from fieldcam.errors import DiskFullError
from fieldcam.survey.measuring import jobs
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.visits import shots
from tests.support import (
    FIELDCAM,
    ROOT,
    SLOTS,
    Server,
    Tablet,
    fill_up,
    make_card,
    slot_photo,
    wait_for,
)

pytestmark = pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")

# Runs fieldcam, and kills it at the Nth call of fsync: before or after a rename, by turns.
DIE_AT_FSYNC = """
import itertools, os, sys
from fieldcam.cli import main
calls, limit, fsync = itertools.count(1), int(sys.argv.pop(1)), os.fsync
os.fsync = lambda file: os.kill(os.getpid(), 9) if next(calls) == limit else fsync(file)
main()
"""


def assert_exactly_once(survey, visit, indexes, seed=0):
    stored = sorted((SLOTS.index(s.slot), s.photo_id) for s in load_visit(survey, visit).takes)
    assert stored == [(i, hashlib.sha256(slot_photo(i, seed)).hexdigest()) for i in indexes]
    assert check(survey).problems == []


@pytest.mark.slow
def test_killing_the_server_during_uploads(survey, visit):
    rng, acknowledged = random.Random(1), []
    server = Server(survey.folder)
    kills = 0
    while len(acknowledged) < 42:
        with server:
            tablet, stop_at = Tablet(server.url), len(acknowledged) + 8
            for index in range(len(acknowledged), 42):
                if index == stop_at:
                    threading.Timer(rng.uniform(0, 0.03), server.process.kill).start()
                try:
                    status, _ = tablet.upload(
                        visit, SLOTS[index], slot_photo(index), f"{index:08x}"
                    )
                except (OSError, http.client.HTTPException):
                    kills += 1
                    break
                assert status in (200, 201)
                acknowledged.append(index)
        assert {SLOTS[i] for i in acknowledged} <= set(load_visit(survey, visit).shots)
        assert check(survey).problems == []
    assert kills >= 2
    with server:
        wait_for(lambda: not jobs.waiting(survey))
    assert_exactly_once(survey, visit, range(42))
    assert load_visit(survey, visit).cover.total.n == 21


@pytest.mark.slow
def test_unfinished_jobs_resume_and_sigterm_is_clean(survey, visit):
    shots.add_photo(survey, visit, SLOTS[0], slot_photo(0), "a.jpg")
    with Server(survey.folder) as server:
        wait_for(lambda: load_visit(survey, visit).status(SLOTS[0]) == "done")
        assert server.kill(signal.SIGTERM) == 0


@pytest.mark.slow
def test_killing_an_import_at_each_stage_of_a_write(tmp_path, survey):
    card = make_card(tmp_path / "card")
    for limit in (3, 4, 5, 6, 7, 20):
        arguments = [str(limit), "import", card, "--plot", "A"]
        died = subprocess.run([sys.executable, "-c", DIE_AT_FSYNC, *arguments], cwd=ROOT)
        assert died.returncode == -signal.SIGKILL
        assert check(survey).problems == []
    state = import_card(survey, card, "A").state
    assert (len(state.takes), state.cover.total.n, check(survey).photos) == (42, 21, 42)
    assert survey.value("SELECT count(*) FROM visits") == 1
    assert not list(survey.folder.glob("incoming/*"))


@pytest.mark.slow
def test_two_imports_at_once_into_a_new_survey(tmp_path):
    card = make_card(tmp_path / "card")
    command = [*FIELDCAM, "import", card, "--plot", "A"]
    both = [subprocess.Popen(command, cwd=ROOT, stdout=subprocess.DEVNULL) for _ in range(2)]
    assert [process.wait() for process in both] == [0, 0]
    with Survey() as survey:
        assert survey.value("SELECT count(*) FROM shots") == 42
        assert check(survey).ok


@pytest.mark.slow
def test_four_tablets_each_sending_twice(survey, visit):
    with Server(survey.folder) as server:

        def crew(number):
            tablet = Tablet(server.url)
            own = tablet.new_visit(f"T{number}")
            answers = [tablet.upload(visit, SLOTS[i], slot_photo(i), f"{i:08x}") for i in range(12)]
            for index in [*range(6), *range(6)]:
                answers.append(tablet.upload(own, SLOTS[index], slot_photo(index, 50 * number)))
            return own, [status for status, _ in answers]

        with ThreadPoolExecutor(4) as pool:
            crews = list(pool.map(crew, range(4)))
        wait_for(lambda: not jobs.waiting(survey))
    statuses = [status for _, answers in crews for status in answers]
    assert (statuses.count(201), statuses.count(200)) == (12 + 4 * 6, 3 * 12 + 4 * 6)
    assert_exactly_once(survey, visit, range(12))
    for number, (own, _) in enumerate(crews):
        assert_exactly_once(survey, own, range(6), 50 * number)


def test_an_upload_cut_off_midway_stores_nothing(survey, visit):
    with Server(survey.folder) as server:
        tablet = Tablet(server.url)
        with socket.create_connection(("127.0.0.1", server.port)) as cut:
            cut.sendall(
                f"POST /visits/{visit}/photos HTTP/1.1\r\nHost: localhost\r\n"
                "Content-Type: multipart/form-data; boundary=x\r\nContent-Length: 900000\r\n\r\n"
                '--x\r\nContent-Disposition: form-data; name="photo"; filename="a"\r\n\r\n'.encode()
                + slot_photo(0)
            )
            assert tablet.upload(visit, SLOTS[1], slot_photo(1))[0] == 201
    assert_exactly_once(survey, visit, [1])


@pytest.mark.slow
def test_a_really_full_disk(small_disk, tmp_path, run):
    with Server(small_disk / "survey") as server:
        tablet = Tablet(server.url)
        visit = tablet.new_visit("A")
        assert tablet.upload(visit, SLOTS[0], slot_photo(0))[0] == 201
        assert "Disk space is low" in tablet.get("/")[1]
        fill_up(small_disk)
        status, body = tablet.upload(visit, SLOTS[1], slot_photo(1))
        assert (status, "is full" in body["error"]) == (507, True)
        assert tablet.get(f"/visits/{visit}/capture")[0] == 200
        card = make_card(tmp_path / "card")
        refused = run("import", card, "--plot", "B", "--data", server.folder, status=1)
        assert "is full" in refused.stderr
        (small_disk / "filler").unlink()
        assert tablet.upload(visit, SLOTS[1], slot_photo(1))[0] == 201
        with Survey(server.folder) as survey:
            wait_for(lambda: load_visit(survey, visit).cover.total.n == 1)
            assert_exactly_once(survey, visit, [0, 1])


def test_the_disk_fills_in_the_middle_of_a_write(survey, visit, monkeypatch):
    def no_space(file):
        raise OSError(errno.ENOSPC, "No space left on device")

    shots.add_photo(survey, visit, SLOTS[0], slot_photo(0), "a.jpg")
    with monkeypatch.context() as patch, pytest.raises(DiskFullError):
        patch.setattr(os, "fsync", no_space)
        shots.add_photo(survey, visit, SLOTS[1], slot_photo(1), "b.jpg")
    assert_exactly_once(survey, visit, [0])
    assert not list(survey.folder.glob("incoming/*"))
