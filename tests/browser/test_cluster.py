import pytest
from playwright.sync_api import expect

from fieldcam.survey.visits import clusters
from tests.browser.driving import PHONE, as_file, layout_faults, press
from tests.support import Server, photo, wait_for


def test_a_cluster_on_a_phone(survey, new_page):
    with Server(survey.folder) as server:
        page = new_page(PHONE)
        page.goto(f"{server.url}/plots/new")
        page.get_by_label("Plot code").fill("G1")
        page.get_by_label("A 3D cluster").check()
        press(page, "Start")
        press(page, "Go to the photos →")
        page.wait_for_url("**/capture")
        visit = page.url.split("/")[-2]
        page.context.set_offline(True)
        page.locator("#step-low [multiple]").set_input_files(
            [as_file(photo(seed=n)) for n in range(3)]
        )
        page.get_by_label("SW Vascular plants").fill("12,5")
        page.get_by_label("SW Rock").fill("87.5")
        expect(page.locator("[data-total=SW]")).to_have_text("100 ✓")
        assert layout_faults(page) == []
        page.context.set_offline(False)
        expect(page.locator("#step-low")).to_contain_text("Sharp and saved: 3.")
        wait_for(
            lambda: (
                page.wait_for_timeout(50)
                or clusters.load(survey, visit).visual_cover("SW") == 0.125
            )
        )

        page.goto(f"{server.url}/visits/{visit}/cluster/marks")
        expect(page.locator("#marks[data-shown]")).to_be_visible()
        page.locator("[value=TN]").check()
        page.locator("canvas").click()
        marks = wait_for(
            lambda: page.wait_for_timeout(50) or clusters.load(survey, visit).marks["TN"]
        )
        assert list(marks.values()) == [pytest.approx([0.5, 0.5], abs=0.01)]
        assert layout_faults(page) == []
