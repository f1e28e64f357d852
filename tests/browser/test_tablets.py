"""Where iPads and Android tablets differ from Chromium, each with a stand-in."""

import pytest
from playwright.sync_api import expect

from fieldcam.protocol.forms.xlsform import read_xlsform
from fieldcam.survey.visits import forms, sheets
from tests.browser.driving import as_file, layout_faults
from tests.support import Server, photo, wait_for, xlsform

DIALS = """async () => {
    document.body.innerHTML = `<div id="card"><button></button><div>
        <svg><circle class="bubble"/></svg><output></output></div></div><p id="arrow"></p>`;
    const sensors = await import("/static/sensors.js");
    sensors.watchLevel(document.getElementById("card"));
    sensors.pointArrow(document.getElementById("arrow"), () => 0);
}"""
HOLD = """([legacy, angle]) => {
    window.orientation = legacy ?? undefined;
    Object.defineProperty(screen.orientation, "angle", { value: angle, configurable: true });
    // The edge that is the top when upright is raised, and points north.
    const event = new DeviceOrientationEvent("deviceorientation", { beta: 9, gamma: 0 });
    dispatchEvent(Object.assign(event, { webkitCompassHeading: 0 }));
    const bubble = document.querySelector(".bubble");
    const at = ["cx", "cy"].map((name) => Math.round(bubble.getAttribute(name)) || 0);
    return [...at, document.getElementById("arrow").style.rotate];
}"""
UP, LEFT, RIGHT = [0, -3, "0deg"], [-3, 0, "270deg"], [3, 0, "90deg"]
# As WebKit's: the first lock needs a tap, and hiding the page ends each.
WAKE_LOCK = """async () => {
    let tapped = false;
    addEventListener("pointerdown", () => (tapped = true));
    window.locks = [];
    navigator.wakeLock.request = async () => {
        if (!tapped) throw new DOMException("Permission was denied", "NotAllowedError");
        return locks[locks.push({ released: false }) - 1];
    };
    (await import("/static/sensors.js")).stayAwake();
}"""


@pytest.fixture
def page(new_page, survey):
    with Server(survey.folder) as server:
        page = new_page()
        page.goto(f"{server.url}/plots/new")
        page.locator("#outbox[data-count]").wait_for(state="attached")  # Its scripts have all come.
        page.home = server.url
        yield page


def test_the_level_and_compass_follow_the_screen(page):
    page.evaluate(DIALS)
    for device, legacy, angle, wanted in (
        ("iPad, upright", 0, 90, UP),
        ("iPad, turned left", 90, 0, LEFT),
        ("iPad, turned right", -90, 180, RIGHT),
        ("Android, turned right", -90, 270, RIGHT),
        ("laptop, turned left", None, 90, LEFT),
    ):
        assert page.evaluate(HOLD, [legacy, angle]) == wanted, device


def test_the_screen_stays_awake_from_the_first_tap(page):
    held = "locks.filter((lock) => !lock.released).length"
    page.evaluate(WAKE_LOCK)
    assert page.evaluate(held) == 0
    for _tap in range(2):
        page.locator("h1").tap()
        assert page.evaluate(held) == 1
    page.evaluate("locks[0].released = true; document.dispatchEvent(new Event('visibilitychange'))")
    assert page.evaluate(held) == 1


def test_a_forms_photo_comes_from_the_camera_or_the_gallery(page, survey, visit):
    forms.add_form(survey, read_xlsform(xlsform(), "fire.xlsx")[0])
    page.goto(f"{page.home}/visits/{visit}/forms/{forms.active_forms(survey)['fire']}")
    seen = {"", None}
    for seed, (button, capture) in enumerate([("Take", "environment"), ("Choose", None)]):
        with page.expect_file_chooser() as chooser:
            page.get_by_text(f"{button} a photo").click()
        assert chooser.value.element.get_attribute("capture") == capture
        chooser.value.set_files(as_file(photo(seed=seed)))
        wait_for(lambda: sheets.of_visit(survey, visit)[0].standings["scar"].value not in seen)
        seen.add(sheets.of_visit(survey, visit)[0].standings["scar"].value)
    expect(page.locator(".picture img")).to_be_visible()
    assert layout_faults(page) == []
