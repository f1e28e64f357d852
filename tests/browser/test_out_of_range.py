import base64
import hashlib
from datetime import datetime, timedelta

import pytest
from cryptography.hazmat.primitives import serialization
from playwright.sync_api import expect

from fieldcam import check
from fieldcam.protocol.forms.xlsform import read_xlsform
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.visits import plots, sheets
from fieldcam.web.server.tls import Authority
from tests.browser.driving import (
    FLAGS,
    LAN_NAME,
    TABLET,
    as_file,
    at_slot,
    layout_faults,
    open_guide,
    press,
    scripts_ready,
    shoot,
    waiting,
)
from tests.support import DATA, SLOTS, Server, needs_data, photo, slot_photo, wait_for, xlsform


@pytest.mark.parametrize("ending", ["reconnect", "reload"])
def test_ten_photos_out_of_range_over_plain_http(new_page, survey, visit, ending):
    with Server(survey.folder, "--allow-host", LAN_NAME) as server:
        page, url = new_page(), f"http://{LAN_NAME}:{server.port}/visits/{visit}/capture"
        open_guide(page, url)
        expect(page.get_by_text("need HTTPS")).to_be_visible()
        shoot(page, SLOTS[0], slot_photo(0))
        expect(page.locator("#saved")).to_contain_text("C down is saved")
        page.context.set_offline(True)
        page.get_by_label("Crown height").fill("9,5")
        expect(page.locator(".specs:visible")).to_contain_text("36 mm")
        for index in range(1, 11):
            shoot(page, SLOTS[index], slot_photo(index))
        at_slot(page, SLOTS[11])
        press(page, "Skip…")
        press(page, "Not safe")
        expect(page.locator(".walk")).to_contain_text("Back to the centre, then 3.6 m on 135°")
        expect(page.locator("#outbox")).to_contain_text("Not on the server yet: 12.")
        press(page, "Summary")
        expect(page.locator("#failure")).to_contain_text("stay on this page")
        assert len(load_visit(survey, visit).takes) == 1
        context = page.context
        if ending == "reload":
            page.close()
            context.clear_cookies()
            page = context.new_page()
        context.set_offline(False)
        if ending == "reload":
            page.goto(url)
        waiting(page, 0)
        at_slot(page, SLOTS[12])
    state = load_visit(survey, visit)
    assert [(shot.slot, shot.photo_id) for shot in state.takes] == [
        *((SLOTS[i], hashlib.sha256(slot_photo(i)).hexdigest()) for i in range(11)),
        (SLOTS[11], None),
    ]
    assert (state.visit["crown_height_m"], check(survey).problems) == (9.5, [])


def test_an_answer_that_is_lost_on_the_way_back_makes_no_twin(new_page, survey, visit):
    with Server(survey.folder) as server:
        page = new_page()
        # The first upload gets through, and the tablet is told that it failed.
        page.add_init_script(
            """const { prototype } = XMLHttpRequest;
            const real = Object.getOwnPropertyDescriptor(prototype, "response").get;
            window.uploads = new Set();
            Object.defineProperty(XMLHttpRequest.prototype, "response", { get() {
                if (this.responseURL.endsWith("/photos")) uploads.add(this);
                return this === [...uploads][0] ? null : real.call(this);
            } });"""
        )
        open_guide(page, f"{server.url}/visits/{visit}/capture")
        shoot(page, SLOTS[0], slot_photo(0))
        expect(page.locator("#saved")).to_be_visible()
        assert page.evaluate("uploads.size") == 2
    assert len(load_visit(survey, visit).takes) == 1


def test_form_edits_wait_too_and_a_refused_one_is_kept(new_page, survey, visit):
    with Server(survey.folder) as server:
        page = new_page()
        page.goto(f"{server.url}/visits/{visit}/details")
        page.context.set_offline(True)
        for label, text in (("Crew", "North"), ("Slope", "steep"), ("Notes", "x")):
            page.get_by_label(label, exact=True).fill(text)
        waiting(page, 3)
        context = page.context
        page.close()
        context.set_offline(False)
        page = context.new_page()
        page.goto(server.url)
        expect(page.locator("#refused")).to_contain_text("“steep” is not a number")
        waiting(page, 0)
    assert [survey.get("visits", visit)[name] for name in ("crew", "notes")] == ["North", "x"]


def test_the_page_says_when_clocks_disagree(new_page, survey):
    with Server(survey.folder) as server:
        page = new_page()
        page.clock.set_system_time(datetime.now() + timedelta(days=40))
        page.goto(server.url)
        expect(page.locator("#clock")).to_contain_text("clock is 40 days behind")
        expect(page.locator("#outbox[data-count]")).to_be_attached()  # Its scripts have all come.


def test_what_https_unlocks(chromium, survey):
    visit = plots.add_visit(
        survey, plots.add_plot(survey, "A", latitude="19.401", longitude="-99.1")
    )
    key = Authority(survey).certificate.public_key()
    der = key.public_bytes(
        serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo
    )
    pin = base64.b64encode(hashlib.sha256(der).digest()).decode()
    trust = f"--ignore-certificate-errors-spki-list={pin}"
    with (
        Server(survey.folder, "--https", "--allow-host", LAN_NAME) as server,
        chromium.browser_type.launch(
            executable_path=chromium.path, args=[*FLAGS, trust]
        ) as browser,
    ):
        here = {"latitude": 19.4, "longitude": -99.1, "accuracy": 4}
        page = browser.new_context(
            viewport=TABLET, geolocation=here, permissions=["geolocation"]
        ).new_page()
        page.add_init_script(
            "navigator.wakeLock && (navigator.wakeLock.request = async (k) => (window.awake = k))"
        )
        page.goto(f"http://{LAN_NAME}:{server.port}/trust")
        press(page, "3. Open fieldcam securely")
        page.wait_for_function("() => navigator.serviceWorker.controller")
        problems = page.context.new_cdp_session(page).send("Page.getInstallabilityErrors")
        assert {error["errorId"] for error in problems["installabilityErrors"]} <= {"in-incognito"}

        page.goto(f"{page.url}visits/{visit}/details")
        press(page, "Show the way to the plot")
        expect(page.locator("#way")).to_contain_text("111 m on 0°")
        press(page, "Measure with this tablet")
        page.context.set_geolocation(here)
        page.get_by_text("Press to finish").click()
        expect(page.locator("#measured")).to_contain_text("19.400000, -99.100000 ± 4.0 m")

        with page.expect_response("**/steps.json"):
            press(page, "Photos")
        scripts_ready(page)
        assert page.evaluate("awake") == "screen"
        turn = "([type, values]) => dispatchEvent(new DeviceOrientationEvent(type, values))"
        page.evaluate(turn, ["deviceorientation", {"alpha": 0, "beta": 3, "gamma": 4}])
        expect(page.locator("#tilt")).to_have_text("5°")
        for index in range(2):
            shoot(page, SLOTS[index], slot_photo(index))
        expect(page.locator("#saved")).to_contain_text("C up")
        page.evaluate(turn, ["deviceorientationabsolute", {"alpha": 270, "absolute": True}])
        expect(page.locator("#compass .arrow")).to_have_css("rotate", "315deg")

        server.kill()
        shoot(page, SLOTS[2], slot_photo(2))
        waiting(page, 1)
        page.reload()
        shoot(page, SLOTS[3], slot_photo(3))
        waiting(page, 2)
        server.start()
        waiting(page, 0)
        at_slot(page, SLOTS[4])
    assert [shot.slot for shot in load_visit(survey, visit).takes] == list(SLOTS[:4])
    assert survey.value("SELECT tilt_deg FROM shots ORDER BY rowid") == 5


@pytest.mark.parametrize(
    "name",
    [
        "own",
        *(pytest.param(f"BurnGrading{n}.xlsx", marks=needs_data) for n in ("Forest", "Verify")),
    ],
)
def test_a_form_is_filled_in_whole(new_page, survey, name):
    visit = plots.add_visit(survey, plots.add_plot(survey, "A", latitude="19.4", longitude="-99.1"))
    data = xlsform() if name == "own" else (DATA / "forms" / name).read_bytes()
    form, left_out = read_xlsform(data, name)
    assert name == "own" or left_out == []
    with Server(survey.folder) as server:
        page = new_page()
        page.goto(f"{server.url}/settings")
        page.locator("#forms [type=file]").set_input_files(as_file(data, name))
        press(page, "Import")
        page.goto(f"{server.url}/visits/{visit}/details")
        press(page, form.title)
        expect(page.locator(".questions")).to_be_visible()
        for question in (question for question in form.level() if question.answerable):
            if not sheets.of_visit(survey, visit)[0].standings[question.name].relevant:
                continue
            box = page.locator(f'[data-question="{question.name}"]')
            while not box.is_visible():
                press(page, "Next →")
            if question.choices:
                names = [choice.name for choice in question.choices]
                opens_more = [n for n in names if n in ("yes", "confirm_y", "no_match", "B")]
                for value in names[:2] if question.kind == "many" else (opens_more or names)[:1]:
                    box.locator(f'[value="{value}"]').first.check()
            elif question.kind == "image":
                box.get_by_label("Choose a photo").set_input_files(as_file(photo()))
            elif question.kind == "geopoint":
                box.get_by_text("Use the plot's position").click()
            else:
                box.locator("input, textarea").fill(
                    "2025-03-01" if question.kind == "date" else "12"
                )
                page.evaluate("document.activeElement.blur()")
            wait_for(
                lambda q=question: sheets.of_visit(survey, visit)[0].standings[q.name].value, 20
            )
            # The reply can open more questions, which moves the next one.
            state = box.locator("[aria-describedby]").first.get_attribute("aria-describedby")
            expect(page.locator(f"#{state} :is(.right, .wrong)")).to_be_visible()
        expect(page.get_by_text("The form is complete.")).to_be_visible()
        assert layout_faults(page) == []
    standings = sheets.of_visit(survey, visit)[0].standings.values()
    assert all(s.value for s in standings if s.relevant and s.spot.question.has_value)


def test_what_is_typed_before_the_script_arrives_is_saved(new_page, survey, visit):
    with Server(survey.folder) as server:
        page, held = new_page(), []
        page.route("**/answers.js", lambda route: held.append(route))
        page.goto(f"{server.url}/visits/{visit}/details", wait_until="commit")
        page.locator("#crew").fill("North")
        page.locator("#sky").select_option(index=1)
        before = len(survey.rows("SELECT id FROM changes"))
        held[0].continue_()
        expect(page.locator("#sky-state .right")).to_be_visible()
        expect(page.locator("#crew-state .right")).to_be_visible()
    assert survey.get("visits", visit)["crew"] == "North"
    edited = survey.rows("SELECT field FROM changes ORDER BY step")[before:]
    assert sorted(row["field"] for row in edited) == ["crew", "sky"]


def test_an_answer_that_comes_as_the_wifi_goes_does_not_hide_its_loss(new_page, survey, visit):
    with Server(survey.folder, "--allow-host", LAN_NAME) as server:
        page, held = new_page(), []
        page.route("**/clock", lambda route: held.append(route))
        with page.expect_request("**/clock"):
            page.goto(f"http://{LAN_NAME}:{server.port}/visits/{visit}/details")
        page.context.set_offline(True)
        expect(page.locator("#offline")).to_be_visible()
        held[0].fulfill(json={"server_behind_s": 600, "now": 0})
        expect(page.locator("#clock")).to_be_visible()
        assert page.locator("#offline").is_visible()


def test_a_laptop_with_no_network_still_reaches_its_own_server(new_page, survey, visit):
    with Server(survey.folder) as server:
        page = new_page()
        page.add_init_script("Object.defineProperty(navigator, 'onLine', { value: false })")
        page.goto(f"http://127.0.0.1:{server.port}/visits/{visit}/details")
        page.evaluate("dispatchEvent(new Event('offline'))")
        expect(page.locator("#offline")).to_be_hidden()
        press(page, "Plots")
        expect(page.get_by_role("heading", name="Plots", exact=True)).to_be_visible()
