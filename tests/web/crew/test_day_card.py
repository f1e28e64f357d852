import html
import io
import re
from datetime import datetime

import pytest

from fieldcam import check, import_card
from fieldcam.survey.visits import plots
from tests.exchange.cards import small_plots, stored, write_day


@pytest.fixture
def send(client, survey, tmp_path):
    def send_day(*at, to="/card", **how):
        small_plots(survey)
        names = write_day(tmp_path / "card", at, **how)
        for path in (tmp_path / "card").iterdir():
            client.submit(f"{to}/files", photo=(io.BytesIO(path.read_bytes()), path.name))
        return names

    return send_day


def press(client, action, page=None, **typed):
    """Send the open part's form as a browser would."""
    page = page or client.get("/card").text
    fields = dict(re.findall(r'name="(files|new|code|date)" value="([^"]*)"', html.unescape(page)))
    fields["out"] = re.findall(r'name="out" value="(\w+)" checked', page)
    return client.submit("/card", **fields | typed, action=action)


def test_a_part_replaces_nothing_makes_no_plot_unasked_and_is_stored_once(
    client, survey, send, tmp_path
):
    (names,) = send(0)
    write_day(tmp_path / "other", [2], start=datetime(2025, 3, 1, 15), retake=False)
    import_card(survey, tmp_path / "other", "C")
    page = client.get("/card").text
    assert "They were taken at A" in press(client, "store", code="C").text
    assert "C already has other photos" in press(client, "store", code="C", new="C").text
    assert "do not fit" in press(client, "store", code="A", out=[]).text
    asked = press(client, "store", page, code="<b>N")
    assert (asked.status_code, check(survey).photos, "<b>N" in asked.text) == (409, 6, False)
    assert press(client, "store", asked.text).status_code == 303
    press(client, "store", page)
    assert (stored(survey, "<b>N"), check(survey).photos) == (names, 12)
    assert not list(survey.folder.glob("staging/*/*"))


def test_an_impossible_date_must_be_typed_and_an_empty_visit_takes_it(client, survey, send):
    send(0, start=datetime(1980, 1, 1), retake=False)
    plot = plots.find_plot(survey, "A")["id"]
    plots.add_visit(survey, plot, date="2025-09-09")
    assert "dated 1980-01-01, which cannot be right" in client.get("/card").text
    assert press(client, "store").status_code == 422
    press(client, "store", date="2025-03-02")
    assert [(v["date"], v["photos"]) for v in plots.visits_of(survey, plot)] == [("2025-03-02", 6)]


def test_a_visits_card_is_split_and_a_part_goes_back_to_be_set_by_hand(client, visit, send):
    send(1, 0, to=f"/visits/{visit}/card", retake=False)
    client.submit(f"/visits/{visit}/card/split")
    assert "2 parts" in client.get("/card").text
    press(
        client, "split", start=re.findall(r'<option value="(\w{32})"', client.get("/card").text)[1]
    )
    page = client.get("/card").text
    assert "3 parts" in page
    press(client, "join", client.get("/card?part=" + re.findall(r"part=(\w+)", page)[1]).text)
    assert client.get(press(client, "by-hand").location).text.count(" selected>L1") == 4
    assert "1 part is" in client.get("/card").text


def test_a_part_that_came_in_under_other_names_stops_waiting(client, survey, send, tmp_path):
    send(0, retake=False)
    (tmp_path / "copy").mkdir()
    (tmp_path / "card").rename(tmp_path / "copy/DCIM")
    import_card(survey, tmp_path / "copy", "A")
    assert "/visits/" in press(client, "store").location
    assert (list(survey.folder.glob("staging/*/*")), check(survey).photos) == ([], 6)


@pytest.mark.parametrize("code", ["A", "C"])
def test_a_visits_own_card_page_says_if_the_photos_are_of_another_plot(
    client, survey, tmp_path, code
):
    small_plots(survey)
    write_day(tmp_path / "card", [0], retake=False)
    page = f"/visits/{plots.add_visit(survey, plots.find_plot(survey, code)['id'])}/card"
    for path in (tmp_path / "card").iterdir():
        client.submit(f"{page}/files", photo=(io.BytesIO(path.read_bytes()), path.name))
    assert ("They were taken at A" in client.get(page).text) == (code == "C")
