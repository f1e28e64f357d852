from playwright.sync_api import expect

from fieldcam import check
from tests.browser.driving import press
from tests.exchange.cards import small_plots, stored, write_day
from tests.support import Server


def test_a_days_card_on_a_phone(new_page, survey, tmp_path):
    small_plots(survey)
    first, second = write_day(tmp_path / "card")
    with Server(survey.folder) as server:
        page = new_page({"width": 360, "height": 740})
        page.goto(server.url)
        page.get_by_role("link", name="Import a day's card").click()
        page.locator("#folder-input").set_input_files(tmp_path / "card")
        expect(page.get_by_label("Plot").first).to_have_value("B")
        assert check(survey).photos == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        press(page, "Confirm and store")
        expect(page.get_by_text("6 photos were stored in B.")).to_be_visible()
        # The crew prefers the first try to the retake.
        page.locator(".tile", has_text="IMG_0009").get_by_label("Take out").uncheck()
        page.locator(".tile", has_text="IMG_0010").get_by_label("Take out").check()
        press(page, "Confirm and store")
        expect(page.locator("#complete")).to_contain_text("All 6 photos")
    second[2] = "IMG_0009.JPG"
    assert [stored(survey, "B"), stored(survey, "A")] == [first, second]
