import json

import numpy as np
from playwright.sync_api import expect

from fieldcam.photo.read import decode
from fieldcam.survey.lab import campaigns
from fieldcam.survey.storage import settings
from fieldcam.survey.visits import shots
from tests.browser.driving import (
    PHONE,
    as_file,
    download,
    finished,
    layout_faults,
    press,
    scripts_ready,
)
from tests.studies import mapped
from tests.support import SLOTS, Server, drain, encode, slot_photo


def test_an_audit_by_keyboard_and_a_model_from_a_table(survey, visit, new_page):
    shots.add_photo(survey, visit, SLOTS[1], slot_photo(1), "a.jpg")
    drain(survey)
    with Server(survey.folder) as server:
        page = new_page(PHONE)
        page.goto(f"{server.url}/audits")
        page.locator("select").first.select_option("zenith")
        page.get_by_label("Points on each").fill("3")
        press(page, "Start the audit")
        for labelled, key in ((0, "1"), (1, "Backspace"), (0, "2"), (1, "1"), (2, "3")):
            expect(page.get_by_text(f"{labelled} of 3 points")).to_be_visible()
            expect(page.get_by_role("button", name="Sky")).to_be_enabled()
            assert layout_faults(page) == []
            page.keyboard.press(key)
        expect(page.get_by_text("Every point on this device has its label.")).to_be_visible()
        labels = [row["label"] for row in survey.rows("SELECT * FROM audit_points ORDER BY number")]
        assert labels == ["other", "vegetation", "unsure"]
        press(page, "Report")
        expect(page.get_by_text("The method that agrees best")).to_be_visible(timeout=60_000)

        page.goto(f"{server.url}/analyse/tables")
        lines = ["<b>y</b>;año;g", *(f"{k + k % 3 + 5 * (k % 4)},5;{k};{k % 4}" for k in range(24))]
        page.locator("[name=file]").set_input_files(as_file("\n".join(lines).encode(), "t.csv"))
        press(page, "Choose its columns")
        page.get_by_label("What to explain").select_option("<b>y</b>")
        page.locator("[name=fixed][value=año]").check()
        page.locator("#mixed [name=groups]").first.select_option("g")
        assert layout_faults(page) == []
        press(page, "Fit the model")
        expect(page.get_by_text("24 rows, fitted by REML")).to_be_visible(timeout=60_000)
        expect(page.get_by_role("heading", name="Mixed model · <b>y</b>")).to_be_visible()
        assert layout_faults(page) == []


def test_plots_against_a_raster(survey, new_page, tmp_path):
    for number in range(4):
        mapped.add_visit(survey, mapped.add_plot(survey, f"P{number}", number + 0.5), number / 10)
    with Server(survey.folder) as server:
        page = new_page(PHONE)
        page.goto(f"{server.url}/analyse")
        page.get_by_role("link", name="Plots against a raster").click()
        page.locator("[name=raster]").set_input_files(
            mapped.write(tmp_path / "c.tif", [3, 13, 24, 32])
        )
        page.get_by_label("The figure to compare").select_option("overstory")
        page.get_by_text("Which visits count").click()
        assert layout_faults(page) == []
        press(page, "Compare")
        expect(page.get_by_text("by +3.0 points")).to_be_visible(timeout=60_000)
        assert layout_faults(page) == []


def test_agreement_and_a_design_comparison(survey, new_page):
    with Server(survey.folder) as server:
        page = new_page(PHONE)
        page.goto(f"{server.url}/analyse/tables")
        table = b"eye,cloud\n10,12\n30,55\n50,41\n90,60\n70,72"
        page.locator("[name=file]").set_input_files(as_file(table, "t.csv"))
        press(page, "Choose its columns")
        page.get_by_label("One method's cover").select_option("eye")
        page.get_by_label("The other method's").select_option("cloud")
        press(page, "Compare")
        assert finished(page, survey)["summary"]["share_far_apart"] == 0.4
        expect(page.get_by_text("In 40.0% of them, the two differ by 25 points")).to_be_visible()

        page.goto(f"{server.url}/analyse/design")
        page.locator("[name=simulate]").fill("10000")
        press(page, "Compare")
        press(page, "Stop")
        expect(page.get_by_text("It was stopped.")).to_be_visible(timeout=60_000)
        press(page, "Back to the form")
        page.locator("[name=simulate]").fill("2")
        press(page, "Compare")
        assert finished(page, survey)["settings"]["simulate"] == 2


def test_map_accuracy_from_pairs_and_from_plots(survey, new_page, tmp_path):
    for number, cover in enumerate((0.9, 0.9, 0.0)):
        mapped.add_visit(survey, mapped.add_plot(survey, f"P{number}", number + 0.5), cover)
    legend = json.dumps({1: "forest", 2: "low_vegetation", 4: "bare_soil"})
    raster = mapped.write(tmp_path / "c.tif", [1, 1, 2], dtype="uint8", legend=legend)
    with Server(survey.folder) as server:
        page = new_page(PHONE)
        page.goto(form := f"{server.url}/analyse/accuracy")
        page.locator("[name=raster]").last.set_input_files(raster)
        assert len(download(page, "Download as CSV").splitlines()) == 1 + 3
        pairs = b"reference,predicted\na,a\nb,b\nb,a\na,a"
        page.locator("[name=file]").set_input_files(as_file(pairs, "p.csv"))
        press(page, "Work out the accuracy")
        assert finished(page, survey)["summary"]["overall"] == 0.75
        page.goto(form)
        page.locator("[name=raster]").nth(1).set_input_files(raster)
        press(page, "Check it against the plots")
        assert finished(page, survey)["summary"]["overall"] == 2 / 3


def test_strata_campaigns_an_export_and_the_report(survey, new_page):
    for number in range(4):
        plot = mapped.add_plot(survey, f"P{number}", number, region="AB"[number % 2])
        mapped.add_visit(survey, plot, number / 10)
    with Server(survey.folder) as server:
        page = new_page(PHONE)
        page.goto(f"{server.url}/cover/design")
        page.get_by_label("Name").first.fill("Dry")
        page.get_by_label("First day").first.fill("2025-01-01")
        page.get_by_label("Last day").first.fill("2025-06-30")
        with page.expect_navigation():
            page.get_by_role("button", name="Save").last.click()
        assert [each.name for each in campaigns.named(survey)] == ["Dry"]
        page.goto(f"{server.url}/cover/design")
        scripts_ready(page)
        with page.expect_response("**/cover/design?*"):
            page.locator("[name=strata]").select_option("region")
        page.locator("[name=size]").select_option("areas")
        page.locator("[name=areas]").fill("stratum;area\nA; 10\nB; 30")
        assert layout_faults(page) == []
        with page.expect_navigation():
            press(page, "Save")
        assert settings.read(survey, "design")["areas"]["by_name"] == {"A": 10, "B": 30}
        page.goto(f"{server.url}/cover")
        with page.expect_download() as saved:
            page.locator("button[value=csv]").click()
        assert len(saved.value.path().read_bytes().splitlines()) == 5
        press(page, "Make the survey's report")
        assert finished(page, survey)["summary"]["document"].endswith(".html")


def test_an_audit_by_masks_and_one_that_grows(survey, visit, new_page):
    for number in (0, 2):
        shots.add_photo(survey, visit, SLOTS[number], slot_photo(number), f"{number}.jpg")
    drain(survey)
    mask = encode(np.full(decode(slot_photo(0), "").rgb.shape, 255, "u1"), "PNG")
    with Server(survey.folder) as server:
        page = new_page(PHONE)
        page.goto(audits := f"{server.url}/audits")
        page.locator("[name=unfinished]").check()
        page.get_by_label("How many").fill("1")
        page.get_by_label("Points on each").fill("3")
        press(page, "Start the audit")
        expect(page.get_by_text("0 of 3 points")).to_be_visible()
        page.goto(audits)
        page.get_by_label("More photos").fill("1")
        press(page, "Add")
        expect(page.get_by_text("0 of 6 points")).to_be_visible()
        page.goto(audits)
        press(page, "Delete")
        press(page, "Restore")
        expect(page.get_by_role("link", name="Go on")).to_be_visible()
        page.locator("[name=masks]").set_input_files(as_file(mask, "0.png"))
        press(page, "Compare")
        assert finished(page, survey)["verdicts"]
