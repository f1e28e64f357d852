"""Damaged backups and damaged databases."""

import shutil

import pytest

from fieldcam import Survey, backup, check, list_plots, restore, sync
from fieldcam.errors import SyncError
from fieldcam.survey import unassigned
from fieldcam.survey.replication import custody
from tests.exchange.devices import flip, new_visit, tiny
from tests.simulation.model import exported, offered, records, sha
from tests.support import Server


@pytest.fixture
def backed_up(survey, stick):
    """Three plots of two photos, each in a batch of its own."""
    for code in "ABC":
        new_visit(survey, code, 2)
        sync(survey, stick, as_lab=True)
    return stick / "fieldcam-sync"


@pytest.mark.parametrize("spoil", [flip, lambda path: path.unlink()], ids=["flipped", "gone"])
@pytest.mark.parametrize("name", ["changes/*1-*", "changes/*3-*", "lab.json", "format.json"])
def test_one_bad_file_costs_nothing_and_is_named_and_mended(
    survey, backed_up, device, stick, name, spoil
):
    path = min(backed_up.glob(name.replace("*", "0000000", 1)))
    if name == "format.json" and spoil is flip:
        flip(path, 0)
    else:
        spoil(path)
    is_news = path.exists() or name != "lab.json"
    report = restore(fresh := device("fresh"), stick)
    assert records(fresh) == records(survey) and check(fresh).photos == 6
    assert [path.name in problem for problem in report.problems] == [True] * is_news
    sync(survey, stick)
    assert restore(device("second"), stick).problems == []


@pytest.mark.parametrize("number", [1, 2, 3])
def test_both_copies_of_a_batch_are_bad(survey, backed_up, device, stick, run, number):
    for path in backed_up.glob(f"*/0000000{number}-*"):
        flip(path)
    said = run("restore", stick, "--data", (fresh := device("fresh")).folder, status=1)
    assert path.name in said.stderr and "without their record: 2" in said.stderr
    assert (len(exported(fresh)), exported(fresh) | offered(fresh)) == (4, exported(survey))
    assert backup(survey, stick).problems == []
    assert restore(second := device("second"), stick).problems == []
    assert records(second) == records(survey)
    restore(fresh, stick)
    assert (exported(fresh), offered(fresh), check(fresh).ok) == (exported(survey), set(), True)


def test_a_stick_without_spares_that_lost_its_newest_batch(survey, backed_up, device, stick):
    shutil.rmtree(backed_up / "spare")
    max(backed_up.glob("changes/*")).unlink()
    report = restore(fresh := device("fresh"), stick)
    assert "without their record: 2" in report.problems[0]
    assert exported(fresh) | offered(fresh) == exported(survey)


def blank(path, start, end):
    data = bytearray(path.read_bytes())
    data[start:end] = bytes(len(data[start:end]))
    path.write_bytes(data)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda path: blank(path, 0, 4096),
        lambda path: blank(path, 8192, 12_288),
        lambda path: flip(path, 69),
        lambda path: flip(path, path.read_bytes().index(b"crown_height_typed")),
        lambda path: flip(path, path.read_bytes().rindex(b'"code": "D"') + 9),
    ],
    ids=["header", "page", "owner", "column name", "record"],
)
def test_a_damaged_database_is_rebuilt_with_the_work_since(survey, backed_up, stick, run, spoil):
    new_visit(survey, "D", 2)
    before = list_plots(survey), exported(survey)
    survey.close()
    spoil(survey.folder / "survey.db")
    damaged = (survey.folder / "survey.db").read_bytes()
    assert "fieldcam restore" in run("check", status=1).output
    assert "has been rebuilt" in run("restore", stick).stderr
    with Survey() as rebuilt:
        assert ((list_plots(rebuilt), exported(rebuilt)), check(rebuilt).problems) == (before, [])
    assert next(survey.folder.glob("damaged/*/*/survey.db")).read_bytes() == damaged


def test_with_no_database_left_the_photos_since_are_offered(survey, backed_up, device, stick, run):
    new_visit(survey, "D", 2)
    before = exported(survey)
    survey.close()
    (survey.folder / "survey.db").write_bytes(bytes(9000))
    assert "without their record: 2" in run("restore", stick, status=1).stderr
    rebuilt = device("survey")
    assert (len(exported(rebuilt)), exported(rebuilt) | offered(rebuilt)) == (6, before)
    assert check(rebuilt).ok


def test_a_lab_that_lost_everything_is_still_its_crews_lab(survey, backed_up, device, stick):
    survey.close()
    (survey.folder / "survey.db").unlink()
    restore(survey.folder, None)
    custody.become_lab(lab := device("survey"))
    sync(lab, stick)
    assert (len(exported(lab)), offered(lab), check(lab).photos) == (6, set(), 6)


@pytest.mark.slow
def test_a_database_in_use_is_not_moved(survey, backed_up, stick, run):
    with survey.transaction() as db:
        db.execute("UPDATE plots SET code = 'altered'")
    survey.close()
    with Server(survey.folder):
        assert "Stop fieldcam" in run("restore", stick, status=1).stderr
    assert not (survey.folder / "damaged").exists()


def test_photos_with_no_slot_are_backed_up(survey, device, stick):
    unassigned.keep(survey, "IMG_1.JPG", tiny(1))
    backup(survey, stick)
    restore(fresh := device("fresh"), stick)
    assert offered(fresh) == {sha(tiny(1))}
    assert [unassigned.own_name(path) for path in unassigned.files(fresh)] == ["IMG_1.JPG"]


def test_a_remembered_stick_that_is_missing_is_refused(survey, visit, stick, run):
    assert "A new sync folder was made" in run("sync", stick).stderr
    shutil.rmtree(stick / "fieldcam-sync")
    for copy in (sync, backup):
        with pytest.raises(SyncError, match="is not there now"):
            copy(survey, stick)
    assert list(stick.iterdir()) == []
    assert "so it is no backup" in run("backup", stick, "--new").stderr
