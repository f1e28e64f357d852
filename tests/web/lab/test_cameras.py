import csv
import io
import json
import re
import zipfile

import pytest

from fieldcam import FieldcamError, Survey, check, sync
from fieldcam.devices.timer import Timer
from fieldcam.survey import intake
from fieldcam.survey.lab import cameras, seasons
from fieldcam.survey.lab.analyses import Analyses
from fieldcam.survey.replication import custody, freeing
from fieldcam.web.app import create_app
from tests.series.scenes import scene
from tests.support import RAW, encode, photo, wait_for


@pytest.fixture
def camera(survey):
    camera_id = cameras.add_camera(survey, "<i>Tower", "UTC-5", False)
    frames = {"01_120000": scene(), "01_050000": scene() // 8, "02_120000": scene() - 1}
    for stamp, rgb in frames.items():
        cameras.add_frame(survey, camera_id, f"t_2025_06_{stamp}.png", encode(rgb, "PNG"))
    seasons.update(survey, camera_id, lambda *_: None)
    return camera_id


def settle(app):
    wait_for(lambda: not any(job.running for job in app.config["ANALYSES"].jobs.values()))


def season(app, client, camera):
    settle(app)
    text = client.get(f"/cameras/{camera}/season.csv").data.decode("utf-8-sig")
    return list(csv.DictReader(io.StringIO(text)))


def test_a_person_overrules_the_screening_and_drops_a_day(app, client, survey, camera):
    page = client.get(f"/cameras/{camera}?day=1").text
    assert "too dark" in page and "<i>" not in page
    dark = seasons.load(survey, camera).frames[0]["id"]
    client.submit(f"/cameras/{camera}/judge", which=dark, keep="yes")
    client.submit(f"/cameras/{camera}/judge", which="2025-06-02", keep="no")
    assert [(r["date"], r["images"]) for r in season(app, client, camera)] == [("2025-06-01", "2")]
    client.submit(f"/cameras/{camera}/judge", which="2025-06-02", keep="")
    assert len(season(app, client, camera)) == 2


def test_figures_that_are_out_of_date_say_so(app, client, survey, camera):
    cameras.add_frame(survey, camera, "timeless.png", encode(scene() + 1, "PNG"))
    assert "Frames with no time, not used: 1" in client.get(f"/cameras/{camera}").text
    cameras.set_time(survey, seasons.load(survey, camera).frames[-1]["id"], "2025-06-03 10:00")
    assert "out of date" in client.get(f"/cameras/{camera}").text
    assert client.get(f"/cameras/{camera}/season.csv").status_code == 422
    client.submit(f"/cameras/{camera}/update")
    assert season(app, client, camera)[-1]["date"] == "2025-06-03"


def test_frames_and_regions_reach_the_lab(app, client, survey, camera, tmp_path):
    outline = json.dumps([[[0, 0], [0.5, 0], [0.5, 1], [0, 1]]])
    client.submit(f"/cameras/{camera}/regions", name="=West", outlines=outline)
    here = season(app, client, camera)
    assert here[0]["region"] == "'=West"
    sync(survey, tmp_path / "stick")
    with Survey(tmp_path / "lab") as lab:
        custody.become_lab(lab)
        sync(lab, tmp_path / "stick")
        seasons.update(lab, camera, lambda *_: None)
        there = create_app({"SURVEY": lab})
        assert season(there, there.test_client(), camera) == here
        frame = seasons.load(lab, camera).frames[0]["id"]
        cameras.judge(lab, [frame], True)
        cameras.judge(survey, [frame], False)
        sync(survey, tmp_path / "stick")
        sync(lab, tmp_path / "stick")
        assert "t_2025_06_01_050000.png" in there.test_client().get("/review").text
        assert check(lab).ok and check(survey).ok


def test_a_deleted_camera_is_gone_everywhere_and_comes_back(app, client, survey, camera, tmp_path):
    before = season(app, client, camera)
    client.submit(f"/cameras/{camera}/interval", minutes="10")
    client.submit(f"/cameras/{camera}/delete")
    assert intake.timed_camera(survey) == ("", 0)
    assert not seasons.folder_of(survey, camera).exists()
    assert "This camera is deleted" in client.get(f"/cameras/{camera}").text
    sync(survey, tmp_path / "stick")
    with Survey(tmp_path / "lab") as lab:
        sync(lab, tmp_path / "stick", as_lab=True)
        assert [(each["deleted"], each["frames"]) for each in cameras.listed(lab)] == [(True, 3)]
        client.submit(f"/cameras/{camera}/restore")
        client.submit(f"/cameras/{camera}/update")
        assert season(app, client, camera) == before and not cameras.listed(survey)[0]["deleted"]
        sync(survey, tmp_path / "stick")
        sync(lab, tmp_path / "stick")
        seasons.delete(lab, camera)
        cameras.add_frame(survey, camera, "2025-06-09.png", encode(scene() + 9, "PNG"))
        sync(survey, tmp_path / "stick")
        sync(lab, tmp_path / "stick")
        assert [(each["deleted"], each["frames"]) for each in cameras.listed(lab)] == [(False, 4)]


def test_frames_are_freed_once_the_lab_has_them(app, client, survey, camera, tmp_path):
    def add(day):
        cameras.add_frame(survey, camera, f"2025-06-{day}.png", encode(scene() + day, "PNG"))

    def held():
        return [f["file_name"] for f in seasons.load(survey, camera).frames if not f["absent"]]

    sync(survey, tmp_path / "stick")
    assert freeing.freeable(survey) == []
    with Survey(tmp_path / "lab") as lab:
        sync(lab, tmp_path / "stick", as_lab=True)
    add(11)
    sync(survey, tmp_path / "stick")
    add(12)
    client.submit(f"/cameras/{camera}/update")
    before = season(app, client, camera)
    custody.doubt(survey, [seasons.load(survey, camera).frames[0]["photo_id"]])
    assert freeing.free_space(survey)[0] == 1
    kept = ["t_2025_06_01_050000.png", "t_2025_06_01_120000.png"]  # In doubt, and the reference.
    assert held() == [*kept, "2025-06-11.png", "2025-06-12.png"]
    assert season(app, client, camera) == before
    assert (
        client.submit(f"/cameras/{camera}/judge", which="2025-06-02", keep="no").status_code == 422
    )
    assert "Drop this day" not in client.get(f"/cameras/{camera}?day=2").text
    client.submit(f"/cameras/{camera}/update")
    assert season(app, client, camera) == before and check(survey).ok
    client.submit(f"/cameras/{camera}/delete")
    assert (seasons.folder_of(survey, camera) / "days/2025-06-02.png").exists()


def test_a_poll_reads_the_frames_only_after_a_change(client, survey, camera, monkeypatch):
    seen = re.findall(r'name="seen" value="(.*?)"', client.get(f"/cameras/{camera}").text)

    def poll():
        asked = {"query_string": {"seen": seen}, "headers": {"HX-Trigger": "poll"}}
        return client.get(f"/cameras/{camera}", **asked)

    with monkeypatch.context() as patch:
        patch.delattr(cameras, "frames_of")
        assert poll().status_code == 204
    cameras.add_frame(survey, camera, "2025-06-09.png", encode(scene() + 1, "PNG"))
    assert "out of date" in poll().text


def test_a_slip_in_a_control_point_costs_nothing(client, camera):
    row = {"x": "12a", "y": "2", "z": "3", "u": "4", "v": "5"}
    client.submit(f"/cameras/{camera}/points", position="0,0,0", **row)
    page = client.get(f"/cameras/{camera}/points").text
    assert "Control point 1: " in page and 'value="12a"' in page


def test_an_analysis_is_downloaded_whole_and_outlasts_a_restart(app, client, survey, camera):
    page = client.submit(f"/cameras/{camera}/cover", soil="0", vegetation="0,5").location
    settle(app)
    app.config["ANALYSES"] = Analyses(survey)
    with zipfile.ZipFile(io.BytesIO(client.get(f"{page}/all.zip").data)) as archive:
        assert "emissivity/2025-06-02.tif" in archive.namelist()
        days = json.loads(archive.read("findings.json"))["summary"]["days"]
    assert days[0]["cover"] == pytest.approx(0.25 / 0.5, abs=0.02)
    assert client.get(f"{page}/files/../../survey.db").status_code == 404
    (survey.folder / page.strip("/") / "findings.json").unlink()
    assert "did not finish" in client.get(page).text


def test_a_failed_analysis_says_why(app, client, camera):
    page = client.submit(f"/cameras/{camera}/cover", soil="0.3").location
    settle(app)
    assert "must be above the soil" in client.get(page).text


def test_a_timed_series_takes_the_photos_until_a_plot_does(client, survey, camera, visit):
    receiver = intake.Intake(survey)
    client.submit(f"/cameras/{camera}/interval", minutes="10")
    client.submit("/plots/new", code="Other")
    receiver.receive("IMG_1.JPG", photo())
    receiver.receive("IMG_1.CR2", RAW)
    assert receiver.set_aside.path.read_bytes() == RAW
    intake.aim(survey, visit)
    receiver.receive("IMG_2.JPG", photo(seed=1))
    assert seasons.load(survey, camera).frames[-1]["file_name"] == "IMG_1.JPG"
    assert [row["file_name"] for row in survey.rows("SELECT * FROM shots")] == ["IMG_2.JPG"]


def test_the_timer_keeps_its_interval_and_tries_again_after_a_failure():
    now, fired = 0, []

    def shoot():
        fired.append(now)
        if len(fired) == 2:
            raise FieldcamError("asleep")

    timer = Timer(lambda: ("tower", 2 if now < 300 else 0), shoot, lambda: now)
    while now < 600:
        timer.turn()
        now += 1
    assert fired == [0, 120, 150, 270]


def test_a_series_that_began_at_night_gets_a_daylight_reference(survey):
    camera = cameras.add_camera(survey, "Tower", "UTC", False)
    for name, rgb in (("2025-06-01_0300.png", scene() // 9), ("2025-06-01_1100.png", scene())):
        cameras.add_frame(survey, camera, name, encode(rgb, "PNG"))
        seasons.update(survey, camera, lambda *_: None)
        assert (
            survey.get("frames", survey.get("cameras", camera)["reference_id"])["file_name"] == name
        )
    assert seasons.load(survey, camera).made()[1]
