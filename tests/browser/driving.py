"""What a crew does with its fingers."""

import json
import os
import shutil

from playwright.sync_api import expect

TABLET = {"width": 800, "height": 1280}
PHONE = {"width": 360, "height": 740}
LAPTOP = {"width": 1280, "height": 800}
# Unlike localhost, this name is no secure context over HTTP, just as on a crew's Wi-Fi.
LAN_NAME = "fieldcam.test"
FLAGS = [
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    f"--host-resolver-rules=MAP {LAN_NAME} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def find_chromium():
    names = (os.environ.get("FIELDCAM_CHROMIUM"), "chromium", "chromium-browser", "google-chrome")
    return next(filter(None, (shutil.which(name) for name in names if name)), None)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).or_(
        page.get_by_role("link", name=name, exact=True)
    ).first.click()


def tap(page, station):
    page.locator(f'[data-station="{station}"]').click()


def at_slot(page, slot):
    expect(page.locator(f'.step[data-slot="{slot.key}"]')).to_be_visible()


def waiting(page, count):
    expect(page.locator("#outbox")).to_have_attribute("data-count", str(count))


def scripts_ready(page):
    """Until then, the page holds a press on a button, but not a tap on a canvas."""
    page.wait_for_load_state("domcontentloaded")
    page.evaluate(
        """async () => {
            const modules = document.querySelectorAll("script[type=module]");
            for (const { src } of modules) await import(src);
            await new Promise((resolve) => setTimeout(resolve));
        }"""
    )


def open_guide(page, url):
    with page.expect_response("**/steps.json"):
        page.goto(url)


def as_file(data, name="photo.jpg"):
    return {"name": name, "mimeType": "image/jpeg", "buffer": data}


def finished(page, survey):
    """The findings of the analysis that the page has just started."""
    page.wait_for_url("**/analyses/*")
    end = page.get_by_role("link", name="Download everything").or_(page.get_by_role("alert"))
    expect(end.first).to_be_visible(timeout=240_000)
    assert page.get_by_role("alert").all_inner_texts() == []
    assert layout_faults(page) == []
    return json.loads((survey.folder / "analyses" / page.url[-32:] / "findings.json").read_bytes())


def download(page, name):
    page.wait_for_load_state()  # A download cuts off a page's loading, which then never ends.
    with page.expect_download() as saved:
        press(page, name)
    return saved.value.path().read_text("utf-8-sig")


def shoot(page, slot, data):
    at_slot(page, slot)
    with page.expect_file_chooser() as chooser:
        page.locator("[data-pick=camera-input]:visible").click()
    chooser.value.set_files(as_file(data))


def layout_faults(page):
    """Sideways scrolling, and controls too small for a glove."""
    page.wait_for_load_state()  # A page's text can be found before its styles have come.
    return page.evaluate(
        """() => {
            const wide = document.documentElement.scrollWidth > innerWidth ? ["page too wide"] : [];
            const controls = document.querySelectorAll(
                "button, .button, summary, select, nav a," +
                "input:not([type=checkbox], [type=radio], .unseen)");
            return wide.concat([...controls].filter((control) => {
                const box = control.getBoundingClientRect();
                return control.checkVisibility() && Math.min(box.width, box.height) < 47.5;
            }).map((control) => control.outerHTML.slice(0, 90)));
        }"""
    )


def touch(page, *fingers):
    """Drag one or more fingers, each along its own list of points."""
    session = page.context.new_cdp_session(page)
    for number, points in enumerate(zip(*fingers, strict=True)):
        touches = [{"x": x, "y": y, "id": id} for id, (x, y) in enumerate(points)]
        kind = "touchMove" if number else "touchStart"
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": touches})
        page.wait_for_timeout(30)
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
