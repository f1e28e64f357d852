import pytest
from playwright.sync_api import expect

from fieldcam.survey.lab import audit_classes, audits
from fieldcam.survey.storage import changes
from fieldcam.survey.visits import shots
from tests.browser.driving import LAPTOP, PHONE, layout_faults, press, waiting
from tests.support import SLOTS, Server, drain, slot_photo, wait_for

KEYS = "1234567890abcdefghijklmnopqrst"
NAMES = [f"<i>Class</i> {key}" for key in KEYS]


@pytest.fixture
def labelling(survey, visit, new_page):
    """A page at the first of 30 points, and a function that reads their classes."""
    for index in (0, 2):
        shots.add_photo(survey, visit, SLOTS[index], slot_photo(index), "a.jpg")
    drain(survey)
    classes = audit_classes.typed("\n".join(NAMES[:20]), "\n".join(NAMES[20:]))
    audit_id = audits.start(survey, "nadir", 2, 15, classes=classes)
    with Server(survey.folder) as server:
        page = new_page()
        page.goto(f"{server.url}/audits/{audit_id}")
        expect(page.get_by_role("button", name=NAMES[0])).to_be_enabled()
        yield page, lambda: audits.points_of(survey, audit_id)


def names(points):
    return [point["class_name"] for point in points()]


def test_fast_keys_land_on_their_own_points_even_out_of_range(labelling):
    page, points = labelling
    page.wait_for_load_state("networkidle")
    place = page.locator("#undo").bounding_box()
    page.context.set_offline(True)
    page.keyboard.type("t1")
    for _ in range(2):
        page.keyboard.press("Backspace")
    page.keyboard.type(KEYS)
    expect(page.get_by_text("20 of 30 points")).to_be_visible()
    expect(page.locator("#outbox")).to_contain_text("24. Kept on this tablet")
    assert page.locator("#undo").bounding_box() == place
    page.context.set_offline(False)
    page.reload()
    expect(page.locator(".loupes")).to_have_attribute("data-point", points()[20]["id"])
    waiting(page, 0)
    assert names(points) == NAMES[:20] + [None] * 10
    for name in NAMES[20:]:
        page.get_by_role("button", name=name).tap()
    press(page, "Cover by class")
    expect(page.locator("#survey tr").filter(has_text="All vegetation")).to_contain_text("66.7%")
    page.wait_for_load_state("load")
    assert names(points) == NAMES and layout_faults(page) == []


def test_a_key_is_not_taken_for_a_picture_that_has_not_come(labelling):
    page, points = labelling
    held = []
    page.route(f"**/{points()[1]['id']}/near.jpg", lambda route: held.append(route))
    page.reload()
    expect(page.get_by_role("button", name=NAMES[0])).to_be_enabled()
    page.keyboard.type("A23")
    expect(page.get_by_text("That was not taken")).to_be_visible()
    expect(page.get_by_text("1 of 30 points")).to_be_visible()
    page.wait_for_timeout(500)
    held[0].continue_()
    expect(page.get_by_role("button", name=NAMES[0])).to_be_enabled()
    for _ in range(3):
        page.keyboard.down("4")
    expect(page.get_by_text("2 of 30 points")).to_be_visible()
    wait_for(lambda: page.wait_for_timeout(20) or names(points)[1], 20)
    waiting(page, 0)
    assert names(points)[:3] == [NAMES[10], NAMES[3], None]
    for size in (LAPTOP, PHONE):
        page.set_viewport_size(size)
        assert layout_faults(page) == []


def test_a_second_labeller_neither_replaces_nor_undoes_the_firsts(labelling, survey):
    page, points = labelling
    page.wait_for_load_state("networkidle")
    changes.author.set("Tablet 2")
    for point in points()[:2]:
        audits.label(survey, point["id"], None, NAMES[9])
    page.keyboard.type("1")
    expect(page.get_by_text("Another device labelled that point first")).to_be_visible()
    expect(page.get_by_text("2 of 30 points")).to_be_visible()
    page.keyboard.press("Backspace")
    expect(page.get_by_text("Another device labelled that point first")).to_be_visible()
    page.keyboard.type("2")
    expect(page.locator(".loupes")).to_have_attribute("data-point", points()[16]["id"])
    waiting(page, 0)
    assert names(points)[:3] == [NAMES[9], NAMES[9], None]
