"""What a person does on a page while its scripts, or the server's answers, are on their way."""

import os
import re

import pytest
from playwright.sync_api import expect

from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.visits import shots
from tests.browser.driving import (
    as_file,
    at_slot,
    layout_faults,
    press,
    scripts_ready,
    shoot,
    tap,
    waiting,
)
from tests.reporting import surveys
from tests.support import SLOTS, Server, drain, photo, slot_photo, wait_for


def slowly(page, url, script="send.js"):
    """Opens a page whose scripts come only when the function that it returns is called."""
    held = []
    page.route(f"**/{script}", lambda route: held.append(route))
    page.goto(url, wait_until="commit")
    wait_for(lambda: page.wait_for_timeout(20) or held, 20)
    return lambda: (held[0].continue_(), page.unroute(f"**/{script}"))


def keep_one_script_waiting(page):
    """The page's other scripts run, and this one waits until the page calls `finish`."""
    slow = "await new Promise((resolve) => (window.finish = resolve));"
    page.route("**/keep.js", lambda route: route.fulfill(content_type="text/javascript", body=slow))


def test_a_page_is_measured_once_its_styles_have_come(new_page, survey):
    with Server(survey.folder) as server:
        page = new_page(service_workers="block")
        page.route("**/base.css", lambda route: (page.wait_for_timeout(1000), route.continue_()))
        page.goto(server.url, wait_until="commit")
        expect(page.locator("#to-help")).to_be_attached()
        assert layout_faults(page) == []
        page.locator("#to-help").evaluate("(link) => (link.style.scale = 0.5)")
        (fault,) = layout_faults(page)
        assert "to-help" in fault


def test_what_is_pressed_before_the_scripts_come_is_not_lost(new_page, survey, visit):
    with Server(survey.folder) as server:
        page = new_page(service_workers="block")
        release = slowly(page, f"{server.url}/visits/{visit}/capture")
        shoot(page, SLOTS[0], slot_photo(0))
        tap(page, "L3-1")
        release()
        at_slot(page, SLOTS[22])
        waiting(page, 0)
        (shot,) = wait_for(lambda: load_visit(survey, visit).photos, 20)
        assert shot.slot == SLOTS[0]

        release = slowly(page, f"{server.url}/shots/{shot.id}/mend")
        page.locator("#threshold").fill("7")
        press(page, "Save")
        release()
        expect(page.locator("#corrections")).to_contain_text("Threshold 7")

        release = slowly(page, f"{server.url}/visits/{visit}/card")
        page.locator("#card-input").set_input_files(as_file(photo(), "L1-1-nadir.jpg"))
        release()
        expect(page.get_by_text("Nothing is stored yet.")).to_be_visible()


def test_a_poll_does_not_take_away_a_held_press(new_page, survey, visit, tmp_path):
    (tmp_path / "card").mkdir()
    (tmp_path / "card/a.jpg").write_bytes(photo())
    shots.add_photo(survey, visit, SLOTS[0], slot_photo(0), "a.jpg")
    with Server(survey.folder, env=os.environ | {"VCAMERADIR": str(tmp_path / "card")}) as server:
        page = new_page(service_workers="block")
        keep_one_script_waiting(page)
        page.goto(f"{server.url}/visits/{visit}/capture")
        page.get_by_label("Crown height").fill("7")
        press(page, "Shoot")
        page.locator("#step [name=seen]").evaluate("(box) => (box.value = 'outdated')")
        page.evaluate("htmx.ajax('GET', location.pathname, {source: '#poll', swap: 'none'})")
        page.evaluate("finish()")
        expect(page.locator("#saved")).to_contain_text("C up is saved")
    assert survey.value("SELECT crown_height_m FROM shots WHERE view = 'zenith'") == 7


@pytest.fixture
def mending(new_page, survey, visit):
    """A page, and the address at which it can mend a measured photo."""
    shot_id = shots.add_photo(survey, visit, SLOTS[0], slot_photo(0), "a.jpg").shot_id
    drain(survey)
    with Server(survey.folder) as server:
        yield new_page(service_workers="block"), f"{server.url}/shots/{shot_id}/mend"


def previewed(page):
    expect(page.locator("#mend")).to_have_attribute("aria-busy", "false")


def test_a_held_choice_outlasts_what_a_quicker_script_writes_there(mending):
    page, url = mending
    keep_one_script_waiting(page)
    release = slowly(page, url)
    page.locator("#threshold").fill("7")
    release()
    previewed(page)
    automatic = page.locator("#cover").inner_text()
    page.evaluate("finish()")
    expect(page.locator("#threshold")).to_have_value("7")
    expect(page.locator("#cover")).not_to_have_text(automatic)
    press(page, "Save")
    expect(page.locator("#corrections")).to_contain_text("Threshold 7")


def test_a_late_preview_leaves_the_slider_under_the_finger(mending):
    page, url = mending
    held = []
    page.route("**/preview", lambda route: held.append(route))
    page.goto(url)
    scripts_ready(page)
    wait_for(lambda: page.wait_for_timeout(20) or held, 20)
    slider = page.locator("#threshold")
    slider.hover(position={"x": 30, "y": slider.bounding_box()["height"] / 2})
    page.mouse.down()
    chosen = slider.input_value()
    assert int(chosen) < 40
    held[0].continue_()
    previewed(page)
    assert slider.input_value() == chosen
    page.mouse.up()
    press(page, "Save")
    expect(page.locator("#corrections")).to_contain_text(f"Threshold {chosen}")


def test_the_slider_never_shows_one_methods_cover_for_another(mending):
    page, url = mending
    page.goto(url)
    scripts_ready(page)
    previewed(page)
    held = []
    page.route("**/preview", lambda route: held.append(route))
    page.locator("#method").select_option("exg")
    page.locator("#threshold").fill("47")
    expect(page.locator("#cover")).to_have_text("–")
    wait_for(lambda: page.wait_for_timeout(20) or held, 20)
    held[0].abort()
    page.unroute("**/preview")
    previewed(page)  # It asks again by itself.
    shown = page.locator("#cover").inner_text()
    press(page, "Save")
    expect(page.locator("#corrections")).to_contain_text("exg · Threshold 47")
    expect(page.locator(".headline")).to_have_text(f"{shown}Mended")


def test_the_slider_rests_while_a_save_is_on_its_way(mending):
    page, url = mending
    page.goto(url)
    scripts_ready(page)
    previewed(page)
    slider, held = page.locator("#threshold"), []
    slider.fill("200")
    box = slider.bounding_box()
    left_end = box["x"] + 30, box["y"] + box["height"] / 2
    page.route("**/mend", lambda route: held.append(route))
    press(page, "Save")
    wait_for(lambda: page.wait_for_timeout(20) or held, 20)
    page.mouse.click(*left_end)
    assert slider.input_value() == "200"
    held[0].abort()
    expect(page.locator("#hint")).to_contain_text("does not answer")
    slider.click(position={"x": 30, "y": box["height"] / 2})
    assert int(slider.input_value()) < 40


def test_an_early_search_and_an_early_preset_take_effect(new_page, survey):
    for code in ("P1", "P2"):
        surveys.add_plot(survey, code)
    with Server(survey.folder) as server:
        page = new_page(service_workers="block")
        release = slowly(page, server.url, "htmx-*.js")
        page.locator("#search [type=search]").fill("P2")
        release()
        expect(page.locator("#plots")).not_to_contain_text("P1")
        expect(page.locator("#plots")).to_contain_text("P2")

        release = slowly(page, f"{server.url}/settings")
        page.locator("#preset").select_option(label="Full frame, 24–70 mm")
        page.locator("section:has(#preset) button.primary").click()
        release()
        expect(page.get_by_text("Saved.")).to_be_visible()
        expect(page.locator("[name=sensor_width_mm]")).to_have_value(re.compile(r"^36(\.0)?$"))


def test_a_choice_out_of_range_catches_up_and_a_save_says_that_it_failed(new_page, survey):
    plot = surveys.add_plot(survey, "P1")
    surveys.add_visit(survey, plot, "2024-03-01", 0.25)
    surveys.add_visit(survey, plot, "2025-03-01", 0.75)
    with Server(survey.folder) as server:
        page = new_page(service_workers="block")
        page.goto(f"{server.url}/cover")
        page.context.set_offline(True)
        with page.expect_event("requestfailed", lambda request: "campaign=2024" in request.url):
            page.locator("[name=campaign]").select_option("2024")
        page.context.set_offline(False)
        expect(page.locator("#charts")).to_contain_text("25.0%")

        page.goto(f"{server.url}/settings")
        page.context.set_offline(True)
        expect(page.locator("#offline")).to_be_visible()
        page.locator("section:has(#preset) button.primary").click()
        page.context.set_offline(False)
        expect(page.locator("#offline")).to_be_hidden()
        expect(page.get_by_role("alert").filter(has_text="That was not sent")).to_be_visible()
