import pytest
from playwright.sync_api import expect

from fieldcam.survey.replication import conflicts
from fieldcam.survey.storage import changes
from fieldcam.survey.visits import clusters, plots
from tests.browser.driving import PHONE, TABLET, as_file, layout_faults, press, scripts_ready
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
        for size in (TABLET, PHONE):
            page.set_viewport_size(size)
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


def test_an_estimate_from_out_of_range_does_not_silently_replace_another(survey, new_page):
    visit = plots.add_visit(survey, plots.add_plot(survey, "G1"), cluster=True)
    changes.author.set("Tablet 2")
    clusters.note(survey, visit, "NE.vascular", "20")
    clusters.note(survey, visit, "NE.rock", "20")
    with Server(survey.folder) as server:
        a, b = new_page(PHONE), new_page(PHONE)
        a.goto(f"{server.url}/visits/{visit}/capture")
        scripts_ready(a)
        a.context.set_offline(True)
        for label, text in (("Rock", "70"), ("Vascular plants", "3o"), ("Vascular plants", "30")):
            a.get_by_label(f"NE {label}").fill(text)
            a.get_by_label(f"NE {label}").blur()
        clusters.note(survey, visit, "NE.vascular", "60")
        a.context.set_offline(False)
        expect(a.locator(".estimates")).to_contain_text("Two people answered")
        expect(a.locator("#two-answers")).to_contain_text("NE Vascular plants: Two people")
        assert (layout_faults(a), conflicts.count(survey)) == ([], 1)
        b.goto(f"{server.url}/visits/{visit}")
        b.locator("#two-answers a").click()
        expect(b.locator(".item")).to_be_focused()
        b.locator(".line").filter(has_text="60.0%").get_by_role("button").click()
        expect(a.locator("#two-answers")).to_have_count(0)
    assert clusters.load(survey, visit).notes["NE.vascular"] == "0.6"
