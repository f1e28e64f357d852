import json
import sqlite3
from contextlib import closing

import pytest

from fieldcam import Survey, backup, check, list_plots, restore
from fieldcam.survey.storage import schema
from fieldcam.survey.visits import shots
from tests.support import ROOT, SLOTS, drain, slot_photo


@pytest.fixture
def measured(survey, visit):
    for index in range(6):
        shots.add_photo(survey, visit, SLOTS[index], slot_photo(index), f"{index}.jpg")
    drain(survey)
    return list_plots(survey)


def test_format_1_opens_whole_even_after_a_failed_upgrade(survey, measured, tmp_path, monkeypatch):
    old = tmp_path / "old"
    old.mkdir()
    (survey.folder / "originals").rename(old / "originals")
    with closing(sqlite3.connect(old / "survey.db")) as db:
        db.executescript((ROOT / "fieldcam/survey/storage/schema_1.sql").read_text("utf-8"))
        tables = db.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        db.execute("ATTACH ? AS new", [str(survey.folder / "survey.db")])
        for (table,) in tables:
            names = ", ".join(row[1] for row in db.execute(f"PRAGMA main.table_info({table})"))
            db.execute(f"INSERT INTO main.{table} SELECT {names} FROM new.{table}")
        db.executescript(
            f"PRAGMA user_version = 1; PRAGMA application_id = {schema.APPLICATION_ID}"
        )
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("fieldcam.survey.storage.index.work_out_again", lambda _survey: 1 / 0)
        Survey(old)
    assert schema.stored_version(old / "survey.db") == 1
    with Survey(old) as upgraded:
        assert list_plots(upgraded) == measured and measured[0]["total_weighted"] > 0
        assert check(upgraded).ok


def test_a_backup_of_format_1_is_restored(survey, measured, tmp_path):
    backup(survey, tmp_path / "stick")
    (marker,) = tmp_path.glob("stick/*/format.json")
    marker.write_text(json.dumps(json.loads(marker.read_text()) | {"format": 1}))
    with Survey(tmp_path / "new") as restored:
        restore(restored, tmp_path / "stick")
        assert list_plots(restored) == measured
