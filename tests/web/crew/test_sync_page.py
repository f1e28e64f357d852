import ctypes
import os
import re
import shutil
from types import SimpleNamespace

import pytest

from fieldcam.devices import drives
from fieldcam.survey import unassigned
from fieldcam.survey.replication import custody
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.visits import shots
from tests.support import SLOTS, photo, wait_for


def outcome(client):
    wait_for(lambda: "You can leave this page" not in client.get("/sync").text)
    return client.get("/sync").text


def test_a_folder_on_the_surveys_disk_is_asked_about_and_is_no_backup(client, visit, stick):
    question = client.submit("/sync", target=str(stick), backup="1").text
    assert "Make a sync folder?" in question and "it would be no backup" in question
    assert 'name="backup"' in question and not stick.exists()
    client.submit("/sync", target=str(stick), backup="1", new="1")
    page = outcome(client)
    assert "Nothing has left this computer" in page and "Sent " not in page
    assert f'name="target" value="{stick}"' in page
    assert "Never" in client.get("/status").text
    shutil.rmtree(stick)
    refusal = client.submit("/sync", target=str(stick), new="1")
    assert (refusal.status_code, "is not there now" in refusal.text) == (422, True)
    assert not stick.exists()


def test_a_stick_is_offered_synced_with_and_ejected(client, visit, small_disk, monkeypatch):
    monkeypatch.setattr(drives, "_MOUNTED_AT", (f"{small_disk.parent.relative_to('/')}/*",))
    assert f'name="drive" value="{small_disk}"' in client.get("/sync").text
    assert "no backup" not in client.submit("/sync", target=str(small_disk)).text
    client.submit("/sync", target=str(small_disk), new="1")
    assert 'note good" role="status">Sent ' in outcome(client)
    assert str(small_disk) in client.get("/status").text
    client.submit("/sync/eject", drive=str(small_disk))
    page = client.get("/sync").text
    assert "is ejected" in page and "No stick is plugged" in page
    assert not os.path.ismount(small_disk)
    assert "is not there now" in client.submit("/sync", target=str(small_disk)).text
    assert list(small_disk.iterdir()) == []


def test_only_a_drive_on_offer_is_ejected(client, tmp_path, monkeypatch):
    monkeypatch.setattr(drives, "eject", pytest.fail)
    assert client.submit("/sync/eject", drive=str(tmp_path)).status_code == 303


def test_windows_letters_are_offered(tmp_path, monkeypatch):
    kinds = {"A:\\": 1, "C:\\": 3, "D:\\": 5, "E:\\": 2, "Z:\\": 4}
    kernel = SimpleNamespace(GetDriveTypeW=lambda root: kinds.get(root, 1))
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
    assert [str(path) for path in drives._letters()] == ["C:\\", "E:\\"]


def test_the_lab_steps_down_on_the_page(client, survey):
    client.submit("/sync/lab")
    assert "Stop being the lab" in client.get("/sync").text
    client.submit("/sync/not-lab")
    assert not custody.is_lab(survey)


def test_photos_with_no_slot_are_placed_or_put_away(client, survey, visit):
    shots.add_photo(survey, visit, SLOTS[0], photo(), "a.jpg")
    wanted, test_shot = (unassigned.keep(survey, f"<{n}>.jpg", photo(seed=n)) for n in (1, 2))
    assert "Photos with no slot: 2" in client.get("/sync").text
    assert client.get(f"/unassigned/{wanted.name}/small.jpg").mimetype == "image/jpeg"
    assert client.submit("/unassigned", name="../survey.db", put_away="1").status_code == 404
    client.submit("/unassigned", name=test_shot.name, put_away="1")
    page = client.get(client.submit("/unassigned", name=wanted.name, visit=visit).location).text
    assert wanted.exists()
    client.submit(f"/visits/{visit}/card", **{re.search(r'id="slot-(\w+)"', page)[1]: SLOTS[2].key})
    assert list(load_visit(survey, visit).shots) == [SLOTS[0], SLOTS[2]]
    assert "No photo is waiting" in client.get("/unassigned").text
    assert [path.read_bytes() for path in survey.folder.glob("unassigned/**/*.jpg")] == [
        photo(seed=2)
    ]


def test_sent_does_not_stand_for_later_work_or_a_refused_try(client, survey, visit, small_disk):
    client.submit("/sync", target=str(small_disk), new="1")
    assert "new work since" not in outcome(client)
    shots.add_photo(survey, visit, SLOTS[0], photo(), "a.jpg")
    assert re.search('note warn" role="status">Sent .*new work since', outcome(client))
    assert client.submit("/sync", target="stick").status_code == 422
    assert "Sent " not in outcome(client)


def test_a_backup_with_no_place_on_record_is_doubted(client, survey):
    survey.set_local("last_backup", "2026-01-02T03:04:05+00:00")
    assert "may be on this very disk" in client.get("/status").text
