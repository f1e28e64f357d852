"""The forms for airborne LiDAR and for 3D plots."""

import pyproj
import pytest
from playwright.sync_api import expect

from fieldcam.survey.visits import clusters, plots
from tests.browser.driving import (
    PHONE,
    as_file,
    download,
    finished,
    layout_faults,
    press,
    scripts_ready,
)
from tests.cloud import flights, photos, surfaces
from tests.cloud.flights import ORIGIN, ZONES
from tests.studies.mapped import add_visit
from tests.support import Server

AGAIN = "Change the settings and run again"


def form_of(page, heading):
    return page.locator("form", has=page.get_by_role("heading", name=heading, exact=True))


def test_one_upload_gives_the_ground_and_two_maps(survey, new_page, tmp_path):
    to_degrees = pyproj.Transformer.from_crs(flights.CRS, 4326, always_xy=True)
    longitude, latitude = (f"{each:.6f}" for each in to_degrees.transform(*ORIGIN[:2] + 35))
    add_visit(survey, plots.add_plot(survey, "A", latitude=latitude, longitude=longitude), 0)
    with Server(survey.folder) as server:
        page = new_page(PHONE)
        page.goto(f"{server.url}/analyse/lidar")
        points = flights.town(60).save(tmp_path / "<b>town.laz")
        form_of(page, "Ground").locator("[name=files]").set_input_files(points)
        press(page, "Classify the ground")
        assert finished(page, survey)["settings"]["method"] == "smrf"
        expect(page.get_by_role("img", name="Terrain")).to_be_visible()
        first = page.url
        buildings = []
        for height in ("", "30"):
            press(page, AGAIN)
            form = form_of(page, "Land cover")
            expect(form.get_by_label("Use <b>town.laz again")).to_be_checked()
            assert form.locator("[name=clouds]").is_checked() == bool(height)
            form.locator("[name=clouds]").check()
            form.get_by_label("High above").fill(height)
            assert layout_faults(page) == []
            press(page, "Map the land cover")
            found = finished(page, survey)
            buildings.append(found["summary"]["areas"]["building"])
            assert found["settings"]["high_m"] == float(height or 3)
            assert {"_b_town-classified.laz", "height.tif"} <= set(found["files"])
            if not height:
                last = page.url
                page.goto(first)
                page.get_by_text("Delete this run").click()
                press(page, "Delete")
                page.wait_for_url("**/analyse")
                page.goto(last)
        assert buildings == [240, 0]

        page.get_by_label("Spacing").fill("20")
        rows = download(page, "A grid of validation points").splitlines()
        assert len(rows) == 10
        mapped = page.url
        press(page, "Check it against the plots")
        page.wait_for_url(lambda url: url != mapped)
        assert finished(page, survey)["summary"]["overall"] == 1
        page.goto(mapped)
        press(page, "Show it under the plots")
        expect(page.locator(".bearings")).to_contain_text(f"N · {latitude[:5]}")
        page.goto(mapped)
        table = "x,y,reference\n" + "".join(
            f"{ORIGIN[0] + x},{ORIGIN[1] + 50},{name}\n"
            for x, name in ((5, "bare soil"), (15, "bare soil"), (25, "bare soil"), (35, "water"))
        )
        page.get_by_label("Validation points").set_input_files(as_file(table.encode(), "v.csv"))
        press(page, "Work out the accuracy")
        page.wait_for_url(lambda url: url != mapped)
        assert finished(page, survey)["summary"]["overall"] == 0.75


def test_a_wetland_is_mapped_again_with_proposed_rules(survey, new_page, tmp_path):
    truth = ["class,x,y,radius"] + [
        f"{ZONES[row, column]},{ORIGIN[0] + 60 * column + 30},{ORIGIN[1] + 60 * row + 30},15"
        for row, column in ((0, 1), (2, 1))
    ]
    targets = ["x,y,radius,reflectance"] + [
        f"{x + ORIGIN[0]},{y + ORIGIN[1]},9,{known}" for x, y, known in flights.TARGETS
    ]
    with Server(survey.folder) as server:
        page = new_page()
        page.goto(f"{server.url}/analyse/lidar")
        form = form_of(page, "Wetland vegetation")
        form.locator("[name=files]").set_input_files(
            flights.wetland_flight().save(tmp_path / "f.las")
        )
        form.locator("[name=targets]").set_input_files(
            as_file("\n".join(targets).encode(), "t.csv")
        )
        press(page, "Map the wetland")
        first, mapped = finished(page, survey), page.url
        expect(page.get_by_role("img", name="Height difference between strips")).to_be_visible()
        page.get_by_label("Ground truth").set_input_files(
            as_file("\n".join(truth).encode(), "g.csv")
        )
        press(page, "Propose thresholds")
        page.wait_for_url(lambda url: url != mapped)
        proposed = finished(page, survey)["summary"]["rules"]
        press(page, "Map again with the proposed rules")
        press(page, "Map the wetland")
        second = finished(page, survey)
        assert second["settings"]["rules"].split() == proposed.split()
        assert second["summary"]["calibration"] == first["summary"]["calibration"]


def test_a_clusters_classes_are_mended_by_a_tap(survey, new_page, tmp_path):
    visit = plots.add_visit(survey, plots.add_plot(survey, "G1"), cluster=True)
    made = surfaces.surface("flat", side=0.9, density=6000)
    path = made.save(tmp_path / "c.ply", green=(95, 70, 60), soil=(180, 150, 140))
    with Server(survey.folder) as server:
        page = new_page(PHONE)
        page.goto(f"{server.url}/visits/{visit}")
        page.locator("[name=cloud]").set_input_files(path)
        press(page, "Measure the cover")
        assert finished(page, survey)["summary"]["cover_3d"] < 0.05
        press(page, AGAIN)
        expect(page.locator("#examples[data-shown]")).to_be_visible()
        canvas = page.locator("canvas")
        box = canvas.bounding_box()
        for across in (0.3, 0.9):
            canvas.click(position={"x": across * box["width"], "y": box["height"] / 2})
        press(page, "Undo")
        assert layout_faults(page) == []
        press(page, "Measure the cover")
        assert len(finished(page, survey)["settings"]["vegetation_at"]) == 1
        result = clusters.load(survey, visit).result["summary"]
        assert result["cover_3d"] == pytest.approx(0.4, abs=0.04)
        press(page, "See the summary")
        press(page, "Build and measure")
        expect(page.get_by_text("Enter the target's side first").first).to_be_visible()


def test_from_photos_to_a_cloud_and_its_cover(survey, new_page):
    cameras = photos.cameras()[:4]
    marks = ["photo,point,u,v,x,y,z"] + [
        ",".join(map(str, [f"{n}.jpg", name, *camera.pixel(name), x, y, photos.height(x, y)]))
        for n, camera in enumerate(cameras)
        for name, (x, y) in list(photos.POINTS.items())[3:]
    ]
    with Server(survey.folder) as server:
        page = new_page()
        page.goto(f"{server.url}/analyse/clouds")
        sent = [as_file(camera.jpeg(), f"{n}.jpg") for n, camera in enumerate(cameras)]
        page.locator("[name=photos]").set_input_files(sent)
        page.locator("[name=marks]").set_input_files(as_file("\n".join(marks).encode(), "m.csv"))
        press(page, "Build the cloud")
        assert finished(page, survey)["summary"]["build"]["scaled"]
        built = page.url
        page.get_by_text("More settings").click()
        page.get_by_label("Thin to").fill("0,03")
        page.get_by_label("Radius").fill("0.1")
        press(page, "Measure the cover")
        page.wait_for_url(lambda url: url != built)
        assert finished(page, survey)["summary"]["cover_2d"] == pytest.approx(0.4, abs=0.03)
        press(page, AGAIN)
        scripts_ready(page)
        page.get_by_label("Corners").fill("-1.4,-1 -0.5,-1 -0.5,0 -1.4,0")
        press(page, "Measure the cover")
        found = finished(page, survey)
        assert found["summary"]["cover_2d"] > 0.97 and found["settings"]["voxel_m"] == 0.03
        assert "ortho.tif" in found["files"]
