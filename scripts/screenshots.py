"""Make the manual's pictures again: .venv/bin/python -m scripts.screenshots.

It follows docs/walkthrough.md and the crew guide through a fresh demo, in Chromium.
"""

import io
import re
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import cv2
from PIL import Image
from playwright.sync_api import Browser, Page, expect, sync_playwright

from fieldcam import Survey
from fieldcam.cover.scenes import scene
from fieldcam.photo.overlay import to_jpeg
from fieldcam.survey import tablets
from tests.browser.driving import FLAGS, as_file, at_slot, find_chromium, press, shoot
from tests.support import ROOT, SLOTS, Server

IMAGES = ROOT / "docs/images"
_LAPTOP, _SCALE = 1024, 0.75


class Tour:
    """One paired device. Each step leaves the page where the next one begins."""

    def __init__(self, page: Page, out: Path) -> None:
        self.page, self.out = page, out

    def snap(self, name: str, *, show: str = "", width: int = 360, height: int = 740) -> None:
        """By default a phone's screen. `show` is a selector to bring to its top."""
        self.page.set_viewport_size({"width": width, "height": height})
        self.page.evaluate(
            """(selector) => {
                document.activeElement.blur();
                document.getElementById("clock").style.display = "none";
                scrollTo(0, 0);
                const shown = selector && document.querySelector(selector);
                if (shown) scrollTo(0, shown.getBoundingClientRect().top - 6);
            }""",
            show,
        )
        self.page.wait_for_function(
            """() => [...document.images].every((image) =>
                image.complete || !(image.getBoundingClientRect().top < innerHeight))"""
        )
        self.page.mouse.move(0, 0)
        with Image.open(io.BytesIO(self.page.screenshot())) as whole:
            small = whole.convert("RGB").resize(
                (round(whole.width * _SCALE), round(whole.height * _SCALE)),
                Image.Resampling.LANCZOS,
            )
        small.quantize(256, Image.Quantize.FASTOCTREE).save(self.out / f"{name}.png", optimize=True)

    def pair(self, url: str) -> None:
        # Morning at the demo's plots, for the sun's advice. The banner that this raises is hidden.
        self.page.clock.set_system_time(datetime.now(UTC).replace(hour=15, minute=0))
        self.page.goto(url)
        self.page.locator("[name=name]").fill("Tablet 1")
        self.snap("crew-pair", height=480)
        press(self.page, "Pair")

    def import_plan(self) -> None:
        walkthrough = (ROOT / "docs/walkthrough.md").read_text("utf-8")
        plan = re.findall(r"```csv\n(.*?)```", walkthrough, re.S)[0]
        press(self.page, "Import a plan")
        self.page.locator("[type=file]").set_input_files(as_file(plan.encode(), "plan.csv"))
        press(self.page, "Preview")
        expect(self.page.get_by_text("Nothing is stored yet.")).to_be_visible()
        self.snap("plan", width=_LAPTOP, height=470)
        press(self.page, "Confirm and store")

    def start_visit(self) -> None:
        page = self.page
        press(page, "Plots")
        self.snap("crew-plots")
        page.get_by_text("PINE-1").click()
        expect(page.get_by_text("Start a new visit")).to_be_visible()
        self.snap("crew-start")
        press(page, "Start a new visit")
        for name, value in (("crew", "North"), ("crown_height", "9")):
            page.locator(f"#{name}").fill(value)
            expect(page.locator(f"#{name}-state .right")).to_contain_text("Saved")
        self.snap("crew-coordinates", show="label[for=latitude]", height=240)
        self.snap("crew-details", show="section:has(#crew)", height=860)
        with page.expect_response("**/steps.json"):
            press(page, "Go to the photos →")

    def photograph(self) -> None:
        page = self.page
        press(page, "Use a synthetic photo")
        self._take(1)
        at_slot(page, SLOTS[2])
        self.snap("crew-down")
        shoot(page, SLOTS[2], _photo(2, blur=5))
        expect(page.locator("#doubts")).to_contain_text("blurred")
        self.snap("crew-flag")
        page.locator("#doubts .note", has_text="blurred").get_by_text("Retake", exact=True).click()
        self._take(2)
        at_slot(page, SLOTS[3])
        self.snap("crew-up")
        self._take(3)
        self.snap("crew-map", show="#map", height=540)
        self._mend()
        self._out_of_range()
        for index in range(7, len(SLOTS)):
            self._take(index, wait=index == 15)
            if index == 15:
                self.snap("guide", width=1280, height=800)

    def _take(self, index: int, *, wait: bool = True) -> None:
        shoot(self.page, SLOTS[index], _photo(index))
        if wait:
            tile = self.page.locator(f'#latest [data-slot="{SLOTS[index].key}"]')
            expect(tile).to_contain_text("%")
            expect(self.page.locator("#latest")).not_to_contain_text("Measuring")

    def _mend(self) -> None:
        page, guide = self.page, self.page.url
        page.locator(f'#latest [data-slot="{SLOTS[2].key}"]').click()
        press(page, "Mend")
        page.wait_for_load_state("networkidle")
        self.snap("crew-mend")
        with page.expect_response("**/steps.json"):
            page.goto(guide)

    def _out_of_range(self) -> None:
        self.page.context.set_offline(True)
        for index in range(4, 7):
            self._take(index, wait=False)
        expect(self.page.locator("#outbox")).to_contain_text("Not on the server yet: 3.")
        expect(self.page.locator("#outbox")).to_be_visible()
        self.snap("crew-out-of-range")
        self.page.context.set_offline(False)
        expect(self.page.locator("#outbox")).to_have_attribute("data-count", "0")

    def finish(self, stick: Path) -> None:
        page = self.page
        with page.expect_navigation():
            press(page, "See the summary →")
        expect(page.get_by_text("being measured")).to_have_count(0)
        summary = page.url
        for link in page.locator("#doubtful a").evaluate_all("(all) => all.map((a) => a.href)"):
            page.goto(link)  # The demo's own synthetic photo is random, and can be doubted.
            press(page, "Keep")
            expect(page.locator(".doubts")).to_have_count(0)
        page.goto(summary)
        expect(page.locator("#complete")).to_be_visible()
        self.snap("crew-summary")
        self.snap("summary", width=_LAPTOP, height=780)
        press(page, "Sync")
        page.locator("[name=target]").fill("/media/stick")
        self.snap("crew-sync")
        page.locator("[name=target]").fill(str(stick))
        press(page, "Sync now")
        press(page, "Make the folder")
        expect(page.locator("#run")).to_contain_text("Written to its own disk")

    def review_and_export(self, table: Path) -> None:
        page = self.page
        press(page, "Lab")
        press(page, "Review")
        visit = page.locator(".card", has_text="PINE-1")
        expect(visit).to_be_visible()
        self.snap("review", width=_LAPTOP, height=780)
        visit.get_by_role("button", name="Approve").click()
        expect(visit).to_have_count(0)
        press(page, "Cover")
        expect(page.get_by_text("All originals")).to_be_visible()
        self.snap("cover", width=_LAPTOP, height=1050)
        with page.expect_download() as download:
            page.get_by_role("button", name="CSV").click()
        download.value.save_as(table)


def _photo(index: int, blur: float = 0) -> bytes:
    view = SLOTS[index].view
    cover = (0.45 if view == "zenith" else 0.15) + index * 7 % 11 / 30
    rgb = scene(view, cover, seed=index).rgb
    return to_jpeg(cv2.GaussianBlur(rgb, (0, 0), blur) if blur else rgb, 92)


def take_all(browser: Browser, scratch: Path, out: Path) -> Path:
    """Writes the pictures into `out`. Returns the export that the walk-through ends with."""
    with Server(scratch, "--demo", "--pair-all") as server, browser.new_context() as context:
        with Survey(scratch / "demo") as survey:
            code = tablets.pairing_code(survey)
        tour = Tour(context.new_page(), out)
        tour.pair(f"{server.url}/pair?code={code}")
        tour.import_plan()
        tour.start_visit()
        tour.photograph()
        tour.finish(scratch / "stick")
        tour.review_and_export(scratch / "plots.csv")
    return scratch / "plots.csv"


if __name__ == "__main__":
    expect.set_options(timeout=20_000)
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        chromium = playwright.chromium.launch(executable_path=find_chromium(), args=FLAGS)
        take_all(chromium, Path(folder), IMAGES)
    print(f"The pictures are in {IMAGES}.")
