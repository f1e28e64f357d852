import re

from playwright.sync_api import expect

from fieldcam import Survey, import_card, sync
from fieldcam.survey.replication import conflicts, custody
from fieldcam.survey.storage import settings
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.visits import plots, shots
from tests.browser.driving import press
from tests.support import SLOTS, Server, drain, make_card, photo, slot_photo, wait_for


def test_from_the_crews_sync_to_an_approved_printed_visit(new_page, survey, tmp_path):
    state = import_card(survey, make_card(tmp_path / "card"), "<b>A").state
    plots.answer(
        survey, "plots", state.plot["id"], {"latitude": "19.4", "longitude": "-99", "region": "Sur"}
    )
    with (
        Server(survey.folder) as crew,
        Server(tmp_path / "lab") as server,
        Survey(server.folder) as lab,
    ):
        tablet, desk = new_page(), new_page({"width": 1280, "height": 800})
        desk.goto(f"{server.url}/sync")
        desk.get_by_text("Is this the lab's machine?").click()
        press(desk, "Yes, this is the lab")
        desk.get_by_label("A crew's name").fill("North")
        press(desk, "Make its link")
        tablet.goto(f"{crew.url}/sync")
        tablet.get_by_label("The lab's link").fill(desk.locator("#link").input_value())
        press(tablet, "Sync now")
        expect(tablet.get_by_text("Every plot is safe at the lab.")).to_be_visible()
        press(tablet, "Plots")
        expect(tablet.locator(".badge.safe")).to_be_visible()

        for each, notes in ((lab, "lab"), (survey, "crew")):
            plots.answer(each, "visits", state.id, {"notes": notes})
        shots.add_photo(survey, state.id, SLOTS[2], slot_photo(0, quality=80), "again.jpg")
        assert sync(survey, server.url).conflicts == 1
        desk.goto(f"{server.url}/review")
        expect(desk.locator(".item")).to_have_count(2)
        for keys, left in (
            ("j1", "Two devices set this"),
            ("1", "Approve"),
            ("1", "Nothing is waiting"),
        ):
            expect(desk.locator(".item:focus")).to_be_visible()
            with desk.expect_navigation():
                desk.keyboard.type(keys)
            expect(desk.locator("main")).to_contain_text(left)
        assert (conflicts.count(lab), load_visit(lab, state.id).approved) == (0, True)

        desk.goto(f"{server.url}/progress")
        expect(desk.locator("tr", has_text="Sur")).to_contain_text("1/1")
        desk.goto(f"{server.url}/map")
        expect(desk.locator(".leaflet-tooltip")).to_contain_text("<b>A · ")
        desk.locator("#plot-map").click()
        press(desk, "Report")
        desk.wait_for_url("**/report")
        wait_for(lambda: desk.evaluate("[...document.images].every((image) => image.complete)"))
        for paper in ("A4", "Letter"):
            assert len(re.findall(rb"/Type /Page\b", desk.pdf(format=paper))) == 1
        shots.add_photo(lab, state.id, SLOTS[4], photo(seed=99), "later.jpg")
        assert (load_visit(lab, state.id).approved, custody.is_lab(lab)) == (False, True)


def test_change_between_visits(survey, client):
    for code in "AB":
        plot = plots.add_plot(survey, code, land_use="BQ")
        visits = [plots.add_visit(survey, plot, date=f"{year}-03-01") for year in (2025, 2026)]
        for visit, covers in zip(visits, ((1, 1), (0, 1)), strict=True):
            for slot, cover in zip(SLOTS[::2], covers, strict=False):
                shots.add_photo(survey, visit, slot, photo(cover=cover), "a.jpg")
    drain(survey)
    assert "−50.0" in client.get("/cover?stratum=understory").text
    assert "Change −50.0 (−100.0 … +100.0)" in client.get(f"/plots/{plot}").text
    assert "BQ" in client.get(f"/history/plots/{plot}").text


def test_two_crews_work_is_settled_and_measured_alike(new_page, survey, tmp_path):
    plot = plots.add_plot(survey, "A")
    for year, method in ((2025, "canopeo"), (2026, "auto")):
        settings.write(survey, "nadir_method", method)
        visit = plots.add_visit(survey, plot, date=f"{year}-03-01")
        shots.add_photo(survey, visit, SLOTS[0], photo(seed=year), "a.jpg")
        drain(survey)
    shots.add_photo(survey, visit, SLOTS[0], photo(seed=1), "b.jpg", seen=[])
    with Survey(tmp_path / "other") as other:
        plots.add_plot(other, "A")
        sync(other, tmp_path / "stick")
    sync(survey, tmp_path / "stick")
    with Server(survey.folder) as server:
        page = new_page()
        page.goto(f"{server.url}/review")
        for button in ("Use this one", "Merge into this one"):
            with page.expect_navigation():
                page.get_by_role("button", name=button).first.click()
        assert conflicts.count(survey) == 0
        page.goto(f"{server.url}/cover/change?stratum=understory")
        press(page, "Measure again")
        expect(page.locator("#alike")).to_have_count(0, timeout=60_000)
        expect(page.locator("#charts")).not_to_contain_text("canopeo")
