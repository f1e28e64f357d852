import cv2
import pytest
from playwright.sync_api import expect

from fieldcam.survey.storage.state import load_shot, load_visit
from fieldcam.survey.visits import shots
from tests.browser.driving import PHONE, at_slot, layout_faults, press, scripts_ready, shoot, touch
from tests.support import SLOTS, Server, drain, encode, red_plant_photo, small_scene, wait_for


def shown_cover(page):
    scripts_ready(page)
    expect(page.locator("#mend")).to_have_attribute("aria-busy", "false")
    return float(page.locator("#cover").inner_text().rstrip("%")) / 100


def on_photo(page, x, y):
    """Where a place in the 3:2 photo is on the screen, when it is not zoomed."""
    box = page.locator("#stage").bounding_box()
    width = min(box["width"], 1.5 * box["height"])
    return box["x"] + box["width"] / 2 + (x - 0.5) * width, box["y"] + box["height"] / 2 + (
        y - 0.5
    ) * width / 1.5


def test_a_flag_shows_at_the_station_with_retake_and_keep(new_page, survey, visit):
    blurred = encode(cv2.GaussianBlur(small_scene("nadir", 0.4, 0).rgb, (0, 0), 4))
    with Server(survey.folder) as server:
        page = new_page()
        page.goto(f"{server.url}/visits/{visit}/capture")
        shoot(page, SLOTS[0], blurred)
        expect(page.locator(".doubts")).to_contain_text("C down: The photo is blurred")
        press(page, "Retake")
        at_slot(page, SLOTS[0])
        press(page, "Cancel")
        press(page, "Keep")
        at_slot(page, SLOTS[1])
        expect(page.locator(".doubts")).to_have_count(0)
        wait_for(lambda: load_visit(survey, visit).status(SLOTS[0]) == "done", 20)


def test_mending_by_touch(new_page, survey, visit):
    shot_id = shots.add_photo(survey, visit, SLOTS[0], red_plant_photo(), "a.jpg").shot_id
    drain(survey)
    with Server(survey.folder) as server:
        page = new_page()
        page.goto(f"{server.url}/shots/{shot_id}/mend")
        assert shown_cover(page) == pytest.approx(0.25, abs=0.01)
        page.locator("#method").select_option("lab")
        shown_cover(page)
        page.locator("#threshold").fill("0")
        assert shown_cover(page) == 1

        press(page, "× Not plant")
        page.touchscreen.tap(*on_photo(page, 0.5, 0.5))
        expect(page.locator("#hint")).to_contain_text("at least one example")
        # Pinching about the right-hand quarter brings the red plant under the middle.
        x, y = on_photo(page, 0.95, 0.5)
        touch(page, [(x, y)] * 4, [(x - gap, y) for gap in (60, 120, 180, 240)])
        press(page, "+ Plant")
        page.touchscreen.tap(*on_photo(page, 0.5, 0.5))
        assert shown_cover(page) == pytest.approx(0.5, abs=0.02)

        for _ in range(3):
            press(page, "Zoom out")
        press(page, "Leave out")
        corners = [(0.002, 0.002), (0.25, -0.02), (0.25, 1.02), (-0.02, 1.02), (-0.02, 0)]
        touch(page, [on_photo(page, *corner) for corner in corners])
        cover = shown_cover(page)
        assert cover == pytest.approx(1 / 3, abs=0.02)
        press(page, "Save")
        expect(page.locator("#automatic")).to_contain_text("25.")
        assert load_shot(survey, shot_id)[1].cover == pytest.approx(cover, abs=0.0006)

        page.set_viewport_size(PHONE)
        press(page, "Mend")
        assert (shown_cover(page), layout_faults(page)) == (cover, [])
        press(page, "Cancel")
        press(page, "Undo this correction")
        wait_for(lambda: not load_shot(survey, shot_id)[1].corrected)


def test_one_outline_serves_the_visit(new_page, survey, visit):
    ids = [shots.add_photo(survey, visit, SLOTS[n], red_plant_photo(n), "a.jpg") for n in (0, 2)]
    drain(survey)
    with Server(survey.folder) as server:
        page = new_page(PHONE)
        page.goto(f"{server.url}/shots/{ids[0].shot_id}/mend")
        shown_cover(page)
        press(page, "Leave out")
        corners = [(0.005, 0.005), (0.15, 0.005), (0.3, 0.005), (0.3, 0.995), (0.005, 0.995)]
        touch(page, [on_photo(page, *corner) for corner in corners])
        page.get_by_label("Leave the outlines out of").select_option("visit")
        assert shown_cover(page) < 0.03 and layout_faults(page) == []
        press(page, "Save")
        expect(page.get_by_text("all such photos of this visit")).to_be_visible()
        wait_for(lambda: load_shot(survey, ids[1].shot_id)[1].cover < 0.03)
