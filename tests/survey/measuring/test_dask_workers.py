import os
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack

import pytest

from fieldcam import FieldcamError, Survey, check, import_card, process
from fieldcam.survey.measuring import jobs
from fieldcam.survey.visits import shots
from tests.support import ROOT, SLOTS, make_card, photo

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")]
LOOPBACK = "127.0.0.1"


@pytest.fixture
def start_dask():
    """Gives the scheduler's address, and the workers, which import what is in `source`."""
    distributed = pytest.importorskip("distributed")
    unseen = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    flags = ["--host", LOOPBACK, "--nthreads", "1", "--no-nanny", "--no-dashboard"]
    flags += ["--dashboard-address", f"{LOOPBACK}:0"]

    def start(count, source=ROOT):
        local = stack.enter_context(
            distributed.LocalCluster(
                n_workers=0, host=LOOPBACK, dashboard_address=None, scheduler_kwargs=unseen
            )
        )
        command = [sys.executable, "-m", "dask", "worker", local.scheduler_address, *flags]
        workers = [
            subprocess.Popen(command, cwd=source, stderr=subprocess.DEVNULL) for _ in range(count)
        ]
        for worker in workers:
            stack.callback(worker.wait)
            stack.callback(worker.kill)
        local.wait_for_workers(count, 90)
        return local.scheduler_address, workers

    with ExitStack() as stack:
        yield start


def test_losing_a_worker_gives_the_local_results(survey, start_dask, tmp_path):
    card, (address, workers) = make_card(tmp_path / "card"), start_dask(2)
    with Survey(tmp_path / "local") as local:
        for each in (survey, local):
            import_card(each, card, "A")
        done = process(
            survey,
            "nadir",
            "lab",
            again=True,
            scheduler=address,
            progress=lambda n, _: n == 4 and workers[0].kill(),
        )
        process(local, "nadir", "lab")
        assert (done.processed, done.failures, jobs.waiting(survey)) == (21, [], [])
        assert workers[0].poll() == -9
        results = "SELECT * FROM results ORDER BY id"
        assert survey.rows(results) == local.rows(results)
    assert check(survey).ok


def test_a_worker_with_other_modules_is_named_and_left_running(survey, visit, start_dask, tmp_path):
    (tmp_path / "fieldcam.py").write_text('__version__ = "0.0.1"')
    address, (worker,) = start_dask(1, tmp_path)
    shots.add_photo(survey, visit, SLOTS[0], photo(), "a.jpg")
    with pytest.raises(FieldcamError, match=r"a worker has fieldcam 0\.0\.1"):
        process(survey, scheduler=address)
    assert (len(jobs.waiting(survey)), worker.poll()) == (1, None)


def test_a_worker_lost_while_asked_for_its_version_does_not_end_the_run(survey, visit, start_dask):
    address, (lost, _other) = start_dask(2)
    shots.add_photo(survey, visit, SLOTS[0], photo(), "a.jpg")
    lost.send_signal(signal.SIGSTOP)
    threading.Timer(3, lost.kill).start()
    done = process(survey, scheduler=address)
    assert (done.processed, done.failures) == (1, [])
