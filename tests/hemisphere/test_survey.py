import json
import re
import shutil
from dataclasses import replace

import pytest
from PIL.ExifTags import Base

from fieldcam import sync
from fieldcam.cover.scenes import scene
from fieldcam.cover.taught import Tap
from fieldcam.protocol.definition import Protocol
from fieldcam.protocol.fisheye import Circle, Fisheye
from fieldcam.survey import tablets
from fieldcam.survey.lab import review
from fieldcam.survey.measuring import corrections, fisheye_edits, fisheyes, jobs, previews
from fieldcam.survey.replication import conflicts
from fieldcam.survey.storage import settings
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.visits import plots, shots
from fieldcam.web.crew import settings_form
from tests.exchange.devices import around
from tests.hemisphere.skies import CAMERA, CIRCLE, cap, fisheye, leafy_photo, panorama, turbid
from tests.hemisphere.visits import ROUND, UP, even, start, table
from tests.support import SLOTS, drain, encode, photo


def circles(survey, visit):
    results = (survey.get("results", shot.result_id) for shot in load_visit(survey, visit).photos)
    return [json.loads(result["parameters"])["circle"] for result in results]


def test_a_protocol_with_no_fisheye_keeps_its_id():
    assert "fisheye" not in Protocol().to_json()


def test_a_plot_averages_gap_fractions_for_effective_lai_and_their_logarithms_for_lai(survey, run):
    visit, _ids = start(survey, [even(1), even(3)])
    shots.add_photo(survey, visit, SLOTS[0], photo(), "down.jpg")
    drain(survey)
    (plot,), (down, *ups) = table(survey, "plots"), table(survey, "photos")
    assert [float(row["lai"]) for row in ups] == pytest.approx([1, 3], abs=0.06)
    assert float(plot["lai"]) == pytest.approx(2, abs=0.05)
    assert float(plot["lai_effective"]) == pytest.approx(1.60, abs=0.04)
    assert float(plot["overstory"]) == pytest.approx(1 - (0.606 + 0.222) / 2, abs=0.015)
    assert plot["fisheye"] == "circular; equidistant; 180°; north 0°; rings 0:75:5×8"
    assert (plot["fisheye_n"], plot["crown_cover"], down["openness"]) == ("2", "", "")
    assert len(json.loads(ups[0]["gap_fractions"])) == 5
    assert json.loads(ups[0]["parameters"])["circle"] == pytest.approx(CIRCLE, abs=2)
    run("check")


def test_light_follows_the_position_and_the_season_with_no_new_measuring(survey, client, run):
    south = encode(fisheye(lambda _zenith, azimuth: abs(azimuth - 180) < 90), "PNG")
    visit, (shot,) = start(survey, [south])
    fisheye_edits.set_circle(survey, shot, "camera", Circle(*CIRCLE))
    assert "coordinates to get the direct light" in client.get(f"/visits/{visit}").text
    plot = survey.get("visits", visit)["plot_id"]
    plots.answer(survey, "plots", plot, {"latitude": "50", "longitude": "10"})
    assert 0.9 < float(table(survey, "plots")[0]["light_direct"]) < 0.99
    shares = {"transmissivity": "0,6", "diffuse_share": "0,2"}
    client.submit("/settings/survey", declination="0", season="11-1 to 1-31", **shares)
    (row,) = table(survey, "plots")
    assert (float(row["light_direct"]), float(row["light_total"])) == pytest.approx(
        (1, 0.9), abs=0.01
    )
    assert not jobs.waiting(survey)
    run("check")


def test_a_circle_is_kept_for_its_camera_alone(survey):
    other = {**CAMERA, Base.Model: "Round 2"}
    visit, ids = start(
        survey, [leafy_photo(), leafy_photo(seed=1), leafy_photo(seed=2, tags=other)]
    )
    fisheye_edits.set_circle(survey, ids[1], "photo", Circle(409, 290, 277))
    fisheye_edits.set_circle(survey, ids[0], "camera", Circle(411, 291, 279))
    later, _ids = start(survey, [leafy_photo(seed=3)], plot=plots.add_plot(survey, "P2"))
    assert circles(survey, visit)[:2] == [[411, 291, 279], [409, 290, 277]]
    assert circles(survey, visit)[2] == pytest.approx(CIRCLE, abs=0.5)
    assert circles(survey, later) == [[411, 291, 279]]
    fisheye_edits.set_circle(survey, ids[1], "photo", None)
    assert circles(survey, visit)[1] == [411, 291, 279]


def test_each_lens_has_its_own_circle_though_two_devices_set_them(survey, client, device, stick):
    first, (shot,) = start(survey, [leafy_photo()])
    around(stick, survey, crew := device("crew"))
    fisheye_edits.set_circle(survey, shot, "camera", Circle(411, 291, 279))
    plot, other = survey.get("visits", first)["plot_id"], replace(ROUND, lens="equisolid")
    (second, (shot,)), (third, _) = (
        start(crew, [leafy_photo(seed=n)], other, plot, f"202{n}-03-01") for n in (6, 7)
    )
    fisheye_edits.set_circle(crew, shot, "camera", Circle(410, 290, 277))
    drain(crew)
    around(stick, survey, crew)
    assert conflicts.count(survey) == 0 and "different lenses" in client.get(f"/plots/{plot}").text
    client.submit(f"/shots/{shot}/circle", scope="camera", x=410, y=290, radius=275)
    assert "measured again: 1 (P1 2027-03-01)" in client.get(f"/shots/{shot}").text
    drain(survey)
    assert [circles(survey, visit)[0][2] for visit in (first, second, third)] == [279, 275, 275]


def test_a_corrected_lens_keeps_the_circle_until_that_lens_has_its_own(survey, client):
    first, (shot,) = start(survey, [leafy_photo()])
    second, _ids = start(survey, [leafy_photo(seed=1)], plot=plots.add_plot(survey, "P2"))
    fisheye_edits.set_circle(survey, shot, "camera", Circle(411, 291, 279))
    assert not fisheye_edits.set_fisheye(survey, [first, second], replace(ROUND, lens="equisolid"))
    drain(survey)
    assert circles(survey, first) == circles(survey, second) == [[411, 291, 279]]
    assert "check-circle" in client.get(f"/visits/{second}").text
    assert " selected" not in client.get(f"/shots/{shot}/circle").text
    assert fisheye_edits.set_circle(survey, shot, "camera", Circle(410, 290, 275)) == [
        "P2 2025-03-01"
    ]
    drain(survey)
    assert circles(survey, second) == [[410, 290, 275]]
    assert "check-circle" not in client.get(f"/visits/{second}").text
    typed = settings_form.fisheye_values(ROUND)
    client.submit(f"/visits/{second}/fisheye", **typed)
    assert "kept for that lens" in client.get(f"/visits/{second}").text
    drain(survey)
    assert [circles(survey, visit)[0][2] for visit in (first, second)] == [275, 279]


def test_a_circle_set_under_a_wrong_lens_is_doubted_everywhere(survey, client, device, stick):
    visit, (own,) = start(survey, [leafy_photo()])
    around(stick, survey, crew := device("crew"))
    wrong, (shot,) = start(crew, [leafy_photo(seed=1)], plot=plots.add_plot(crew, "P2"))
    fisheye_edits.set_circle(crew, shot, "camera", Circle(410, 290, 275))
    drain(crew)
    around(stick, survey, crew)
    assert "check-circle" not in client.get(f"/visits/{visit}").text
    fisheye_edits.set_fisheye(crew, [wrong], replace(ROUND, lens="equisolid"))
    drain(crew)
    around(stick, survey, crew)
    assert "check-circle" in client.get(f"/visits/{visit}").text
    assert "before its lens was changed" in client.get(f"/shots/{shot}").text
    fisheye_edits.set_circle(survey, own, "camera", Circle(410, 290, 275))
    assert "check-circle" not in client.get(f"/visits/{visit}").text


@pytest.mark.parametrize("what", ["lens", "circle"])
def test_the_summary_says_when_two_devices_disagree(survey, client, device, stick, what):
    (visit, (shot,)), other = start(survey, [leafy_photo()]), device("other")
    around(stick, survey, other)
    assert 'id="disputed"' not in client.get(f"/visits/{visit}").text
    for n, each in enumerate((survey, other), 1):
        if what == "lens":
            fisheye_edits.set_fisheye(each, [visit], replace(ROUND, north_deg=90 * n))
        else:
            fisheye_edits.set_circle(each, shot, "camera", Circle(410, 290, 275 + n))
    around(stick, survey, other)
    assert 'id="disputed"' in client.get(f"/visits/{visit}").text
    conflicts.settle(survey, conflicts.disputes(survey)[0].sides[0].id)
    assert 'id="disputed"' not in client.get(f"/visits/{visit}").text


def test_an_approval_lapses_with_another_season(survey, client):
    visit, _ids = start(survey, [leafy_photo()])
    review.approve(survey, visit, load_visit(survey, visit).fingerprint)
    assert survey.value("SELECT approved FROM visit_figures")
    shares = {"transmissivity": "0.6", "diffuse_share": "0.5"}
    client.submit("/settings/survey", declination="0", season="05-01:09-30", **shares)
    assert not survey.value("SELECT approved FROM visit_figures")


def test_a_kept_circle_stays_on_the_pictures_edge_when_the_field_of_view_is_corrected(survey):
    visit, (shot,) = start(survey, [leafy_photo()])
    fisheye_edits.set_circle(survey, shot, "camera", Circle(*CIRCLE))
    fisheye_edits.set_fisheye(survey, [visit], replace(ROUND, field_of_view_deg=200))
    drain(survey)
    assert circles(survey, visit) == [[410, 290, 252]]


def test_a_kept_circle_that_no_longer_fits_is_flagged(survey):
    visit, (shot,) = start(survey, [leafy_photo()])
    fisheye_edits.set_circle(survey, shot, "camera", Circle(*CIRCLE))
    shots.add_photo(survey, visit, UP[1], leafy_photo(seed=1, circle=(370, 300, 280)), "b.jpg")
    drain(survey)
    assert ["circle" in shot.flags for shot in load_visit(survey, visit).photos] == [False, True]


def test_photos_of_the_wrong_kind_are_kept_and_flagged(survey, client):
    visit, _ids = start(survey, [even(2), photo("zenith"), encode(panorama(cap(50)))])
    state = load_visit(survey, visit)
    assert ["not-fisheye" in shot.flags for shot in state.photos] == [False, True, True]
    assert state.skies.figures.lai == pytest.approx(2, abs=0.06)
    assert "have no fisheye photo" in client.get(f"/visits/{visit}").text


def test_a_visit_that_was_begun_as_ordinary_can_be_given_its_lens(survey, client):
    visit, _ids = start(survey, [leafy_photo()], setup=None)
    before = load_visit(survey, visit)
    assert "fisheye" in before.photos[0].flags
    review.approve(survey, visit, before.fingerprint)
    refused = client.submit(f"/visits/{visit}/fisheye", fisheye="circular", rings="75")
    assert refused.status_code == 422 and "Rings: " in refused.text
    client.submit(f"/visits/{visit}/fisheye", fisheye="circular", lens="equisolid", north="")
    drain(survey)
    state = load_visit(survey, visit)
    assert state.photos[0].hemisphere.setup == Fisheye(lens="equisolid")
    assert "fisheye" not in state.photos[0].flags and not state.approved
    assert settings.protocol(survey).fisheye is None


def test_a_lens_corrected_under_settings_reaches_old_visits_only_when_asked(survey, client):
    visit, _ids = start(survey, [encode(fisheye(cap(60), "stereographic"), "PNG")])
    settings.set_protocol(survey, Protocol(fisheye=replace(ROUND, lens="stereographic")))
    drain(survey)
    assert load_visit(survey, visit).skies.figures.openness < 0.4
    key = client.get("/settings").text.split('name="other" value="')[1][:32]
    client.submit("/settings/fisheye", other=key)
    drain(survey)
    assert load_visit(survey, visit).skies.figures.openness == pytest.approx(0.5, abs=0.01)
    assert 'name="other"' not in client.get("/settings").text


def test_settings_offers_no_other_kind_of_camera_and_no_north_to_photos_that_were_not_aimed(
    survey, client
):
    start(survey, [encode(panorama(cap(50)))], Fisheye("panorama"), plots.add_plot(survey, "P2"))
    visit, _ids = start(survey, [leafy_photo()], setup=None)
    assert "Choose the lens" in client.get(f"/visits/{visit}").text
    settings.set_protocol(survey, Protocol(fisheye=ROUND))
    assert 'name="north" value=""' in client.get(f"/visits/{visit}/fisheye").text
    before, offer = client.get("/settings").text.split('name="other" value="')
    assert "(P1 2025-03-01)" in before
    client.submit("/settings/fisheye", other=offer[:32])
    drain(survey)
    assert load_visit(survey, visit).photos[0].hemisphere.setup == Fisheye(north_deg=None)
    assert 'name="other"' not in client.get("/settings").text


def test_the_circles_page_starts_at_the_scope_that_holds(survey, client):
    _visit, (shot,) = start(survey, [leafy_photo()])
    for scope, chosen in (("camera", []), ("visit", ["visit"]), ("photo", ["photo"])):
        fisheye_edits.set_circle(survey, shot, scope, Circle(*CIRCLE))
        assert re.findall(r'"(\w+)" selected', client.get(f"/shots/{shot}/circle").text) == chosen


def test_examples_mend_a_fisheye_photo(survey):
    visit, (shot,) = start(survey, [encode(fisheye(cap(60)))])
    sky, leaves = (0.5, 0.5), (0.5, 0.1)
    taps = Tap(*sky, plant=False), Tap(*leaves, plant=True)
    corrections.save(survey, shot, corrections.Draft(taps=taps))
    state = load_visit(survey, visit)
    assert state.photos[0].method == "taught"
    assert state.skies.figures.openness == pytest.approx(0.5, abs=0.01)


def test_outlines_and_thresholds_mend_a_fisheye_photo_and_its_pictures_can_be_drawn_again(
    survey, client
):
    picture = fisheye(turbid(2))
    picture[420:, 300:520] = 30, 45, 25
    visit, (shot,) = start(survey, [encode(picture, "PNG")])
    outline = ((0.36, 0.69), (0.66, 0.69), (0.66, 1), (0.36, 1))
    corrections.save(survey, shot, corrections.Draft(threshold=100, outlines=(outline,)))
    state = load_visit(survey, visit)
    assert state.skies.figures.lai == pytest.approx(2, abs=0.06)
    drawn = previews.picture(survey, state.photos[0].result_id)
    shutil.rmtree(survey.folder / "previews")
    assert previews.picture(survey, state.photos[0].result_id) == drawn
    assert client.get(f"/shots/{shot}/sky.jpg").mimetype == "image/jpeg"
    assert "of the hemisphere was seen" in client.get(f"/shots/{shot}").text


def test_figures_settings_and_circles_reach_the_lab_and_come_back(device, stick):
    crew, lab = device("crew"), device("lab")
    visit, ids = start(crew, [leafy_photo(), leafy_photo(seed=1)])
    around(stick, crew, lab)
    assert not jobs.waiting(lab) and settings.protocol(lab).fisheye == ROUND
    assert table(lab, "plots") == table(crew, "plots") and table(lab, "plots")[0]["openness"]
    fisheye_edits.set_circle(lab, ids[0], "camera", Circle(411, 291, 279))
    drain(lab)
    shots.add_photo(crew, visit, UP[2], leafy_photo(seed=2), "c.jpg")
    drain(crew)
    for _round in range(2):
        around(stick, crew, lab)
        drain(crew), drain(lab)
    sync(lab, stick), sync(crew, stick)
    assert circles(crew, visit) == circles(lab, visit) == [[411, 291, 279]] * 3
    assert table(lab, "photos") == table(crew, "photos")
    assert not crew.rows("SELECT * FROM disputes")


def test_a_card_of_fisheye_photos_is_measured_as_such(survey, run, tmp_path):
    layout = replace(Protocol().layout, views=("zenith",), stations=Protocol().layout.stations[:2])
    settings.set_protocol(survey, Protocol(layout, fisheye=ROUND))
    (card := tmp_path / "card").mkdir()
    for number, station in enumerate(layout.stations):
        (card / f"{station.name}-up.jpg").write_bytes(leafy_photo(seed=number))
    run("import", card, "--plot", "P1")
    assert table(survey, "plots")[0]["fisheye_n"] == "2"


def test_a_crew_may_give_a_camera_its_first_circle_and_not_change_it(survey, remote):
    _visit, (shot,) = start(survey, [leafy_photo()])
    crew, boxes = remote(), {"x": "410", "y": "290", "radius": "280,5"}
    crew.submit("/pair", code=tablets.crew_code(survey), name="North")
    answers = [
        crew.submit(f"/shots/{shot}/circle", scope=scope, **boxes).status_code
        for scope in ("camera", "camera", "visit")
    ]
    assert answers == [303, 403, 303]
    assert crew.submit(f"/shots/{shot}/circle/camera/forget").status_code == 403


@pytest.mark.parametrize("then", ["camera", "visit"])
@pytest.mark.parametrize("first", ["camera", "visit", None])
def test_a_circle_corrected_in_the_field_reaches_a_visit_whose_lens_the_lab_corrected(
    survey, device, stick, first, then
):
    visit, (shot,) = start(survey, [leafy_photo()])
    if first:
        fisheye_edits.set_circle(survey, shot, first, Circle(410, 290, 272))
    around(stick, survey, crew := device("crew"))
    fisheye_edits.set_fisheye(survey, [visit], replace(ROUND, lens="equisolid"))
    fisheye_edits.set_circle(crew, shot, then, Circle(410, 290, 277))
    for _round in range(2):
        drain(survey), drain(crew)
        around(stick, survey, crew)
    assert circles(survey, visit) == circles(crew, visit) == [[410, 290, 277]]
    assert conflicts.count(survey) == 0
    fisheye_edits.set_circle(survey, shot, "visit", None)
    assert circles(survey, visit) != [[410, 290, 277]]


def test_a_dispute_over_a_circle_that_a_visit_does_not_use_is_not_shown_on_it(
    survey, client, device, stick
):
    _visit, (shot,) = start(survey, [leafy_photo()])
    apart, (own,) = start(survey, [leafy_photo(seed=1)], plot=plots.add_plot(survey, "P2"))
    fisheye_edits.set_circle(survey, own, "visit", Circle(*CIRCLE))
    around(stick, survey, other := device("other"))
    for n, each in enumerate((survey, other)):
        fisheye_edits.set_circle(each, shot, "camera", Circle(410, 290, 275 + n))
    around(stick, survey, other)
    assert conflicts.count(survey) == 1
    assert 'id="disputed"' not in client.get(f"/visits/{apart}").text


def test_a_circle_drawn_under_another_field_of_view_is_not_saved(survey, client):
    visit, (shot,) = start(survey, [leafy_photo()])
    (shown,) = re.findall(r'name="optics" value="(.*?)"', client.get(f"/shots/{shot}/circle").text)
    boxes = {"scope": "camera", "x": 410, "y": 290, "optics": shown}
    assert client.submit(f"/shots/{shot}/circle", radius=280, **boxes).status_code == 303
    fisheye_edits.set_fisheye(survey, [visit], replace(ROUND, field_of_view_deg=200))
    refused = client.submit(f"/shots/{shot}/circle", radius=279, **boxes)
    assert "lens has changed" in refused.text and 'name="radius" value="252"' in refused.text
    drain(survey)
    assert circles(survey, visit) == [[410, 290, 252]]


def test_the_summary_says_when_direct_light_comes_from_some_photos(survey, client):
    tag = b'<x:xmpmeta><rdf:Description GPano:PoseHeadingDegrees="90"/></x:xmpmeta>'
    photos = [encode(panorama(cap(50 + n)), xmp=tag * (n < 2)) for n in range(3)]
    plot = plots.add_plot(survey, "P1")
    plots.answer(survey, "plots", plot, {"latitude": "30", "longitude": "10"})
    visit, _ids = start(survey, photos, Fisheye("panorama"), plot)
    assert "from 2 of the 3 photos" in client.get(f"/visits/{visit}").text


@pytest.mark.parametrize(
    ("kind", "offered"), [("circular", ["P1"]), ("panorama", ["P3", "P4"]), ("full-frame", [])]
)
def test_settings_offers_only_visits_whose_photos_are_mostly_of_its_kind(survey, kind, offered):
    sphere = encode(panorama(cap(50)))
    for code, photos, setup in (
        ("P1", [leafy_photo()], None),
        ("P2", [leafy_photo(), photo("zenith"), photo("zenith", seed=1)], None),
        ("P3", [sphere], None),
        ("P4", [sphere], ROUND),
    ):
        start(survey, photos, setup, plots.add_plot(survey, code))
    settings.set_protocol(survey, Protocol(fisheye=replace(ROUND, kind=kind)))
    names = [
        name for _setup, visits in fisheyes.offers(survey).values() for name in visits.values()
    ]
    assert sorted(name.split()[0] for name in names) == offered


def test_a_stray_among_full_frames_is_told_by_its_camera(survey):
    frames = [scene("zenith", 0.5, seed=seed).rgb for seed in range(3)]
    tags = CAMERA, {**CAMERA, Base.Model: "Plain 2"}, CAMERA
    photos = [encode(rgb, tags=own) for rgb, own in zip(frames, tags, strict=True)]
    visit, _ids = start(survey, photos, Fisheye("full-frame"))
    assert ["other-lens" in s.flags for s in load_visit(survey, visit).photos] == [0, 1, 0]
