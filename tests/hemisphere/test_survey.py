import csv
import json
import re
import shutil
from dataclasses import replace

import pytest
from PIL.ExifTags import Base

from fieldcam import export, sync
from fieldcam.cover.scenes import scene
from fieldcam.cover.taught import Tap
from fieldcam.protocol.definition import Protocol
from fieldcam.protocol.fisheye import Circle, Fisheye
from fieldcam.reporting import methods_text
from fieldcam.reporting.change import Comparison, change
from fieldcam.reporting.estimate import estimate
from fieldcam.reporting.plots import Filter, Plots
from fieldcam.survey import tablets
from fieldcam.survey.lab import review
from fieldcam.survey.measuring import corrections, fisheye_edits, jobs, previews
from fieldcam.survey.replication import conflicts
from fieldcam.survey.storage import settings
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.visits import plots, shots
from fieldcam.web.crew import settings_form
from tests.exchange.devices import around
from tests.hemisphere.skies import CAMERA, CIRCLE, cap, fisheye, leafy_photo, panorama, turbid
from tests.support import SLOTS, drain, encode, photo

UP = [slot for slot in SLOTS if slot.view == "zenith"]
ROUND = Fisheye(north_deg=0)


def start(survey, photos, setup=ROUND, plot=None, date="2025-03-01"):
    settings.set_protocol(survey, Protocol(fisheye=setup))
    visit = plots.add_visit(survey, plot or plots.add_plot(survey, "P1"), date=date)
    ids = [
        shots.add_photo(survey, visit, UP[n], data, "a.jpg").shot_id
        for n, data in enumerate(photos)
    ]
    drain(survey)
    return visit, ids


def even(lai):
    return encode(fisheye(turbid(lai)), "PNG")


def table(survey, name):
    export(survey, path := survey.folder.parent / "table.csv", name)
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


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


def test_a_change_to_a_fisheye_offers_no_measuring_again(survey, client):
    plot = plots.add_plot(survey, "P1")
    start(survey, [encode(scene("zenith", 0.5, seed=1).rgb)], None, plot)
    start(survey, [leafy_photo()], ROUND, plot, "2026-03-01")
    page = client.get("/cover/change?stratum=overstory").text
    assert "fisheye" in page and 'id="alike"' not in page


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


def test_change_pairs_the_stations_of_two_fisheye_visits(survey):
    plot = plots.add_plot(survey, "P1")
    start(survey, [even(1), even(4)], plot=plot, date="2024-03-01")
    start(survey, [even(2)], plot=plot)
    (row,) = change(Plots(survey), "lai", Comparison()).rows
    assert row["counted"] and (row["before"], row["after"]) == pytest.approx((1, 2), abs=0.05)
    assert change(Plots(survey), "openness", Comparison()).rows[0]["change"] < -0.1


def test_a_fisheye_visit_is_not_compared_with_an_ordinary_one(survey, client):
    plot = plots.add_plot(survey, "P1")
    start(survey, [photo("zenith")], setup=None, plot=plot, date="2024-03-01")
    start(survey, [even(2)], plot=plot)
    for response in ("overstory", "lai", "openness"):
        found = change(Plots(survey), response, Comparison())
        assert not found.rows[0]["counted"]
        assert "Some photos up are fisheye photos" in " ".join(found.notes)
        assert "Measure again" not in " ".join(found.notes)


def test_a_plots_page_gives_no_change_from_ordinary_photos_to_a_fisheyes(survey, client):
    plot = plots.add_plot(survey, "P1")
    ordinary = [encode(scene("zenith", 0.5, seed=seed).rgb) for seed in range(3)]
    start(survey, ordinary, setup=None, plot=plot, date="2024-03-01")
    start(survey, [even(1), even(2), even(3)], plot=plot)
    page = client.get(f"/plots/{plot}").text
    assert "Methods differ" in page and "<small>Change" not in page
    start(survey, [even(2), even(4), even(5)], plot=plot, date="2026-03-01")
    assert "<small>Change" in client.get(f"/plots/{plot}").text


@pytest.mark.parametrize("lens", ["equidistant", "orthographic"])
def test_a_change_names_the_plots_whose_lens_changed(survey, lens):
    plot = plots.add_plot(survey, "P1")
    start(survey, [even(1)], plot=plot, date="2024-03-01")
    start(survey, [even(2)], replace(ROUND, lens=lens, north_deg=90), plot)
    notes = " ".join(change(Plots(survey), "lai", Comparison()).notes)
    assert ("different lenses: 1 (P1)" in notes) == (lens == "orthographic")


def test_a_report_names_the_lens_and_cites_the_formulas(survey):
    for code, lai in (("P1", 1), ("P2", 2)):
        start(survey, [even(lai)], replace(ROUND, lens="fc-e8"), plots.add_plot(survey, code))
    found = estimate(Plots(survey), "lai", Filter(unfinished=True))
    methods, *cited = methods_text.paragraphs([found], [])
    assert "FC-E8" in methods
    assert {"Miller", "Lang"} <= {entry.split()[0] for entry in cited}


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


def test_figures_that_await_a_new_lens_say_so_everywhere(survey, client, device, stick, run):
    lab = device("lab")
    visit, _ids = start(lab, [leafy_photo()])
    sync(lab, stick, as_lab=True), sync(survey, stick)
    fisheye_edits.set_fisheye(survey, [visit], replace(ROUND, lens="orthographic"))
    drain(survey)
    report = client.get(f"/visits/{visit}/report").text
    assert "Equidistant" in report and "Orthographic" not in report and "old figures" in report
    assert [table(survey, name)[0]["flags"] for name in ("plots", "photos")] == ["old-settings"] * 2
    assert "Flagged photos" in " ".join(
        estimate(Plots(survey), "lai", Filter(unfinished=True)).notes
    )
    run("check")
    sync(survey, stick), sync(lab, stick), drain(lab), sync(lab, stick), sync(survey, stick)
    assert "Orthographic" in client.get(f"/visits/{visit}/report").text
    assert table(survey, "plots")[0]["flags"] == ""


def test_stations_of_open_sky_are_said_to_be_missing_from_a_fisheyes_figures(survey, client):
    plot = plots.add_plot(survey, "P1")
    for date in ("2024-03-01", "2025-03-01"):
        visit, _ids = start(survey, [even(2)], plot=plot, date=date)
        shots.observe(survey, visit, UP[1])
    for response, is_said in (("lai", True), ("openness", True), ("overstory", False)):
        changed = change(Plots(survey), response, Comparison())
        for notes in (
            estimate(Plots(survey), response, Filter(unfinished=True)).notes,
            changed.notes,
        ):
            assert ("seem denser" in " ".join(notes)) == is_said
        assert changed.rows[0]["stations"] == 2 - is_said
    assert "have no fisheye photo" in client.get(f"/visits/{visit}/report").text
    assert "seem denser" in client.get(f"/visits/{visit}/capture").text


@pytest.mark.parametrize("response", ["lai", "overstory"])
def test_one_ordinary_photo_costs_a_change_its_station_and_not_its_plot(survey, response):
    plot = plots.add_plot(survey, "P1")
    start(survey, [even(2), even(3)], plot=plot, date="2024-03-01")
    start(survey, [even(2), photo("zenith")], plot=plot)
    found = change(Plots(survey), response, Comparison())
    assert [(r["counted"], r["stations"], r["change"]) for r in found.rows] == [(True, 1, 0)]
    assert "Measure again" not in " ".join(found.notes)
