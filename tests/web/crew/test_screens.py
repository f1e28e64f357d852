import html
import io
import re

import pytest

from fieldcam import check
from fieldcam.survey.storage import settings
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.visits import plots, shots
from tests.support import SLOTS, drain, photo, slot_photo

NASTY = "<script>x</script>\"'{{7*7}}{n}%s"


def text_of(response):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", response.text)).split())


def send(client, path, data, name="a.jpg", **fields):
    return client.submit(path, photo=(io.BytesIO(data), name), **fields)


def test_every_page_keeps_users_text_as_text(client, survey):
    plot = plots.add_plot(survey, NASTY, region=NASTY, land_use=NASTY)
    visit = plots.add_visit(survey, plot, crew=NASTY, camera=NASTY, notes=NASTY)
    settings.write(survey, "land_uses", {NASTY: NASTY})
    shot = shots.add_photo(survey, visit, SLOTS[0], photo(), NASTY).shot_id
    shots.add_photo(survey, visit, SLOTS[1], photo("zenith"), "b.jpg")
    shots.skip(survey, visit, SLOTS[2], NASTY)
    send(client, f"/visits/{visit}/card/files", photo(), "<script>x.jpg")
    drain(survey)
    paths = [
        "/",
        f"/?q={NASTY}x",
        "/cover",
        "/settings",
        f"/plots/{plot}",
        f"/shots/{shot}",
        f"/shots/{shot}/mend",
    ]
    paths += [f"/visits/{visit}{end}" for end in ("", "/details", "/capture", "/history", "/card")]
    for path in paths:
        page = client.get(path)
        assert page.status_code == 200, path
        assert "<script>x" not in page.text
        assert "&lt;script&gt;x" in page.text, path
    download = client.get(f"/shots/{shot}/original")
    assert re.fullmatch(r"attachment; filename=[\w.-]+", download.headers["Content-Disposition"])
    assert download.data == photo()
    download.close()


def test_a_form_sent_twice_makes_one_plot_and_a_known_code_offers_a_revisit(client, survey):
    fields = {"code": "A", "token": "ab" * 16, "today": "2031-01-02"}
    first, second = client.submit("/plots/new", **fields), client.submit("/plots/new", **fields)
    assert first.location == second.location
    assert [row["date"] for row in survey.rows("SELECT * FROM visits")] == ["2031-01-02"]
    assert "Start a new visit" in client.submit("/plots/new", code="a").text


def test_good_boxes_are_saved_beside_a_bad_one(client, survey, visit):
    page = client.submit(f"/visits/{visit}/details", region="Sur", latitude="19 71", slope="30%")
    assert page.status_code == 422
    assert 'value="19 71"' in page.text
    plot = load_visit(survey, visit).plot
    assert (plot["region"], plot["latitude_deg"]) == ("Sur", None)
    assert plot["slope_deg"] == pytest.approx(16.7, abs=0.01)


def test_a_stale_form_does_not_undo_another_tablets_edit(client, survey, visit):
    plots.answer(survey, "visits", visit, {"crew": "North"})
    client.submit(f"/visits/{visit}/details", **{"crew": "", "was-crew": "", "notes": "x"})
    row = survey.get("visits", visit)
    assert (row["crew"], row["notes"]) == ("North", "x")


def test_the_step_says_all_the_crew_needs(client, survey, visit):
    client.submit(f"/visits/{visit}/details", latitude="19.4", longitude="-99.1")
    for index in range(2):
        send(client, f"/visits/{visit}/photos", slot_photo(index), slot=SLOTS[index].key)
    page = text_of(client.get(f"/visits/{visit}/capture"))
    for words in ("From C, walk 3.6 m on 45° (NE).", "3 m", "18 mm", "9.2 m²", "The sun is"):
        assert words in page
    client.submit(f"/visits/{visit}/jump", slot="L1-1/zenith")
    client.submit(f"/visits/{visit}/crowns", crown_height="21,5")
    page = text_of(client.get(f"/visits/{visit}/capture"))
    for words in ("1.5 m", "55 mm", "asks for 90 mm", "43.9 m²"):
        assert words in page


def test_missing_is_never_zero(client, survey, visit):
    shots.add_photo(survey, visit, SLOTS[0], photo(cover=0), "a.jpg")
    shots.skip(survey, visit, SLOTS[1], "cliff")
    drain(survey)
    page = text_of(client.get(f"/visits/{visit}"))
    for words in ("Overstory –", "Understory 0.0%", "Total –", "40 photos are still", "(cliff)"):
        assert words in page


def test_a_poll_sends_only_what_changed(client, survey, visit):
    shots.add_photo(survey, visit, SLOTS[0], photo(), "a.jpg")
    path = f"/visits/{visit}/capture"
    seen = {"seen": re.findall(r'name="seen" value="([^"]+)"', client.get(path).text)}
    poll = {"query_string": seen, "headers": {"HX-Trigger": "poll", "HX-Request": "true"}}
    assert client.get(path, **poll).status_code == 204
    drain(survey)
    assert re.findall(r'id="(\w+)" class="live"', client.get(path, **poll).text) == [
        "latest",
        "map",
    ]


def test_bad_requests_get_sentences(client, visit):
    path = f"/visits/{visit}/photos"
    assert (
        "x.jpg: This is not a photo" in send(client, path, b"hello", "x.jpg", slot="C/nadir").text
    )
    assert send(client, path, photo(), slot="L9-9/nadir").status_code == 422
    assert client.get("/visits/none").status_code == 404
    assert client.get("/pictures/small/none.jpg").status_code == 404
    assert client.submit(f"/visits/{visit}/synthetic", slot="C/nadir").status_code == 404
    huge = client.post(
        path,
        content_type="multipart/form-data; boundary=x",
        environ_overrides={"CONTENT_LENGTH": "200000000"},
    )
    assert (huge.status_code, "100 MB" in huge.text) == (413, True)


def test_a_card_is_stored_only_once_confirmed(client, survey, visit):
    path = f"/visits/{visit}/card"
    files = {
        "../../C-nadir.jpg": slot_photo(0),
        "C-up.jpg": slot_photo(1),
        "L1-1-up.jpg": b"",
        "Thumbs.db": b"x",
    }
    for name, data in [*files.items(), ("C-up.jpg", slot_photo(1))]:
        send(client, f"{path}/files", data, name)
    page = client.get(path).text
    assert ("The file is empty" in page, "Thumbs" in page, check(survey).photos) == (True, False, 0)
    down, up = re.findall(r'<select id="slot-\w+" name="(\w+)"', page)
    assert client.submit(path, **{down: "C/nadir", up: "C/nadir"}).status_code == 422
    assert check(survey).photos == 0
    assert (
        client.submit(path, **{down: "L2-2/nadir", up: "L2-2/zenith"}).location
        == f"/visits/{visit}"
    )
    assert list(load_visit(survey, visit).covers("total")) == ["L2-2"]
    assert not list(survey.folder.glob("staging/*/*"))


def test_settings(client, survey):
    client.submit("/settings/land-uses", land_uses="X = Páramo")
    assert settings.land_uses(survey) == {"X": "Páramo"}
    numbers = dict(
        re.findall(r'<input name="(\w+)" value="([^"]*)" inputmode', client.get("/settings").text)
    )
    numbers |= {"layout": "VALERI", "stations": ""}
    assert client.submit("/settings/protocol", **numbers | {"shortest_mm": "99"}).status_code == 422
    client.submit("/settings/protocol", **numbers | {"sensor_width_mm": "23,5"})
    assert settings.protocol(survey).camera.sensor_width_mm == 23.5
    assert len(settings.protocol(survey).layout.stations) == 13
    own = "Estación\tAzimut\tDistancia (m)\nA\tNE\t2,5\nB\t180\t30"
    client.submit("/settings/protocol", **numbers | {"stations": own})
    visit = plots.add_visit(survey, plots.add_plot(survey, "A"))
    send(client, f"/visits/{visit}/skip", b"", slot="A/nadir", reason="x")
    client.submit(f"/visits/{visit}/jump", slot="B/nadir")
    assert "From A, walk 31.8 m on 183°" in text_of(client.get(f"/visits/{visit}/capture"))


def test_chart_and_download(client, survey):
    for code, use, cover in (("A", "BQ", 0), ("B", "BQ", 1), ("C", "TA", 1)):
        visit = plots.add_visit(survey, plots.add_plot(survey, code, land_use=use, region="R"))
        shots.add_photo(survey, visit, SLOTS[0], photo(cover=cover), "a.jpg")
    drain(survey)
    page = text_of(client.get("/cover?stratum=understory&unfinished=on"))
    assert "Oak forest (2 plots) 50.0%" in page
    assert "R (3 plots) 66.7%" in page
    assert len(client.get("/export?table=plots").text.splitlines()) == 4


def test_taking_out_an_extra_file_makes_a_card_fit(client, visit):
    path = f"/visits/{visit}/card"
    for number in range(43):
        send(client, f"{path}/files", slot_photo(number % 42), f"IMG_{number}.jpg")
    page = client.get(path).text
    assert "There are 43 photos" in page
    client.submit(re.findall(r'formaction="([^"]+)"', page)[-1])
    assert client.get(path).text.count(" selected>L") == 40
