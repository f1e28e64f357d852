import pytest
from playwright.sync_api import expect

from fieldcam import list_plots
from tests.browser.driving import PHONE, layout_faults, press
from tests.support import Server

PLAN = b"plot,x,y\nA1,486000,2148000\nA2,486100,2148100\nA3,0,0"


def test_a_plan_in_utm_is_asked_for_its_zone(survey, new_page):
    page = new_page(PHONE)
    with Server(survey.folder) as server:
        page.goto(f"{server.url}/plots/import")
        page.set_input_files("[name=file]", {"name": "p.csv", "mimeType": "", "buffer": PLAN})
        press(page, "Preview")
        expect(page.get_by_role("alert")).to_contain_text("are not degrees")
        assert layout_faults(page) == []
        page.get_by_label("Coordinate system").fill("14N")
        press(page, "Preview")
        expect(page.locator("main .note:visible").first).to_contain_text("1 plot has no position")
        assert layout_faults(page) == []
        press(page, "Confirm and store")
        expect(page.get_by_text("Added 3")).to_be_visible()
    assert list_plots(survey)[0]["latitude"] == pytest.approx(19.42627, abs=1e-5)


@pytest.mark.parametrize("box", ["Or UTM", "Latitude"])
def test_utm_fills_the_other_boxes_and_a_later_edit_wins(survey, visit, new_page, box):
    page = new_page(PHONE)
    with Server(survey.folder) as server:
        page.goto(f"{server.url}/visits/{visit}/details")
        page.get_by_label(box).fill("14Q 486000 2148000")
        page.keyboard.press("Tab")
        expect(page.get_by_label("Longitude")).to_have_value("-99.1333599")
        page.get_by_label("Longitude").fill("-99.2")
        expect(page.locator("#longitude-state")).to_contain_text("Saved as 99.20000° W")
        expect(page.get_by_label("Or UTM")).to_have_value("14 north 479004 2148007")
        press(page, "Go to the photos →")
        page.wait_for_url("**/capture")
    plot = list_plots(survey)[0]
    assert (plot["latitude"], plot["longitude"]) == pytest.approx((19.42627, -99.2), abs=1e-5)
