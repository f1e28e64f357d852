import shutil

import numpy as np
import pytest

from fieldcam import Survey, check, sync
from fieldcam.cover.methods import methods_for
from fieldcam.studies import audit
from fieldcam.survey.lab import audit_results, audits
from fieldcam.survey.replication import conflicts
from fieldcam.survey.visits import plots, shots
from tests.support import SLOTS, drain, encode, planned_cover, slot_photo, small_scene

UP = (1, 3, 5, 7)


def truth(index):
    return small_scene(SLOTS[index].view, planned_cover(index), index).mask


@pytest.fixture
def measured(survey, visit):
    """Each photo's index, by its id."""
    plots.answer(survey, "plots", survey.get("visits", visit)["plot_id"], {"land_use": "BP"})
    for index in (0, *UP):
        shots.add_photo(survey, visit, SLOTS[index], slot_photo(index), f"IMG_{index}.JPG")
    drain(survey)
    return {r["photo_id"]: int(r["file_name"][4]) for r in survey.rows("SELECT * FROM shots")}


def test_the_figures_of_known_counts():
    def photo(use, good, poor):
        counts = {"in use": poor, "good": good, "poor": poor}
        return audit.Checked("", use, {k: np.reshape(v, (2, 2)) for k, v in counts.items()})

    found = audit.summarise(
        [
            photo("BP", [50, 0, 0, 50], [40, 0, 10, 50]),
            photo("BP", [80, 0, 0, 20], [68, 0, 12, 20]),
            photo("TA", [100, 0, 0, 0], [89, 0, 11, 0]),
        ]
    )
    good, used, _poor = found["methods"]
    assert (found["best"], found["close_to_best"], good["ac"]) == ("good", [], 100)
    assert (used["bias"], used["ac"]) == pytest.approx((0.11, 60))
    assert 0 < used["bias_low"] < 0.09 and good["bias_low"] < 0 < good["bias_high"]
    by_use = [(row["ac"], row["bare_photos"]) for row in found["land_uses"][:2]]
    assert by_use == [(pytest.approx(60), 0), (None, 1)]
    assert found["in_use"]["matrix"]["vegetation"] == {"other": 33, "vegetation": 70}


def test_an_audit_syncs_and_reports_without_the_photos(survey, measured, tmp_path):
    audit_id = audits.start(survey, "zenith", 3, 25, "ab" * 8)
    assert audits.start(survey, "zenith", 3, 25, "ab" * 8) == audit_id
    points = audits.points_of(survey, audit_id)
    assert len(points) == 75 and {measured[p["photo_id"]] for p in points} < set(UP)
    for point in points[2:]:
        plant = truth(measured[point["photo_id"]])[int(point["y"] * 240), int(point["x"] * 360)]
        audits.label(survey, point["id"], "vegetation" if plant else "other")
    audits.label(survey, points[1]["id"], "unsure")
    photos, notes = audit_results.checked(survey, audit_id)
    found = audit.summarise(photos)
    assert found["in_use"]["n"] == 73 and found["in_use"]["overall"] > 0.93 and len(notes) == 3
    assert {row["method"] for row in found["methods"]} == {
        "in use",
        "auto",
        "auto-1",
        "blocks",
        "otsu",
        "two-corner",
    }
    sync(survey, tmp_path / "stick")
    with Survey(tmp_path / "other") as other:
        sync(other, tmp_path / "stick")
        assert audit.summarise(audit_results.checked(other, audit_id)[0]) == found
        audits.label(other, points[0]["id"], "other")
        audits.label(survey, points[0]["id"], "vegetation")
        sync(other, tmp_path / "stick")
    sync(survey, tmp_path / "stick")
    assert [d.record["id"] for d in conflicts.disputes(survey)] == [points[0]["id"]]
    assert check(survey).ok


def test_reference_masks(measured, tmp_path, run):
    (tmp_path / "m").mkdir()
    masks = {
        "img_1.png": truth(1),
        "P1_L1-1_zenith.png": truth(3),
        "IMG_5_mask.png": np.zeros((120, 180), bool),
        "IMG_7.png": truth(7).T,
        "stranger.png": truth(7),
    }
    for name, mask in masks.items():
        (tmp_path / "m" / name).write_bytes(encode(mask.astype(np.uint8) * 255, "PNG"))
    found = run(
        "stats", "audit", "--masks", tmp_path / "m", "--view", "zenith", "--json", status=1
    ).json
    assert [note.split(":")[0] for note in found["warnings"]] == ["IMG_7.png", "stranger.png"]
    row = found["land_uses"][0]
    assert (row["land_use"], row["photos"], row["bare_photos"]) == ("BP", 3, 1) and row["ac"] > 97
    assert row["reference"] == pytest.approx((truth(1).mean() + truth(3).mean()) / 3)
    assert run("stats", "audit", "--json").json["methods"] == found["methods"]
    assert run("check", "--json").json["ok"]


def test_a_method_that_came_after_the_report_is_scored_too(survey, measured, tmp_path, monkeypatch):
    audit_id = audits.start(survey, "zenith", 2, 25, "ab" * 8)
    for point in audits.points_of(survey, audit_id):
        audits.label(survey, point["id"], "other")
    with monkeypatch.context() as earlier:
        earlier.setattr(audit_results, "methods_for", lambda view: methods_for(view)[:-1])
        assert "two-corner" not in audit_results.checked(survey, audit_id)[0][0].counts
    sync(survey, tmp_path / "stick")
    with Survey(tmp_path / "other") as other:
        sync(other, tmp_path / "stick")
        shutil.rmtree(other.folder / "originals")
        photos, notes = audit_results.checked(other, audit_id)
        assert len(photos) == 2 and notes[-1].endswith("of the originals: two-corner.")
    photos, notes = audit_results.checked(survey, audit_id)
    assert all({"two-corner", "in use"} <= set(p.counts) for p in photos) and len(notes) == 1
