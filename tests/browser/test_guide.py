"""The guide on a real day: two tablets, plots as they are, a revisit, and a slow link."""

import os
import re

import pytest
from playwright.sync_api import expect

from fieldcam import check, list_plots
from fieldcam.protocol.layout import Slot
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.visits import listing, plots, shots, station_notes
from tests.browser.driving import (
    LAPTOP,
    PHONE,
    at_slot,
    layout_faults,
    open_guide,
    press,
    scripts_ready,
    shoot,
    tap,
    waiting,
)
from tests.support import SLOTS, Server, drain, only_view, photo, slot_photo, true_cover, wait_for


def boxes(page, *selectors):
    """Where some parts are. Each must be wholly on the screen, with nothing over it."""
    found = page.evaluate(
        """(selectors) => selectors.map((selector) => {
            const part = [...document.querySelectorAll(selector)].find((e) => e.checkVisibility());
            const { x, y, right, bottom } = part.getBoundingClientRect();
            const onTop = [y + 4, bottom - 4].map((at) => document.elementFromPoint(x + 20, at));
            return [x, y, right, bottom, onTop.every((other) => part.contains(other))];
        })""",
        selectors,
    )
    assert [name for name, box in zip(selectors, found, strict=True) if not box[-1]] == []
    return found


def test_two_tablets_split_the_lines(new_page, survey, visit):
    with Server(survey.folder) as server:
        url, a, b = f"{server.url}/visits/{visit}/capture", new_page(), new_page(PHONE)
        open_guide(a, url)
        shoot(a, SLOTS[0], slot_photo(0))
        a.get_by_label("Crown height").fill("9")
        shoot(a, SLOTS[1], slot_photo(1))
        expect(a.locator("#saved")).to_contain_text("C up is saved")
        open_guide(b, url)
        at_slot(b, SLOTS[2])
        tap(b, "L4-1")
        shoot(b, SLOTS[32], slot_photo(32))
        b.get_by_label("Crown height").fill("12")
        shoot(b, SLOTS[33], slot_photo(33))
        expect(a.locator('[data-station="L4-1"] .missing')).to_have_count(0)
        for index in (2, 3):
            shoot(a, SLOTS[index], slot_photo(index))
        expect(a.locator("#saved")).to_contain_text("L1-1 up is saved")
        expect(b.locator("#latest .tile").last).to_contain_text("L4-1 up")
        press(b, "↶ Undo photo L4-1 up")
        at_slot(b, SLOTS[33])
        a.reload()
        at_slot(a, SLOTS[4])
    assert list(load_visit(survey, visit).shots) == [SLOTS[i] for i in (0, 1, 32, 2, 3)]
    crowns = survey.rows("SELECT * FROM shots WHERE view = 'zenith' ORDER BY rowid")
    assert [row["crown_height_m"] for row in crowns] == [9, 12, 9]


def test_two_tablets_that_meet_are_told_and_keep_both_notes(new_page, survey, visit):
    with Server(survey.folder) as server:
        url, a, b = f"{server.url}/visits/{visit}/capture", new_page(PHONE), new_page(PHONE)
        for page in (a, b):
            open_guide(page, url)
        tap(b, "L1-1")
        shoot(b, SLOTS[2], slot_photo(3))
        expect(a.locator('[data-station="L1-1"] .missing')).to_have_count(1)
        a.context.set_offline(True)
        for index in range(2):
            shoot(a, SLOTS[index], slot_photo(index))
        at_slot(a, SLOTS[12])
        for page, text in ((b, "wasps"), (a, "no stake")):
            press(page, "Note…")
            page.get_by_role("textbox", name="Note").fill(text)
            page.locator("#noting select").focus()
            page.locator("#noting select").select_option("L4-5")
            press(page, "Save")
            wait_for(lambda: station_notes.of_visit(survey, load_visit(survey, visit)), 20)
        a.context.set_offline(False)
        waiting(a, 0)
        a.reload()
        at_slot(a, SLOTS[12])
        tap(a, "L1-1")
        at_slot(a, SLOTS[3])
        press(a, "Open sky")
        expect(a.get_by_text("Another tablet works on this plot")).to_be_visible()
        press(a, "On what is left of this line (5)")
        expect(a.locator("#saved")).to_have_text("✓ L1-1 up and 4 more are 0%.")
        at_slot(b, SLOTS[4])
        expect(b.locator(".doubts").first).to_be_visible()
        boxes(b, "#beside", ".doubts .words")
    assert station_notes.of_visit(survey, load_visit(survey, visit)) == {"L4-5": "wasps\nno stake"}


def test_a_mistyped_crown_height_is_said_once_and_cleared(new_page, survey, visit):
    shots.add_photo(survey, visit, SLOTS[0], slot_photo(0), "a.jpg")
    with Server(survey.folder) as server:
        page = new_page(PHONE)
        open_guide(page, f"{server.url}/visits/{visit}/capture")
        page.get_by_label("Crown height").fill("150")
        expect(page.locator("#failure")).to_contain_text("not 150. The earlier height is still")
        page.get_by_label("Crown height").fill("15")
        expect(page.locator("#failure")).to_be_hidden()
        expect(page.locator("#refused > *")).to_have_count(0)
        page.context.set_offline(True)
        for typed in ("2o", "20"):
            page.get_by_label("Crown height").fill(typed)
            page.keyboard.press("Enter")
        page.context.set_offline(False)
        wait_for(lambda: survey.get("visits", visit)["crown_height_m"] == 20, 20)
        expect(page.locator("#failure")).to_be_hidden()


def test_a_down_only_plot_out_of_range(new_page, survey):
    only_view(survey, "nadir")
    visit, downs = plots.add_visit(survey, plots.add_plot(survey, "G")), SLOTS[::2]
    with Server(survey.folder) as server:
        page = new_page(PHONE)
        open_guide(page, f"{server.url}/visits/{visit}/capture")
        page.context.set_offline(True)
        shoot(page, downs[0], slot_photo(0))
        shoot(page, downs[1], slot_photo(2))
        at_slot(page, downs[2])
        press(page, "Note…")
        page.get_by_role("textbox", name="Note").fill("Cliff <b>edge</b>")
        press(page, "Save")
        press(page, "Skip…")
        page.get_by_label("What is left of this line").check()
        assert layout_faults(page) == []
        press(page, "Not safe")
        at_slot(page, Slot("L2-1", "nadir"))
        press(page, "Bare ground")
        press(page, "At every station that is left (15)")
        expect(page.get_by_text("not all has reached the server")).to_be_visible()
        page.context.set_offline(False)
        press(page, "See the summary →")
        expect(page.locator("#understory")).to_contain_text("17 of 21")
        expect(page.locator("#skipped")).to_contain_text("4 of 21 were skipped")
        expect(page.locator("#notes")).to_contain_text("Cliff <b>edge</b>")
        expect(page.locator("#overstory, #total, #complete")).to_have_count(0)
    (plot,) = list_plots(survey)
    assert plot["understory"] == pytest.approx((true_cover(0) + true_cover(2)) / 17, abs=0.003)
    assert (plot["photos"], plot["observed"], plot["skipped"], plot["total"]) == (2, 15, 4, None)
    assert station_notes.of_visit(survey, load_visit(survey, visit)).keys() == {"L1-2"}
    assert check(survey).problems == []


def test_a_revisit(new_page, survey):
    plot = plots.add_plot(survey, "TX-8", land_use="BQ", latitude="19.4", longitude="-99.1")
    plots.add_plot(survey, "TX-9", latitude="19.5", longitude="-99.2")
    first = plots.add_visit(survey, plot, date="2024-03-01", crew="North", crown_height="9")
    for index in range(2):
        shots.add_photo(survey, first, SLOTS[index], slot_photo(index), "a.jpg")
    drain(survey)
    with Server(survey.folder) as server:
        page = new_page()
        page.goto(f"{server.url}/plots/new")
        page.get_by_label("Plot code").fill("tx08")
        press(page, "Start")
        press(page, "Open TX-8")
        press(page, "Start a new visit")
        for label, value in (("Crew", "North"), ("Crown height", "9"), ("Land use", "BQ")):
            expect(page.get_by_label(label, exact=True)).to_have_value(value)
        assert list_plots(survey)[0]["visit_id"] == first
        page.get_by_label("Land use").select_option("TA")
        page.get_by_label("Longitude").fill("99.1")
        expect(page.locator("#stray")).to_contain_text("minus sign")
        press(page, "Use -99.1")
        expect(page.locator("#stray")).to_have_count(0)
        press(page, "TX-8")
        press(page, "Start a new visit")
        expect(page.get_by_text("already has a visit today")).to_be_visible()
        page.get_by_role("button", name="Continue the visit").click()
        press(page, "Go to the photos →")
        expect(page.locator("#before")).to_contain_text("C down · 2024-03-01")
        page.wait_for_function("() => document.querySelector('#before img').naturalWidth > 0")
        shoot(page, SLOTS[0], slot_photo(4))
        expect(page.locator("#before")).to_contain_text("C up · 2024-03-01")
        expect(page.locator("#saved")).to_be_visible()
    visits = [(row["land_use"], row["longitude"]) for row in listing.list_visits(survey)]
    assert visits[:2] == [("BQ", -99.1), ("TA", -99.1)]
    assert [row["land_use"] for row in list_plots(survey)] == ["TA", None]


def test_a_tap_on_a_finished_station_asks_first(new_page, survey, visit):
    for index in range(2):
        shots.add_photo(survey, visit, SLOTS[index], slot_photo(index), "a.jpg")
    with Server(survey.folder) as server:
        page = new_page()
        open_guide(page, f"{server.url}/visits/{visit}/capture")
        tap(page, "C")
        press(page, "Cancel")
        at_slot(page, SLOTS[2])
        tap(page, "C")
        press(page, "Retake the photo up")
        at_slot(page, SLOTS[1])
        for name in ("Skip…", "Open sky"):
            expect(page.get_by_role("button", name=name)).to_be_disabled()
        press(page, "Cancel")
        at_slot(page, SLOTS[2])
        waiting(page, 0)
    assert len(load_visit(survey, visit).photos) == 2


@pytest.mark.parametrize("size, language", [(PHONE, "es"), (LAPTOP, "en")])
def test_the_guide_and_the_mending_are_one_screen(new_page, survey, visit, size, language):
    fixed = (".step", ".shutter", "#latest")
    with Server(survey.folder) as server:
        page = new_page(size, locale=language)
        open_guide(page, f"{server.url}/visits/{visit}/capture")
        start = boxes(page, *fixed)
        for index in range(3):  # Each points the wrong way.
            shoot(page, SLOTS[index], slot_photo(index + 1))
            expect(page.locator(f'.doubts[data-slot="{SLOTS[index].key}"]')).to_be_visible()
            assert boxes(page, *fixed, "#latest .tile:last-child", ".doubts")[:3] == start
        page.context.set_offline(True)
        shoot(page, SLOTS[3], slot_photo(3))
        for banner in ("#offline", "#outbox"):
            expect(page.locator(banner)).to_be_visible()
        expect(page.locator("#saved")).to_be_hidden()
        assert boxes(page, *fixed, ".doubts")[:3] == start
        page.locator("#doubts .stack button").click()  # Keep all
        expect(page.locator(".doubts:visible")).to_have_count(0)
        page.context.set_offline(False)
        waiting(page, 0)
        assert [s.status for s in load_visit(survey, visit).photos[:3]] == ["done"] * 3

        page.goto(f"{server.url}/shots/{load_visit(survey, visit).photos[0].id}/mend")
        scripts_ready(page)
        start = boxes(page, "#stage", "#threshold", "#mend .primary")[:2]
        page.locator("[data-tool=plant]").click()
        page.locator("#stage").click()
        expect(page.locator("#scope")).to_be_visible()
        assert boxes(page, "#stage", "#threshold", "#mend .primary")[:2] == start
        assert layout_faults(page) == []


# Keeps the tablet's store busy, so that whatever is queued next must wait its turn.
BUSY_STORE = """async () => {
    const { stored } = await import("/static/storage.js");
    const until = Date.now() + 900;
    stored("readwrite", (items) => {
        const again = () => Date.now() < until && (items.count().onsuccess = again);
        return again(), items.count();
    });
}"""


def test_a_tethered_shot_takes_the_crown_height_and_says_saved(new_page, survey, visit, tmp_path):
    (tmp_path / "card").mkdir()
    (tmp_path / "card/a.jpg").write_bytes(photo())
    with Server(survey.folder, env=os.environ | {"VCAMERADIR": str(tmp_path / "card")}) as server:
        page = new_page(PHONE)
        open_guide(page, f"{server.url}/visits/{visit}/capture")
        press(page, "Shoot")
        expect(page.locator("#saved")).to_contain_text("C down is saved")
        scripts_ready(page)
        page.get_by_label("Crown height").fill("7")
        page.evaluate(BUSY_STORE)
        press(page, "Shoot")
        expect(page.locator("#saved")).to_contain_text("C up is saved")
    assert survey.value("SELECT crown_height_m FROM shots WHERE view = 'zenith'") == 7


@pytest.mark.parametrize("way_out", ["Go to the photos", "Photos"])
def test_leaving_the_details_straight_from_a_box(new_page, survey, visit, way_out):
    with Server(survey.folder) as server:
        page, asked = new_page(PHONE), []
        page.on("dialog", lambda dialog: (asked.append(dialog.type), dialog.accept()))
        page.goto(f"{server.url}/visits/{visit}/details", wait_until="networkidle")
        page.get_by_label("Crew", exact=True).fill("Norte")
        page.locator("main").get_by_text(re.compile(f"^{way_out}")).tap()
        at_slot(page, SLOTS[0])
        wait_for(lambda: survey.get("visits", visit)["crew"] == "Norte")
        assert asked == []


def test_a_tap_on_a_skipped_station_says_so(new_page, survey, visit):
    shots.skip(survey, visit, SLOTS[2], "cliff", scope="station")
    for slot in SLOTS[4:6]:
        shots.observe(survey, visit, slot)
    with Server(survey.folder) as server:
        page = new_page()
        open_guide(page, f"{server.url}/visits/{visit}/capture")
        for station, word in (("L1-1", "Skipped"), ("L1-2", "Done")):
            page.locator(f'[data-jump][data-station="{station}"]').click()
            expect(page.locator("#retaking h2")).to_have_text(
                f"{station}: {word}", use_inner_text=True
            )
            page.keyboard.press("Escape")


def test_a_refused_answer_stops_the_first_tap_on_a_tab(new_page, survey, visit):
    with Server(survey.folder) as server:
        page = new_page(PHONE)
        page.goto(f"{server.url}/visits/{visit}/details", wait_until="networkidle")
        page.get_by_label("Elevation").fill("2,450")
        tab = page.locator(".tabs").get_by_text("Photos")
        tab.tap()
        expect(page.locator("[data-refusal]")).to_be_in_viewport()
        tab.tap()
        at_slot(page, SLOTS[0])


def test_the_guide_shows_a_crown_height_that_waits_from_details(new_page, survey, visit):
    with Server(survey.folder) as server:
        page = new_page(PHONE, service_workers="block")
        page.route("**/details/crown_height", lambda route: route.abort())
        page.goto(f"{server.url}/visits/{visit}/details", wait_until="networkidle")
        page.get_by_label("Crown height").fill("25")
        page.keyboard.press("Tab")
        waiting(page, 1)
        open_guide(page, f"{server.url}/visits/{visit}/capture")
        expect(page.locator("#crown_height")).to_have_value("25")
