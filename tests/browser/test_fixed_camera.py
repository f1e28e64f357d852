from datetime import timedelta

import numpy as np
import pytest
from playwright.sync_api import expect

from fieldcam.survey import intake
from fieldcam.survey.lab import cameras, seasons
from tests.browser.driving import (
    PHONE,
    as_file,
    download,
    finished,
    layout_faults,
    press,
    scripts_ready,
)
from tests.series import mountain
from tests.series.scenes import scene
from tests.series.test_phenology import START, season
from tests.support import Server, encode


def test_from_frames_to_cover(new_page, survey):
    frames = [as_file(encode(scene() - day), f"t_2025_06_0{day}_120000.jpg") for day in (1, 2)]
    with Server(survey.folder) as server:
        page = new_page()
        page.goto(f"{server.url}/cameras")
        page.get_by_label("Name").fill("Tower")
        page.get_by_label("time zone").fill("Europe/Vienna")
        press(page, "Add the camera")
        page.wait_for_url("**/cameras/*")
        page.locator("#frame-input").set_input_files([as_file(b"notes", "notes.txt"), *frames])
        expect(page.locator("#not-taken")).to_contain_text("notes.txt")
        expect(page.get_by_text("Shadow-free composite")).to_be_visible()
        page.locator("#day-slider").fill("1")
        expect(page.get_by_role("heading", name="2025-06-01")).to_be_visible()
        assert layout_faults(page) == []

        press(page, "Regions")
        box = page.locator("[data-ready]").bounding_box()
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        page.mouse.move(x, y)
        page.mouse.down()
        for corner in ((x + 90, y), (x + 90, y + 90), (x, y + 90)):
            page.mouse.move(*corner, steps=3)
        page.mouse.up()
        page.get_by_label("Name").fill("Meadow")
        press(page, "Add the region")
        expect(page.get_by_text("The region is magenta")).to_be_visible()
        mask = cameras.mask_of(survey.row("SELECT * FROM regions"))
        assert mask[190, 250] and not mask[170, 230]

        press(page, "Points")
        page.wait_for_url("**/points")
        page.locator("[data-ready]").click()
        assert abs(float(page.locator("tbody [name=u]").input_value()) - 239.5) < 1.5

        press(page, "Cover")
        page.wait_for_url("**/cover")
        page.locator("[data-for=soil]").fill("0.05")
        page.locator("[data-for=vegetation]").fill("0.4")
        press(page, "Work out cover and emissivity")
        expect(page.get_by_role("cell", name="0.0500").first).to_be_visible()
        assert layout_faults(page) == []


def test_a_season_is_dated_mended_deleted_and_restored(new_page, survey):
    camera = cameras.add_camera(survey, "Tower", "UTC", False)
    for day in range(60, 190, 8):
        gcc = season(day)
        rgb = scene(day)[:90, :120, 1:2] * np.array([1.1 - gcc, 2 * gcc, 0.9 - gcc])
        cameras.add_frame(
            survey, camera, f"{START + timedelta(day)}.png", encode(rgb.astype("u1"), "PNG")
        )
    cameras.add_frame(survey, camera, "timeless.png", encode(rgb.astype("u1") + 1, "PNG"))
    seasons.update(survey, camera, lambda *_: None)
    cameras.add_region(survey, survey.get("cameras", camera), "Wood", np.tri(90, 120, dtype=bool))
    with Server(survey.folder) as server:
        page = new_page(PHONE)
        page.goto(f"{server.url}/cameras/{camera}")
        press(page, "Update")
        expect(page.locator("#transitions")).to_contain_text("2025-04-30", timeout=60_000)
        assert "Wood,green_up,0.5,2025-04-30" in download(page, "CSV")
        assert layout_faults(page) == []
        page.get_by_label("timeless.png").fill("2025-07-07T13:00")
        page.locator("#timeless").get_by_role("button", name="Save").click()
        expect(page.get_by_text("2 · a thin day")).to_be_visible(timeout=60_000)
        press(page, "Leave out")
        expect(page.get_by_text("left out by a person")).to_be_visible(timeout=60_000)

        page.get_by_text("Time zone and interval").click()
        page.get_by_label("Name").fill("Mast")
        press(page, "Save")
        expect(page.get_by_role("heading", name="Mast")).to_be_visible()
        page.get_by_text("Time zone and interval").click()
        press(page, "Start")
        expect(page.get_by_text("Minutes between photos: 30.")).to_be_visible()

        press(page, "Regions")
        with page.expect_navigation():
            press(page, "Swap inside and outside")
        assert cameras.mask_of(survey.row("SELECT * FROM regions"))[0, 100]
        with page.expect_navigation():
            press(page, "Delete")
        press(page, "Season")
        expect(page.locator(".curves")).to_contain_text("Whole frame")
        expect(page.get_by_role("link", name="Download as CSV")).to_be_visible(timeout=60_000)
        expect(page.locator("#state progress")).to_have_count(0, timeout=60_000)
        press(page, "Delete this camera")
        expect(page.get_by_text("removed · 18 frames")).to_be_visible()
        assert intake.timed_camera(survey) == ("", 0) and layout_faults(page) == []
        press(page, "Restore")
        expect(page.get_by_role("button", name="Delete this camera")).to_be_visible()


def test_a_map_whose_masks_took_too_much_is_made_again(new_page, survey, tmp_path):
    site, camera = mountain.make_site(tmp_path), cameras.add_camera(survey, "Peak", "UTC", False)
    for path in (site / "frames").iterdir():
        cameras.add_frame(survey, camera, path.name, path.read_bytes())
    seasons.update(survey, camera, lambda *_: None)
    ndvi = mountain.write_map(
        site / "n.tif", 0.1 + 0.7 * mountain.true_cover(mountain.X, mountain.Y)
    )
    with Server(survey.folder) as server:
        page = new_page()
        page.goto(f"{server.url}/cameras/{camera}/points")
        page.get_by_label("position").fill(f"{mountain.EAST}, {mountain.NORTH - 60}, 45")
        page.locator("[name=table]").set_input_files(site / "gcps.csv")
        press(page, "Save and fit")
        expect(page.get_by_text("miss by 0.00 m")).to_be_visible()
        press(page, "Cover")
        page.wait_for_url("**/cover")
        scripts_ready(page)
        page.locator("[name=dsm]").set_input_files(site / "dsm.tif")
        page.get_by_text("What is masked").click()
        page.get_by_label("Longest pixel").fill("0,5")
        press(page, "Work out cover and emissivity")
        few = finished(page, survey)["summary"]["masks"]["mapped"]
        expect(page.get_by_text("raise the longest pixel")).to_be_visible()
        press(page, "Change the settings and run again")
        expect(page.get_by_label("Longest pixel")).to_have_value("0,5")
        page.get_by_label("Longest pixel").fill("")
        page.locator("[name=plots]").set_input_files(site / "plots.csv")
        page.locator("[name=ndvi]").set_input_files(ndvi)
        page.get_by_label("NDVI of bare soil").fill("0.1")
        assert layout_faults(page) == []
        press(page, "Work out cover and emissivity")
        found = finished(page, survey)
        assert found["summary"]["masks"]["mapped"] > 2 * few
        assert found["summary"]["ndvi_calibration"]["soil"] == 0.1
        assert found["summary"]["ndvi_calibration"]["vegetation"] == pytest.approx(0.8, abs=0.02)
        expect(page.get_by_role("img", name="Field cover against ExG")).to_be_visible()
