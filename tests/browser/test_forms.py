"""Tree lists and station forms, on a tablet that comes and goes from range."""

from playwright.sync_api import expect

from fieldcam.survey.replication import conflicts
from fieldcam.survey.visits import answers, sheets
from fieldcam.survey.visits.answers import Place
from tests.browser.driving import LAN_NAME, PHONE, layout_faults, open_guide, press, waiting
from tests.support import Server, wait_for
from tests.xlsforms import TREES, ask, install, species


def box(page, name):
    return page.locator(f'[data-question="{name}"]:visible')


def add_tree(page, typed, choice, dbh):
    count = page.locator(".entry:visible").count()
    press(page, "+ Add a row")
    expect(page.locator(".entry:visible").nth(count)).to_have_attribute("open", "")
    box(page, "sp").get_by_role("combobox").fill(typed)
    box(page, "sp").get_by_role("option", name=choice).first.click()
    page.keyboard.type(dbh)
    page.keyboard.press("Tab")


def values(survey, visit, form, name, station=""):
    standings = sheets.sheet(survey, visit, form, station).standings.values()
    return [each.value for each in standings if each.spot.question.name == name]


def test_a_tree_list_out_of_range_over_plain_http(new_page, survey, visit):
    form = install(survey, *TREES, lists={"species": species(20_000)})
    with Server(survey.folder, "--allow-host", LAN_NAME) as server:
        page = new_page(PHONE)
        page.goto(f"http://{LAN_NAME}:{server.port}/visits/{visit}/forms/{form}")
        expect(box(page, "day").locator("input")).to_have_value("2025-03-01")
        add_tree(page, "pin pat", "Pinus patula", "60")
        expect(box(page, "total")).to_contain_text("30")
        box(page, "hollow").get_by_label("Yes").check()
        waiting(page, 0)
        page.context.set_offline(True)
        add_tree(page, "OYAMEL", "Abies religiosa", "20")
        add_tree(page, "s19999", "alba", "1.250")
        add_tree(page, "rugo", "Quercus rugosa", "5")
        press(page, "Remove this row")
        expect(box(page, "total")).to_contain_text("when you are back in range")
        expect(page.locator(".entry")).to_have_count(3)
        page.locator(".entry summary").first.click()
        press(page, "Remove this row")
        expect(page.locator(".entry")).to_have_count(2)
        press(page, "Restore")
        expect(page.locator(".entry summary").first).to_contain_text("Pinus patula")
        assert layout_faults(page) == []
        answers.answer(survey, visit, form, "dbh", "7", Place(row="other"))
        page.context.set_offline(False)
        expect(page.locator("#refused")).to_contain_text("Tree 3 · Dbh")
        expect(page.locator(".entry")).to_have_count(4)
        waiting(page, 0)
        assert values(survey, visit, form, "dbh") == ["60", "7", "20", ""]
        page.locator(".entry summary").nth(3).click()
        box(page, "dbh").locator("input").fill("1.25")
        expect(page.locator("#refused")).to_be_empty()
        press(page, "Restore")
        expect(box(page, "total")).to_contain_text("42.75")
        press(page, "Show me")
        box(page, "sp").get_by_role("combobox").fill("Pinus")
        box(page, "dbh").locator("input").focus()
        expect(box(page, "sp")).to_contain_text("What you typed is not saved")
        box(page, "sp").get_by_role("option").click()
        expect(page.get_by_text("The form is complete.")).to_be_visible()
    assert values(survey, visit, form, "sp") == ["PIPA", "PIPA", "ABRE", "S19999", "QURU"]


def test_a_reload_out_of_range_shows_what_was_sent_and_what_waits(new_page, survey, visit):
    install(survey, *TREES)
    with Server(survey.folder) as server:
        page = new_page()
        page.goto(f"{server.url}/visits/{visit}/details")
        page.wait_for_function("() => navigator.serviceWorker.controller")
        press(page, "Plot")
        add_tree(page, "pinus", "Pinus", "11")
        kept = "async () => (await (await caches.match(location.href)).text())"
        wait_for(lambda: '"typed": "11"' in page.evaluate(kept))
    page.reload()
    add_tree(page, "quercus", "Quercus", "12")
    waiting(page, 3)
    page.reload()
    expect(page.locator(".entry summary > span:not(.badge)")).to_have_text(
        ["Pinus patula · Dbh 11 · Tag 1", "Quercus rugosa · Dbh 12"]
    )


def test_a_stations_form_opens_on_the_guide_out_of_range(new_page, survey, visit):
    questions = [
        ask("text", "family"),
        ask("select_multiple_from_file species.csv", "kin", choice_filter="family = ${family}"),
        ask("integer", "litter", default="0"),
    ]
    form = install(survey, *questions, per_station=True)
    with Server(survey.folder, "--allow-host", LAN_NAME) as server:
        page = new_page(PHONE)
        open_guide(page, f"http://{LAN_NAME}:{server.port}/visits/{visit}/capture")
        press(page, "Plot…")
        box(page, "family").locator("input").fill("Pinaceae")
        box(page, "kin").get_by_role("combobox").focus()
        expect(box(page, "kin").get_by_role("option")).to_have_count(2)
        for _ in range(2):
            box(page, "kin").get_by_role("option").first.click()
        assert layout_faults(page) == []
        wait_for(lambda: values(survey, visit, form, "kin", "C") == ["PIPA ABRE"], 20)
        waiting(page, 0)
        page.context.set_offline(True)
        page.locator(".stations").select_option("L1-1")
        expect(box(page, "family").locator("input")).to_have_value("")
        box(page, "litter").locator("input").fill("7")
        page.locator(".stations").select_option("L1-2")
        press(page, "Record it as it is")
        press(page, "Close")
        waiting(page, 2)
        page.context.set_offline(False)
        waiting(page, 0)
    begun = [each for each in sheets.of_visit(survey, visit) if each.is_begun]
    assert [each.standings["litter"].value for each in begun] == ["0", "7", "0"]


def test_another_tablets_answer_shows_and_can_be_changed_back(new_page, survey, visit):
    form = install(survey, ask("integer", "n"))
    with Server(survey.folder) as server:
        page = new_page()
        page.goto(f"{server.url}/visits/{visit}/forms/{form}")
        for _ in range(2):
            box(page, "n").locator("input").fill("5")
            wait_for(lambda: values(survey, visit, form, "n") == ["5"], 20)
            answers.answer(survey, visit, form, "n", "7")
            expect(box(page, "n").locator("input")).to_have_value("7")
        assert conflicts.count(survey) == 0
        page.context.set_offline(True)
        for count, typed in enumerate("89", 1):
            box(page, "n").locator("input").fill(typed)
            waiting(page, count)
        answers.answer(survey, visit, form, "n", "6")
        page.context.set_offline(False)
        expect(box(page, "n")).to_contain_text("Two people answered this differently")
    assert [side.value for side in conflicts.disputes(survey)[0].sides] == ['"6"', '"9"']


def test_what_is_typed_before_a_list_has_come_is_looked_up_then(new_page, survey, visit):
    form = install(survey, *TREES, lists={"species": species(200)})
    with Server(survey.folder) as server:
        page, held = new_page(service_workers="block"), []
        page.route("**/lists.en.json", lambda route: held.append(route))
        page.goto(f"{server.url}/visits/{visit}/forms/{form}")
        press(page, "+ Add a row")
        box(page, "sp").get_by_role("combobox").fill("pin pat")
        wait_for(lambda: page.wait_for_timeout(20) or held, 20)
        held[0].continue_()
        expect(box(page, "sp").get_by_role("option").first).to_contain_text("Pinus patula")
