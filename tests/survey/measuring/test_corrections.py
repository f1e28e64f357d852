import shutil
from dataclasses import replace

import pytest
from PIL.ExifTags import Base

from fieldcam import FieldcamError, check, list_plots, process
from fieldcam.cover.taught import Tap
from fieldcam.survey.measuring import corrections, previews
from fieldcam.survey.measuring.corrections import Draft
from fieldcam.survey.storage import changes, settings
from fieldcam.survey.storage.state import load_shot, load_visit
from fieldcam.survey.visits import plots, shots
from tests.support import SLOTS, drain, photo, red_plant_photo

LEFT_HALF = (((0, 0), (0.5, 0), (0.5, 1), (0, 1)),)
TAPS = (Tap(0.9, 0.5, True), Tap(0.5, 0.5, False), Tap(0.4, 0.2, False))


def add(survey, visit, index, data):
    shot_id = shots.add_photo(survey, visit, SLOTS[index], data, "a.jpg").shot_id
    drain(survey)
    return shot_id


def shot(survey, shot_id):
    return load_shot(survey, shot_id)[1]


def test_an_outline_is_attributed_reversible_and_beside_the_automatic_figure(survey, visit):
    shot_id = add(survey, visit, 0, red_plant_photo())
    token = changes.author.set("North")
    corrections.save(survey, shot_id, Draft(outlines=LEFT_HALF * 2))
    changes.author.reset(token)
    found = shot(survey, shot_id)
    assert (found.cover, found.automatic_cover) == pytest.approx((0, 0.25), abs=0.01)
    assert list_plots(survey)[0]["understory"] == found.cover
    (stored,) = corrections.of_shot(survey, shot_id)
    assert stored["author"] == "North"
    corrections.revert(survey, shot_id, None)
    assert shot(survey, shot_id).cover == found.automatic_cover
    corrections.revert(survey, shot_id, stored["id"])
    assert shot(survey, shot_id) == found
    assert check(survey).ok


def test_a_threshold_gives_what_its_preview_showed(survey, visit):
    shot_id = add(survey, visit, 0, photo())
    draft = Draft(method="lab", threshold=155)
    expected = corrections.preview(survey, shot_id, draft).cover
    corrections.save(survey, shot_id, draft)
    found = shot(survey, shot_id)
    assert (found.method, found.cover) == ("lab", expected)
    assert found.cover < found.automatic_cover - 0.03


@pytest.mark.parametrize(
    ("scope", "expected"),
    [("photo", [0.5, 0.25, 0.25, 0.25]), ("visit", [0.5, 0.5, 0.25, 0.5]), ("survey", [0.5] * 4)],
)
def test_examples_count_red_plants_and_keep_green_ones(survey, visit, scope, expected):
    elsewhere = plots.add_visit(survey, plots.add_plot(survey, "P2"))
    ids = [
        add(survey, v, i, red_plant_photo(i)) for v, i in ((visit, 0), (visit, 2), (elsewhere, 4))
    ]
    up = add(survey, visit, 1, photo("zenith"))
    corrections.save(survey, ids[0], Draft(taps=TAPS, scope=scope))
    ids.append(add(survey, visit, 6, red_plant_photo(6)))
    assert [shot(survey, id).cover for id in ids] == pytest.approx(expected, abs=0.02)
    assert not shot(survey, up).corrected
    if scope == "photo":
        corrections.revert(survey, ids[0], None)
    else:
        corrections.drop_lesson(survey, scope, visit, "nadir")
    drain(survey)
    assert [shot(survey, id).cover for id in ids] == pytest.approx([0.25] * 4, abs=0.01)
    assert check(survey).ok


def test_green_can_be_taught_not_to_count(survey, visit):
    shot_id = add(survey, visit, 0, red_plant_photo())
    corrections.save(survey, shot_id, Draft(taps=(*TAPS, Tap(0.1, 0.5, False))))
    assert shot(survey, shot_id).cover == pytest.approx(0.25, abs=0.02)
    assert not corrections.preview(survey, shot_id, Draft()).mask[:, :80].any()


def test_a_correction_can_be_made_again_from_what_is_stored(survey, visit):
    shot_id = add(survey, visit, 0, red_plant_photo())
    corrections.save(survey, shot_id, Draft(taps=TAPS, threshold=99, outlines=LEFT_HALF))
    before = shot(survey, shot_id)
    overlay = previews.picture(survey, before.result_id)
    shutil.rmtree(survey.folder / "previews")
    assert previews.picture(survey, before.result_id) == overlay
    assert process(survey, again=True).processed == 1
    assert shot(survey, shot_id) == before


@pytest.mark.parametrize(
    "draft",
    [
        Draft(taps=TAPS[:1]),
        Draft(method="otsu"),
        Draft(outlines=(((0, 0), (1, 0), (1, 1), (0, 1)),)),
    ],
)
def test_what_cannot_be_measured_is_not_stored(survey, visit, draft):
    shot_id = add(survey, visit, 0, photo())
    with pytest.raises(FieldcamError):
        corrections.save(survey, shot_id, draft)
    assert corrections.of_shot(survey, shot_id) == []


def test_process_keeps_earlier_results_and_corrections(survey, visit, run):
    plain, outlined, pinned, up = (
        add(survey, visit, i, photo(SLOTS[i].view, seed=i)) for i in (0, 2, 4, 1)
    )
    corrections.save(survey, outlined, Draft(outlines=LEFT_HALF))
    corrections.save(survey, pinned, Draft(threshold=200))
    before, results = shot(survey, pinned), survey.rows("SELECT * FROM results")
    assert run("process", "--view", "nadir", "--method", "lab", "--json").json == {
        "processed": 3,
        "failed": 0,
    }
    found = [shot(survey, id) for id in (plain, outlined, pinned, up)]
    assert [(s.method, s.corrected) for s in found] == [
        ("lab", 0),
        ("lab", 1),
        ("auto", 1),
        ("auto", 0),
    ]
    aside = {"automatic_cover": 0, "automatic_method": None}
    assert replace(found[2], **aside) == replace(before, **aside)
    assert survey.rows("SELECT * FROM results")[: len(results)] == results
    assert run("process", "--json").json == {"processed": 0, "failed": 0}
    assert shot(survey, add(survey, visit, 6, photo(seed=6))).method == "lab"
    run("process", "--method", "auto", status=2)


def test_process_reports_a_lost_original(survey, visit, run):
    add(survey, visit, 0, photo())
    next(survey.folder.glob("originals/*/*")).unlink()
    result = run("process", "--method", "exg", "--json", status=1)
    assert (result.json, "Plot P1, C nadir" in result.stderr) == (
        {"processed": 0, "failed": 1},
        True,
    )


def test_another_survey_method_changes_no_stored_figure(survey, visit):
    shot_id = add(survey, visit, 0, photo())
    before = shot(survey, shot_id)
    settings.write(survey, "nadir_method", "canopeo")
    corrections.save(survey, shot_id, Draft(outlines=LEFT_HALF))
    corrections.revert(survey, shot_id, None)
    assert shot(survey, shot_id) == before


def test_k_is_a_setting(survey, visit):
    add(survey, visit, 1, photo("zenith", 0.7))
    before = list_plots(survey)[0]["lai"]
    settings.write(survey, "extinction_k", 1.0)
    assert list_plots(survey)[0]["lai"] == pytest.approx(before / 2)


def test_repeats_and_focal_length_are_flagged_until_kept(survey, visit):
    first = add(survey, visit, 0, photo(shot_tags={Base.FocalLength: 18}))
    again = add(survey, visit, 2, photo(quality=70, shot_tags={Base.FocalLength: 35}))
    tablet = add(
        survey,
        visit,
        4,
        photo(seed=1, shot_tags={Base.FocalLength: 4, Base.FocalLengthIn35mmFilm: 28}),
    )
    elsewhere = add(
        survey,
        plots.add_visit(survey, plots.add_plot(survey, "P2")),
        0,
        photo(shot_tags={Base.FocalLength: 18}),
    )
    flags = [shot(survey, id).flags for id in (first, again, tablet, elsewhere)]
    assert flags == [(), ("repeat", "focal-length"), (), ("repeat",)]
    corrections.keep(survey, again)
    assert load_visit(survey, visit).having("flagged") == []
    assert shot(survey, again).flags == ("repeat", "focal-length")
