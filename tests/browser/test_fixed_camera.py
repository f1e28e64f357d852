from playwright.sync_api import expect

from fieldcam.survey.lab import cameras
from tests.browser.driving import as_file, layout_faults, press
from tests.series.scenes import scene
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
