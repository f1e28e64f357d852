"""The tablet's queue, when its storage fails or others work meanwhile."""

import re

import pytest
from playwright.sync_api import expect

from fieldcam import check
from fieldcam.protocol.forms.xlsform import read_xlsform
from fieldcam.survey.replication import conflicts
from fieldcam.survey.storage import changes
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.visits import answers, forms, plots, shots
from tests.browser.driving import as_file, at_slot, open_guide, press, scripts_ready, shoot, waiting
from tests.simulation.model import sha
from tests.support import SLOTS, Server, drain, photo, slot_photo, wait_for, xlsform

# `closeAll()` does what iOS does. While `localStorage.down` is set, no new connection comes.
FICKLE = """
const [opened, open] = [[], IDBFactory.prototype.open];
IDBFactory.prototype.open = function (...names) {
  if (localStorage.down) throw new DOMException("Connection lost", "UnknownError");
  const opening = open.apply(this, names);
  opening.addEventListener("success", () => opened.push(opening.result));
  return opening;
};
window.closeAll = () => opened.forEach((database) => database.close());
StorageManager.prototype.persist = async () => (window.askedToPersist = true);
"""


def assert_in_order(survey, visit, count):
    stored = sorted((SLOTS.index(s.slot), s.photo_id) for s in load_visit(survey, visit).takes)
    assert stored == [(index, sha(slot_photo(index))) for index in range(count)]


def test_a_page_that_has_loaded_needs_no_more_wifi_for_its_counter(new_page, survey, visit):
    with Server(survey.folder) as server:
        page = new_page(service_workers="block")
        page.route("**/outbox-view.js", lambda it: (page.wait_for_timeout(1500), it.continue_()))
        open_guide(page, f"{server.url}/visits/{visit}/capture")
        page.context.set_offline(True)
        waiting(page, 0)


@pytest.mark.parametrize("reopens", [True, False])
def test_storage_that_closes_behind_the_page(new_page, survey, visit, reopens):
    with Server(survey.folder) as server:
        page = new_page()
        page.add_init_script(FICKLE)
        open_guide(page, f"{server.url}/visits/{visit}/capture")
        page.context.set_offline(True)
        for index in range(4):
            if index == 2:
                waiting(page, 2)
                page.evaluate(
                    "(down) => (localStorage.down = down, closeAll())", "" if reopens else "1"
                )
                page.wait_for_timeout(2500)  # The queue is read again every two seconds.
            shoot(page, SLOTS[index], slot_photo(index))
        waiting(page, 4)
        expect(page.locator("#outbox")).to_contain_text("Kept" if reopens else "do not close")
        page.evaluate("localStorage.down = ''")
        expect(page.locator("#outbox")).to_contain_text("Kept on this tablet")
        assert page.evaluate("askedToPersist")
        page.context.set_offline(False)
        page.reload()
        waiting(page, 0)
        at_slot(page, SLOTS[4])
    assert_in_order(survey, visit, 4)


def test_storage_that_is_still_closed_after_a_reload(new_page, survey, visit):
    with Server(survey.folder) as server:
        page = new_page(service_workers="block")
        page.add_init_script(FICKLE)
        open_guide(page, url := f"{server.url}/visits/{visit}/capture")
        page.context.set_offline(True)
        for index in range(2):
            shoot(page, SLOTS[index], slot_photo(index))
        waiting(page, 2)
        page.evaluate("localStorage.down = '1', closeAll()")
        page.context.set_offline(False)
        open_guide(page, url)
        expect(page.locator("#outbox")).to_contain_text("2. The tablet's storage does not answer")
        shoot(page, SLOTS[2], slot_photo(2))
        expect(page.locator("#saved")).to_contain_text(SLOTS[2].label)
        at_slot(page, SLOTS[3])
        page.evaluate("localStorage.down = ''")
        waiting(page, 0)
        at_slot(page, SLOTS[3])
    assert_in_order(survey, visit, 3)


def test_a_late_photo_is_a_conflict_and_a_retake_is_none(new_page, survey, visit):
    with Server(survey.folder) as server:
        page = new_page()
        open_guide(page, f"{server.url}/visits/{visit}/capture")
        page.context.set_offline(True)
        for index in range(2):
            shoot(page, SLOTS[index], slot_photo(index))
        waiting(page, 2)
        press(page, "Go to another station")
        page.locator("#jump select").select_option(SLOTS[1].key)
        press(page, "Go")
        shoot(page, SLOTS[1], slot_photo(1, 50))
        waiting(page, 4)
        since = shots.add_photo(survey, visit, SLOTS[0], slot_photo(0, 50), "b.jpg").shot_id
        page.context.set_offline(False)
        waiting(page, 0)
        expect(page.locator("#crowded")).to_contain_text("C down: Two photos are in one slot")
    state = load_visit(survey, visit)
    assert (list(state.crowded), state.shots[SLOTS[0]].id) == ([SLOTS[0]], since)
    assert state.shots[SLOTS[1]].photo_id == sha(slot_photo(1, 50))


def test_a_forms_late_photo_is_a_conflict_too(new_page, survey, visit):
    forms.add_form(survey, read_xlsform(xlsform(), "fire.xlsx")[0])
    form = forms.active_forms(survey)["fire"]
    with Server(survey.folder) as server:
        page = new_page()
        page.goto(f"{server.url}/visits/{visit}/forms/{form}")
        for seeds, other, count in (((1, 2), None, 0), ((3,), 4, 1)):
            waiting(page, 0)
            page.context.set_offline(True)
            for queued, seed in enumerate(seeds, 1):
                page.locator("[capture]").set_input_files(as_file(photo(seed=seed), f"{seed}.jpg"))
                waiting(page, queued)
            if other:
                answers.answer_with_photo(survey, visit, form, "scar", photo(seed=other), "b.jpg")
            page.context.set_offline(False)
            waiting(page, 0)
            assert conflicts.count(survey) == count
    conflicts.settle(survey, conflicts.disputes(survey)[0].sides[0].id)
    row = survey.row("SELECT * FROM answers")
    assert (row["typed"], row["photo_id"], conflicts.count(survey)) == (
        "b.jpg",
        sha(photo(seed=4)),
        0,
    )


def test_keep_out_of_range(new_page, survey, visit):
    for slot in (SLOTS[0], SLOTS[2]):
        shots.add_photo(survey, visit, slot, photo(), "a.jpg")
    drain(survey)
    assert load_visit(survey, visit).having("flagged") == [SLOTS[2]]
    with Server(survey.folder) as server:
        page = new_page()
        open_guide(page, f"{server.url}/visits/{visit}/capture")
        page.wait_for_load_state()
        page.context.set_offline(True)
        press(page, "Keep")
        waiting(page, 1)
        expect(page.locator(".doubts")).to_be_hidden()
        page.context.set_offline(False)
        waiting(page, 0)
    assert load_visit(survey, visit).shots[SLOTS[2]].kept == ("repeat",)


def test_storage_that_never_answers_holds_no_photo_up(new_page, survey, visit):
    with Server(survey.folder) as server:
        page = new_page()
        page.add_init_script("IDBFactory.prototype.open = () => ({})")
        open_guide(page, f"{server.url}/visits/{visit}/capture")
        for index in range(3):
            shoot(page, SLOTS[index], slot_photo(index))
            expect(page.locator("#saved")).to_contain_text(SLOTS[index].label)
    assert_in_order(survey, visit, 3)


@pytest.mark.parametrize("screen", ["capture", "details"])
def test_a_slip_put_right_while_the_storage_is_slow_is_not_said(new_page, survey, visit, screen):
    shots.add_photo(survey, visit, SLOTS[0], slot_photo(0), "a.jpg")
    with Server(survey.folder) as server:
        page, held = new_page(service_workers="block"), []
        page.add_init_script("IDBFactory.prototype.open = () => ({})")
        page.route(re.compile("/(crowns|crown_height)$"), lambda route: held.append(route))
        page.goto(f"{server.url}/visits/{visit}/{screen}")
        scripts_ready(page)
        for typed in ("2o", "20"):
            page.get_by_label("Crown height").fill(typed)
            page.get_by_label("Crown height").blur()
            wait_for(lambda: page.wait_for_timeout(10) or held)
        held[0].continue_()  # The slip is refused while the storage still has not taken "20".
        wait_for(lambda: page.wait_for_timeout(10) or held[1:])
        assert "not a number" not in page.inner_text("body")
        held[1].continue_()
        waiting(page, 0)
    assert survey.get("visits", visit)["crown_height_m"] == 20


def test_late_details_are_a_conflict_and_ones_own_are_none(new_page, survey, visit):
    def type_in(label, *texts):
        for text in texts:
            page.get_by_label(label).fill(text)
            page.get_by_label(label).blur()

    plot = survey.get("visits", visit)["plot_id"]
    with Server(survey.folder) as server:
        page = new_page()
        page.goto(f"{server.url}/visits/{visit}/details")
        scripts_ready(page)
        page.context.set_offline(True)
        type_in("Or UTM", "14N 486000 2148000")
        type_in("Latitude", "19.5", "14N 486000 2149000", "19.6")
        type_in("Notes", " wet ", "wet, steep")
        type_in("Slope", "10", "12")
        waiting(page, 8)
        changes.author.set("Tablet 2")
        plots.answer(survey, "plots", plot, {"slope": "30"})
        page.context.set_offline(False)
        waiting(page, 0)
        for _time in range(2):
            expect(page.locator("#slope-state")).to_contain_text("Two people answered")
            page.reload()
        page.goto(f"{server.url}/visits/{visit}")
        expect(page.locator("#two-answers")).to_contain_text("Slope")
    (dispute,) = conflicts.disputes(survey)
    assert [side.value for side in dispute.sides] == ['"30"', '"12"']
    assert survey.get("plots", plot)["slope_deg"] == 12
    conflicts.settle(survey, dispute.sides[0].id)
    assert (survey.get("plots", plot)["slope_deg"], check(survey).problems) == (30, [])


SLOW_TO_FINISH = """
const own = Object.getOwnPropertyDescriptor(IDBTransaction.prototype, "oncomplete");
Object.defineProperty(IDBTransaction.prototype, "oncomplete", {
  set(handler) { own.set.call(this, () => setTimeout(handler, 50)); },
});
addEventListener("beforeunload", () => (sessionStorage.early = !window.dropped));
const drop = IDBObjectStore.prototype.delete;
IDBObjectStore.prototype.delete = function (key) {
  window.dropped = true;
  return drop.call(this, key);
};
"""


def test_a_page_reloads_only_once_what_it_sent_is_out_of_the_storage(new_page, survey, visit):
    here = {"latitude": 19.4, "longitude": -99.1, "accuracy": 4}
    with Server(survey.folder) as server:
        page = new_page(geolocation=here, permissions=["geolocation"])
        page.add_init_script(SLOW_TO_FINISH)
        page.goto(f"{server.url}/visits/{visit}/details")
        press(page, "Measure with this tablet")
        page.context.set_geolocation(here)
        page.get_by_text("Press to finish").click()
        expect(page.locator("#measured")).to_be_visible()
        assert page.evaluate("sessionStorage.early") == "false"
