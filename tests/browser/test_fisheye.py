import pytest
from PIL.ExifTags import Base
from playwright.sync_api import expect

from fieldcam.protocol.definition import Protocol
from fieldcam.protocol.fisheye import Fisheye
from fieldcam.survey.measuring import fisheyes
from fieldcam.survey.storage import settings
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.visits import plots, shots
from tests.browser.driving import (
    PHONE,
    at_slot,
    layout_faults,
    open_guide,
    press,
    shoot,
    touch,
    waiting,
)
from tests.hemisphere.skies import CAMERA, leafy_photo
from tests.support import SLOTS, Server, drain, photo


def test_a_fisheye_from_settings_through_the_guide_out_of_range_to_the_summary(new_page, survey):
    with Server(survey.folder) as server:
        page = new_page(PHONE)
        page.goto(f"{server.url}/settings")
        expect(page.locator("[name=lens]")).to_be_hidden()
        page.locator("[name=declination]").fill("10 E")
        page.locator("[name=fisheye]").select_option("circular")
        page.locator("[name=lens]").select_option("own")
        page.locator("[name=own_lens]").fill("0\t0\n45\t0,54\n90\t1")
        page.locator("[name=north]").fill("right")
        assert layout_faults(page) == []
        press(page, "Save")
        expect(page.locator("[name=own_lens]")).to_have_value("table 0=0 45=0.54 90=1")
        visit = plots.add_visit(survey, plots.add_plot(survey, "P1", latitude="46", longitude="9"))
        open_guide(page, f"{server.url}/visits/{visit}/capture")
        page.context.set_offline(True)
        shoot(page, SLOTS[0], photo())
        at_slot(page, SLOTS[1])
        expect(page.locator(".setup:visible")).to_contain_text("80° E")
        expect(page.locator("#zenith-limit")).to_contain_text("bubble level")
        shoot(page, SLOTS[1], leafy_photo())
        waiting(page, 2)
        page.context.set_offline(False)
        expect(page.locator("#check-circle")).to_be_visible()
        page.goto(f"{server.url}/visits/{visit}")
        expect(page.locator("#sky")).to_contain_text("Direct light")
        page.locator("#gap-fractions summary").click()
        assert layout_faults(page) == []
        page.goto(f"{server.url}/shots/{load_visit(survey, visit).shots[SLOTS[1]].id}/mend")
        expect(page.locator("#cover")).to_contain_text("%")
        assert layout_faults(page) == []
    assert 0 < load_visit(survey, visit).skies.figures.light_direct < 1


@pytest.mark.parametrize("orientation", [1, 6])
def test_the_circle_is_moved_and_sized_by_touch(new_page, survey, orientation):
    settings.set_protocol(survey, Protocol(fisheye=Fisheye()))
    visit = plots.add_visit(survey, plots.add_plot(survey, "P1"))
    data = leafy_photo(tags={**CAMERA, Base.Orientation: orientation})
    shot_id = shots.add_photo(survey, visit, SLOTS[1], data, "a.jpg").shot_id
    drain(survey)
    with Server(survey.folder) as server:
        page = new_page()
        page.goto(f"{server.url}/shots/{shot_id}")
        press(page, "Set the circle")
        box = page.locator("#stage[data-ready]").bounding_box()
        width, height = (600, 800) if orientation == 6 else (800, 600)
        scale = min(box["width"] / width, box["height"] / height)

        def at(x, y):
            x, y = (600 - y, x) if orientation == 6 else (x, y)
            return (
                box["x"] + box["width"] / 2 + (x - width / 2) * scale,
                box["y"] + box["height"] / 2 + (y - height / 2) * scale,
            )

        touch(page, [at(410, 290), at(430, 295), at(450, 300)])
        touch(page, [at(170, 300), at(190, 300), at(210, 300)])
        page.locator("#brighten").check()
        assert layout_faults(page) == []
        press(page, "Save")
        expect(page.locator("#kept-circle")).to_contain_text("kept for this camera")
        expect(page.locator("#chart img")).to_be_visible()
    shot = load_visit(survey, visit).photos[0]
    assert shot.hemisphere.setup.circle == pytest.approx((450, 300, 240), abs=3)
    assert "circle" in shot.flags


@pytest.mark.parametrize("of_visit", [False, True])
@pytest.mark.parametrize("between", ["", "panorama"])
def test_a_lens_outlasts_a_change_of_camera(new_page, survey, between, of_visit):
    own = Fisheye(lens="table 0=0 45=0.54 90=1", field_of_view_deg=190, north_deg=90)
    settings.set_protocol(survey, Protocol(fisheye=own))
    visit = plots.add_visit(survey, plots.add_plot(survey, "P1"))
    if of_visit:
        settings.set_protocol(survey, Protocol(fisheye=Fisheye()))
    with Server(survey.folder) as server:
        page = new_page()
        for kind, wanted in ((between, Fisheye(between) if between else None), ("circular", own)):
            page.goto(server.url + (f"/visits/{visit}/fisheye" if of_visit else "/settings"))
            page.locator("[name=fisheye]").select_option(kind)
            press(page, "Save")
            expect(page.get_by_text("Saved.").first).to_be_visible()
            assert fisheyes.protocol_of(survey, visit if of_visit else None).fisheye == wanted
