"""Fisheye visits in estimates, changes and reports."""

from dataclasses import replace

import pytest

from fieldcam import sync
from fieldcam.cover.scenes import scene
from fieldcam.errors import InputError
from fieldcam.protocol.fisheye import Rings
from fieldcam.reporting import methods_text
from fieldcam.reporting.change import Comparison, change
from fieldcam.reporting.estimate import estimate
from fieldcam.reporting.plots import Filter, Plots
from fieldcam.survey.measuring import corrections, fisheye_edits
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.visits import plots, shots
from tests.hemisphere.skies import cap, leafy_photo, panorama
from tests.hemisphere.visits import ROUND, UP, even, start, table
from tests.support import drain, encode, photo


def test_a_change_to_a_fisheye_offers_no_measuring_again(survey, client):
    plot = plots.add_plot(survey, "P1")
    start(survey, [encode(scene("zenith", 0.5, seed=1).rgb)], None, plot)
    start(survey, [leafy_photo()], ROUND, plot, "2026-03-01")
    page = client.get("/cover/change?stratum=overstory").text
    assert "fisheye" in page and 'id="alike"' not in page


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


def test_figures_that_await_a_new_lens_say_so_everywhere(survey, client, device, stick, run):
    lab = device("lab")
    visit, _ids = start(lab, [leafy_photo()])
    sync(lab, stick, as_lab=True), sync(survey, stick)
    fisheye_edits.set_fisheye(survey, [visit], replace(ROUND, lens="orthographic"))
    drain(survey)
    report = client.get(f"/visits/{visit}/report").text
    assert "Equidistant" in report and "Orthographic" not in report and "old figures" in report
    assert [table(survey, name)[0]["flags"] for name in ("plots", "photos")] == ["old-settings"] * 2
    assert "their own lens" in " ".join(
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


@pytest.mark.parametrize("setup", [None, ROUND])
def test_photos_measured_for_another_lens_give_no_leaf_area_and_no_change(survey, setup):
    plot = plots.add_plot(survey, "P1")
    start(survey, [photo("zenith")], None, plot, "2024-03-01")
    visit, (shot,) = start(survey, [encode(panorama(cap(50)))], setup, plot)
    corrections.keep(survey, shot)
    assert load_visit(survey, visit).canopy.lai_effective is None
    found = change(Plots(survey), "overstory", Comparison())
    assert not found.rows
    for notes in (found.notes, estimate(Plots(survey), "overstory", Filter(unfinished=True)).notes):
        assert "not measured for their own lens: 1 (P1)" in " ".join(notes)
        assert "Measure again" not in " ".join(notes)


@pytest.mark.parametrize(("response", "counts"), [("overstory", True), ("lai", False)])
def test_rings_bear_on_leaf_area_and_not_on_cover(survey, response, counts):
    plot = plots.add_plot(survey, "P1")
    start(survey, [even(2)], plot=plot, date="2024-03-01")
    start(survey, [even(3)], replace(ROUND, rings=Rings(0, 60, 4)), plot)
    found = change(Plots(survey), response, Comparison())
    notes = " ".join(found.notes)
    assert found.rows[0]["counted"] == counts == ("different rings" not in notes)
    assert "Measure again" not in notes


def test_a_fisheye_visit_with_no_photo_has_no_leaf_area(survey):
    visit, _ids = start(survey, [])
    shots.observe(survey, visit, UP[0], scope="view")
    assert {
        row["lai_effective"] for name in ("plots", "photos") for row in table(survey, name)
    } == {""}
    with pytest.raises(InputError, match="marked as open sky"):
        estimate(Plots(survey), "openness", Filter(unfinished=True))
