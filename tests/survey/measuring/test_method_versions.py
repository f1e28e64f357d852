"""Figures by version 1 of `auto` stand until someone measures again."""

import json
import shutil

import cv2
import pytest

from fieldcam import FieldcamError, check, measure, process
from fieldcam.cover.methods import METHODS, find_method
from fieldcam.cover.recipe import Recipe, recipe_from_json
from fieldcam.cover.scenes import scene
from fieldcam.survey.measuring import corrections, previews, processing
from fieldcam.survey.measuring.corrections import Draft
from fieldcam.survey.replication import replica
from fieldcam.survey.storage import settings
from fieldcam.survey.storage.edit import editing
from fieldcam.survey.storage.state import load_shot, load_visit
from fieldcam.survey.visits import shots
from tests.support import SLOTS, drain, encode, make_card

CORNER = (((0, 0), (0.3, 0), (0, 0.3)),)


def soft(view="nadir", seed=5):
    """The two versions differ on it."""
    return cv2.blur(scene(view, 0.4, seed=seed).rgb, (9, 9))


def add(survey, visit, index):
    data = encode(soft(SLOTS[index].view, index))
    shot_id = shots.add_photo(survey, visit, SLOTS[index], data, "a.jpg").shot_id
    drain(survey)
    return shot_id


def versions(survey, *ids):
    return [load_shot(survey, id)[1].method_version for id in ids]


@pytest.fixture
def begun(survey, visit):
    """Three photos as a survey begun with version 1 has them: plain, outlined and cut by hand."""
    settings.set_method(survey, find_method("nadir", "auto-1"))
    ids = [add(survey, visit, index) for index in (0, 2, 4)]
    corrections.save(survey, ids[1], Draft(outlines=CORNER))
    corrections.save(survey, ids[2], Draft(threshold=220))
    settings.write(survey, "nadir_method_version", None)
    return ids


@pytest.mark.parametrize(("view", "released"), [("nadir", 0.42341), ("zenith", 0.42961)])
def test_version_1_gives_the_released_figures(view, released):
    found = measure(soft(view), view, method="auto-1")
    assert (found.method, found.method_version) == ("auto", 1)
    assert found.cover == pytest.approx(released, abs=1e-4)
    assert (measure(soft(view), view).mask != found.mask).any()


def test_a_stored_correction_names_its_version():
    assert recipe_from_json('{"method": "auto", "threshold": 9}') == Recipe("auto-1", 9)
    stored = {m.key: json.loads(Recipe(m.key).to_json())["method"] for m in METHODS}
    assert stored == {key: key for key in stored} | {"auto": "auto-2", "auto-1": "auto"}
    for key in (*stored, "auto-3", "taught"):
        assert recipe_from_json(Recipe(key).to_json()).method == key
    with pytest.raises(FieldcamError, match="auto-3"):
        measure(soft(), "nadir", method="auto-3")


def test_old_figures_overlays_and_corrections_stand(survey, visit, begun):
    before = load_visit(survey, visit).photos
    drawn = [previews.picture(survey, shot.result_id) for shot in before]
    shutil.rmtree(survey.folder / "previews")
    assert [previews.picture(survey, shot.result_id) for shot in before] == drawn
    (cut,) = corrections.of_shot(survey, begun[2])
    assert cut["recipe"] == Recipe("auto-1", 220)
    corrections.revert(survey, begun[2], None)
    corrections.revert(survey, begun[2], cut["id"])
    assert load_visit(survey, visit).photos == before
    corrections.save(survey, begun[0], Draft(threshold=100, outlines=CORNER))
    assert versions(survey, *begun) == [1, 1, 1]
    assert check(survey).ok


def test_mixed_versions_are_shown_until_measured_again(survey, visit, begun, client):
    cut = load_shot(survey, begun[2])[1].cover
    assert 'id="mixed"' not in client.get(f"/visits/{visit}").text
    new = add(survey, visit, 6)
    assert "auto v1, auto v2" in client.get(f"/visits/{visit}").text
    assert processing.outdated(survey) == 3 == process(survey).processed
    assert versions(survey, *begun, new) == [2, 2, 1, 2]
    assert load_shot(survey, begun[2])[1].cover == cut
    page = client.get(f"/visits/{visit}").text
    assert 'id="mixed"' not in page and 'id="other-version"' in page
    assert [shot.id for shot in load_visit(survey, visit).on_other_version] == [begun[2]]
    assert "auto-1 · Threshold 220" in client.get(f"/shots/{begun[2]}").text


def test_a_revisit_with_another_version_is_warned_of(survey, visit, begun, client, run, tmp_path):
    plot = survey.get("plots", survey.get("visits", visit)["plot_id"])
    pages = (f"/plots/{plot['id']}", f"/visits/{visit}", "/cover")
    card = make_card(tmp_path / "card", lambda i, slot: f"{slot.station}_{slot.view}.jpg", count=2)
    for done in (
        run("import", card, "--plot", plot["code"], "--date", "2031-01-02"),
        run("export", tmp_path / "plots.csv"),
    ):
        assert "mixes auto v1, auto v2" in done.stderr
    assert all("auto v1, auto v2" in client.get(page).text for page in pages)
    process(survey)
    assert not any('id="mixed"' in client.get(page).text for page in pages)


def test_an_outline_that_an_older_device_measured_is_measured_again(survey, begun):
    old = survey.get("shots", begun[1])["result_id"]
    process(survey)
    with editing(survey) as edit:
        edit.update("shots", begun[1], {"result_id": old})
    replica.queue_unmeasured(survey, begun)
    drain(survey)
    assert versions(survey, *begun) == [2, 2, 1]


def test_a_survey_can_be_finished_with_version_1(survey, visit, begun, client, run):
    client.submit("/settings/methods", nadir="auto-1", zenith="auto", extinction_k="0.5")
    assert '<option value="auto-1" selected' in client.get("/settings").text
    assert versions(survey, add(survey, visit, 6), add(survey, visit, 1)) == [1, 2]
    assert processing.outdated(survey) == 0
    assert settings.read(survey, "nadir_method") == "auto"  # Which an older device knows.
    assert run("process", "--view", "nadir", "--method", "auto", "--json").json["processed"] == 4
    assert versions(survey, begun[0], add(survey, visit, 8)) == [2, 2]


def test_one_old_photo_can_be_mended_with_version_2(survey, begun):
    draft = Draft(method="auto", threshold=200)
    expected = corrections.preview(survey, begun[0], draft).cover
    corrections.save(survey, begun[0], draft)
    found = load_shot(survey, begun[0])[1]
    assert (found.method_version, found.automatic_method, found.cover) == (2, "auto v1", expected)
