"""Which paths the commands take for a stick."""

import shutil

import pytest

from fieldcam.survey.replication import custody


@pytest.mark.parametrize("target", ["", "127.0.0.1:8123", "lab.local:8000/#token=a", "E:\\"])
def test_a_slip_makes_no_folder(run, tmp_path, monkeypatch, target):
    (here := tmp_path / "here").mkdir()
    monkeypatch.chdir(here)
    assert "neither a folder" in run("sync", target, status=1).stderr
    assert list(here.iterdir()) == []


def test_a_missing_stick_is_refused_by_any_of_its_names(run, stick, tmp_path):
    run("sync", stick)
    shutil.rmtree(stick / "fieldcam-sync")
    (link := tmp_path / "link").symlink_to(stick)
    for name in (stick / ".." / stick.name, link, link / "fieldcam-sync"):
        assert "is not there now" in run("sync", name, status=1).stderr


def test_restore_alone_says_when_there_is_nothing_to_do(run, survey, tmp_path):
    assert "nothing to rebuild" in run("restore").stderr
    assert "no survey" in run("restore", "--data", tmp_path / "slip", status=1).stderr
    assert not (tmp_path / "slip").exists()


@pytest.mark.parametrize("word", ["fieldcam", "synthetic"])
def test_a_damaged_label_on_an_empty_stick_is_mended(run, stick, word):
    run("sync", stick)
    label = stick / "fieldcam-sync/format.json"
    label.write_text(label.read_text().replace(word, word.title()))
    assert "is mended" in run("sync", stick).stderr


def test_a_flipped_survey_id_on_a_stick_with_no_records_is_mended(run, survey, stick):
    run("sync", stick, "--lab")
    for copy in ("changes", "spare"):
        shutil.rmtree(stick / "fieldcam-sync" / copy)
    label, own = stick / "fieldcam-sync/format.json", custody.lab_id(survey)
    label.write_text(label.read_text().replace(own, f"x{own[1:]}"))
    run("sync", stick)
    assert own in label.read_text()
