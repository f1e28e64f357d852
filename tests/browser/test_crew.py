import numpy as np
import pytest
from playwright.sync_api import expect

from fieldcam import Survey, check, list_plots
from fieldcam.survey import tablets
from fieldcam.survey.storage.state import load_visit
from tests.browser.driving import (
    LAN_NAME,
    PHONE,
    TABLET,
    as_file,
    at_slot,
    layout_faults,
    press,
    shoot,
)
from tests.support import SLOTS, Server, make_card, photo, slot_photo, true_cover


def join(page, server, survey):
    page.goto(f"http://{LAN_NAME}:{server.port}/pair?code={tablets.pairing_code(survey)}")
    press(page, "Pair")
    expect(page.get_by_role("heading", name="Plots")).to_be_visible()


def test_a_whole_plot_over_plain_http(new_page, survey):
    with Server(survey.folder, "--pair-all", "--allow-host", LAN_NAME) as server:
        page = new_page()
        join(page, server, survey)
        assert page.evaluate("isSecureContext") is False
        press(page, "+ New plot")
        page.get_by_label("Plot code").fill("TX-007")
        press(page, "Start")
        page.get_by_label("Latitude").fill("99,5")
        expect(page.locator("#latitude-state")).to_contain_text("swapped")
        page.get_by_label("Latitude").fill("19°25'57\" N")
        expect(page.locator("#latitude-state")).to_contain_text("Saved as 19.43250° N")
        page.reload()
        expect(page.get_by_label("Latitude")).to_have_value("19°25'57\" N")
        page.get_by_label("Longitude").fill("-99,13")
        page.get_by_label("Land use").select_option("BQ")
        press(page, "Go to the photos →")

        shoot(page, SLOTS[0], photo(cover=0.9)[:3000])
        expect(page.locator("#refused")).to_contain_text("truncated")
        press(page, "Discard")
        shoot(page, SLOTS[0], photo(cover=1))
        expect(page.locator('#latest [data-slot="C/nadir"]')).to_contain_text("100.0%")
        page.wait_for_function("() => document.querySelector('#latest .overlay')?.naturalWidth > 0")
        page.get_by_label("Crown height").fill("9,5")
        expect(page.locator(".specs:visible")).to_contain_text("36 mm")
        shoot(page, SLOTS[1], slot_photo(1))
        at_slot(page, SLOTS[2])
        page.locator('#latest [data-slot="C/nadir"]').click()
        press(page, "Retake")
        shoot(page, SLOTS[0], slot_photo(0))

        for index in range(2, 42):
            if index == 9:
                at_slot(page, SLOTS[9])
                press(page, "Skip…")
                press(page, "Not safe")
                continue
            if index == 20:
                at_slot(page, SLOTS[20])
                server.kill()
                expect(page.locator("#offline")).to_be_visible()
                server.start()
                page.reload()
                second = new_page()
                join(second, server, survey)
                second.goto(page.url)
                at_slot(second, SLOTS[20])
            shoot(page, SLOTS[index], slot_photo(index))
        expect(second.locator(".finished")).to_be_visible()
        press(page, "See the summary →")
        expect(page.locator("#stored")).to_contain_text("41 photos are saved")
        expect(page.locator("#complete")).to_have_count(0)
        expect(page.locator("#skipped")).to_contain_text("L1-4 up (Not safe)")
        expect(page.locator("#total")).to_contain_text("20 of 21")
        shown = float(page.locator("#overstory .headline").inner_text().rstrip("%")) / 100
        assert shown == pytest.approx(
            np.mean([true_cover(i) for i in range(1, 42, 2) if i != 9]), abs=0.012
        )
        page.locator("#show-overlay").uncheck()
        expect(page.locator("#sheet .overlay").first).to_be_hidden()
    (plot,) = list_plots(survey)
    assert (plot["latitude"], plot["longitude"], plot["land_use"]) == (19.4325, -99.13, "BQ")
    assert plot["understory"] == pytest.approx(
        np.mean([true_cover(i) for i in range(0, 42, 2)]), abs=0.012
    )
    assert (check(survey).problems, check(survey).photos) == ([], 42)


def test_jump_move_and_undo(new_page, survey, visit):
    with Server(survey.folder) as server:
        page = new_page()
        page.goto(f"{server.url}/visits/{visit}/capture")
        page.locator('[data-station="L1-2"]').click()
        shoot(page, SLOTS[4], slot_photo(4))
        page.locator("#latest .tile").click()
        page.get_by_text("Move to another slot").click()
        page.get_by_label("Station").select_option("L1-1/nadir")
        press(page, "Move")
        expect(page.get_by_text("This is now L1-1 down.")).to_be_visible()
        press(page, "Photos")
        press(page, "↶ Undo move to L1-1 down")
        expect(page.locator("#latest .tile")).to_contain_text("L1-2 down")
        press(page, "↶ Undo photo L1-2 down")
        at_slot(page, SLOTS[4])
    assert load_visit(survey, visit).shots == {}


def test_a_photo_goes_to_the_slot_it_was_taken_for(new_page, survey, visit):
    with Server(survey.folder) as server:
        page, other = new_page(), new_page()
        for tablet in (page, other):
            tablet.goto(f"{server.url}/visits/{visit}/capture")
        with page.expect_file_chooser() as camera:
            press(page, "Take the photo down")
        other.locator('[data-station="L4-5"]').click()
        at_slot(other, SLOTS[40])
        camera.value.set_files(as_file(slot_photo(0)))
        expect(page.locator("#latest .tile")).to_contain_text("C down")


def test_a_card_folder(new_page, survey, visit, tmp_path):
    card = make_card(tmp_path / "card", lambda i, slot: f"{slot.view}/{i}.jpg")
    (card / ".DS_Store").write_bytes(b"x")
    with Server(survey.folder) as server:
        page = new_page()
        page.goto(f"{server.url}/visits/{visit}/card")
        page.locator("#folder-input").set_input_files(card)
        expect(page.get_by_text("Nothing is stored yet.")).to_be_visible()
        assert check(survey).photos == 0
        press(page, "Confirm and store")
        expect(page.locator("#complete")).to_contain_text("All 42 photos")
    assert load_visit(survey, visit).covers("zenith")["L4-5"] == pytest.approx(
        true_cover(41), abs=0.02
    )


def test_the_demo_on_a_phone_and_a_tablet(new_page, survey):
    with Server(survey.folder, "--demo") as server, Survey(survey.folder / "demo") as demo:
        plot = list_plots(demo)[-1]
        visit, shot = f"/visits/{plot['visit_id']}", demo.value("SELECT id FROM shots")
        paths = [
            "/",
            "/cover?unfinished=on",
            "/cover/change",
            "/cover/design?size=areas",
            "/settings",
            "/devices",
            "/plots/new",
            "/status",
            "/sync",
            "/map",
            "/progress",
            "/review",
            "/trust",
            "/plots/import",
            f"/plots/{plot['plot_id']}",
        ]
        paths += [f"/shots/{shot}", *(visit + end for end in ("", "/details", "/history", "/card"))]
        for size in (PHONE, TABLET):
            page = new_page(size)
            for path in [*paths, f"{visit}/capture"]:
                page.goto(server.url + path)
                expect(page.get_by_text("Demo survey: synthetic")).to_be_visible()
                assert layout_faults(page) == [], path
        press(page, "Use a synthetic photo")
        at_slot(page, SLOTS[16])
        page.goto(server.url)
        page.get_by_role("searchbox").fill("valley")
        expect(page.locator(".plots tbody tr")).to_have_count(3)
    assert list_plots(survey) == []
