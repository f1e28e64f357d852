from playwright.sync_api import expect

from fieldcam.survey.visits import shots
from tests.browser.driving import PHONE, as_file, layout_faults, press
from tests.studies import mapped
from tests.support import SLOTS, Server, drain, slot_photo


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
