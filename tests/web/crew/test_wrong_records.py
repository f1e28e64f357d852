"""Screens that must not call a plot finished, or date it, when it is not so."""

import io
import re
from datetime import datetime

import pytest
from PIL.ExifTags import Base

from fieldcam import sync
from fieldcam.exchange.plans import apply_plan, read_plan
from fieldcam.protocol.forms.xlsform import read_xlsform
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.visits import forms, plots, shots
from fieldcam.survey.visits.guides import following
from tests.support import SLOTS, drain, only_view, photo, slot_photo, xlsform


@pytest.mark.parametrize("lacks", [None, "photo", "answers", "sign"])
def test_the_green_line_is_for_a_whole_plot(client, survey, visit, lacks):
    shots.add_photo(survey, visit, SLOTS[0], slot_photo(0), "a.jpg")
    drain(survey)
    if lacks == "photo":
        shots.skip(survey, visit, SLOTS[1], "cliff")
    elif lacks == "answers":
        forms.add_form(survey, read_xlsform(xlsform(), "form.xlsx")[0])
    elif lacks == "sign":
        plots.add_plot(survey, "B", latitude="19", longitude="-99")
        plot = survey.get("visits", visit)["plot_id"]
        plots.answer(survey, "plots", plot, {"latitude": "19", "longitude": "99"})
    for slot in SLOTS[2:4]:
        client.submit(f"/visits/{visit}/observe", slot=slot.key, scope="view")
    assert not load_visit(survey, visit).having("missing")
    assert ('id="complete"' in client.get(f"/visits/{visit}").text) == (lacks is None)


def test_a_second_visit_on_one_day_is_asked_about(client, survey):
    plot = plots.add_plot(survey, "A")

    def start(token, **more):
        fields = {"token": token * 8, "today": "2025-03-01"} | more
        return client.submit(f"/plots/{plot}/visits", **fields).status_code

    assert [start("a"), start("a"), start("b"), start("c", cluster=1)] == [303, 303, 409, 303]
    assert [start("d", again=1), start("e", today="2025-03-02")] == [303, 303]
    assert len(plots.visits_of(survey, plot)) == 4


def test_continuing_dates_only_an_empty_visit_anew(client, survey, visit):
    client.submit(f"/visits/{visit}/continue", today="2025-04-01")
    shots.observe(survey, visit, SLOTS[0])
    client.submit(f"/visits/{visit}/continue", today="2025-04-02")
    assert survey.get("visits", visit)["date"] == "2025-04-01"


def test_a_code_like_another_is_made_only_when_confirmed(client, survey):
    plots.add_plot(survey, "TX-8")
    assert client.submit("/plots/new", code="TX-08").status_code == 409
    assert not plots.find_plot(survey, "TX-08")
    assert client.submit("/plots/new", code="TX-08", anyway=1).status_code == 303


@pytest.mark.parametrize(
    "taken, begun, choice, date",
    [
        (datetime(2024, 7, 9), False, {}, "2024-07-09"),
        (datetime(2024, 7, 9), False, {"date": "visit"}, "2025-03-01"),
        (datetime(2024, 7, 9), True, {}, "2025-03-01"),
        (datetime(2024, 7, 9), True, {"date": "photos"}, "2024-07-09"),
        (datetime(2000, 1, 1), False, {}, "2025-03-01"),
    ],
)
def test_a_cards_date_is_offered(client, survey, visit, taken, begun, choice, date):
    if begun:
        shots.add_photo(survey, visit, SLOTS[5], slot_photo(5), "a.jpg")
    path = f"/visits/{visit}/card"
    client.submit(f"{path}/files", photo=(io.BytesIO(slot_photo(0, taken=taken)), "C-nadir.jpg"))
    page = client.get(path).text
    assert f"taken on {taken.date()}" in page
    client.submit(path, **{re.findall(r'id="slot-(\w+)"', page)[0]: "C/nadir"}, **choice)
    assert survey.get("visits", visit)["date"] == date


def test_keep_all_keeps_only_the_flags_that_were_shown(client, survey, visit):
    for index in (0, 2):
        shots.add_photo(survey, visit, SLOTS[index], slot_photo(index + 1), "a.jpg")
    drain(survey)
    (shown,) = re.findall(r'name="flags" value="([^"]+)"', client.get(f"/visits/{visit}").text)
    shots.add_photo(survey, visit, SLOTS[4], slot_photo(5), "a.jpg")
    drain(survey)
    client.submit(f"/visits/{visit}/keep", flags=shown)
    assert load_visit(survey, visit).having("flagged") == [SLOTS[4]]


def test_an_older_visits_guide_leads_to_the_one_that_is_begun(client, survey):
    plot = plots.add_plot(survey, "A")
    old, new = plots.add_visit(survey, plot, date="2024-03-01"), plots.add_visit(survey, plot)
    assert f'id="past"><a href="/visits/{new}/capture"' in client.get(f"/visits/{old}/capture").text
    assert 'id="past"' not in client.get(f"/visits/{new}/capture").text


def test_a_first_visit_has_the_planned_crew(client, survey):
    apply_plan(survey, read_plan(survey, b"code,crew\nA,Norte"))
    client.submit(f"/plots/{plots.find_plot(survey, 'A')['id']}/visits")
    assert survey.value("SELECT crew FROM visits") == "Norte"


def test_a_digitally_zoomed_photo_gives_no_camera(client):
    tags = {Base.FocalLength: 5, Base.FocalLengthIn35mmFilm: 52, Base.DigitalZoomRatio: 2}
    answer = client.submit("/settings/camera", photo=(io.BytesIO(photo(shot_tags=tags)), "a.jpg"))
    assert "digital zoom" in answer.json["error"]


def test_a_tablet_is_told_of_anothers_zeros_on_its_line(client, survey, visit):
    client.submit(f"/visits/{visit}/jump", slot="L1-4/nadir")
    with following("other"):
        shots.observe(survey, visit, SLOTS[16], scope="view")
    assert "Another tablet has filled L1-4 down" in client.get(f"/visits/{visit}/capture").text
    client.submit(f"/visits/{visit}/observe", slot="L1-4/zenith")
    assert 'id="beside"' not in client.get(f"/visits/{visit}/capture").text


def test_twin_plots_show_their_plans_before_a_merge(client, survey, device, stick):
    for each, access in ((device("other"), b"east"), (survey, b"west")):
        apply_plan(each, read_plan(each, b"code,Access\nA," + access))
        sync(each, stick)
    page = client.get("/review").text
    assert "Access: east" in page and "Access: west" in page


@pytest.mark.parametrize("typed, land_use", [({}, "BQ"), ({"land_use": "PI"}, "PI")])
def test_an_older_card_takes_nothing_from_a_later_visit(client, survey, typed, land_use):
    apply_plan(survey, read_plan(survey, b"code,land use,crew\nA,BQ,Norte"))
    plot = plots.find_plot(survey, "A")["id"]
    plots.add_visit(survey, plot, date="2025-03-01", land_use="TA", crew="Sur", crown_height="3")
    apply_plan(survey, read_plan(survey, b"code,land use\nA,PC"))
    visit = client.submit(f"/plots/{plot}/visits").location.split("/")[2]
    plots.answer(survey, "visits", visit, typed)
    path = f"/visits/{visit}/card"
    for index, day in ((0, 9), (1, 20)):
        file = io.BytesIO(slot_photo(index, taken=datetime(2023, 7, day)))
        client.submit(f"{path}/files", photo=(file, f"C-{SLOTS[index].view}.jpg"))
    page = client.get(path).text
    assert "dated from 2023-07-09 to 2023-07-20" in page
    keys = re.findall(r'id="slot-(\w+)"', page)
    client.submit(path, **dict(zip(keys, ("C/nadir", "C/zenith"), strict=True)))
    state = load_visit(survey, visit)
    assert (state.land_use, state.visit["crew"]) == (land_use, None)
    assert [row["crown_height_m"] for row in survey.rows("SELECT * FROM shots")] == [None, None]
    assert "Crew: –" in client.get(f"/visits/{visit}").text


def test_a_plot_made_before_its_plan_came_can_be_merged_into_it(client, survey, device, stick):
    crew = device("crew")
    visit = plots.add_visit(crew, made := plots.add_plot(crew, "H-08"))
    apply_plan(survey, read_plan(survey, b"code,region\nH-8,Norte\nH-9,Sur\nH-09,Sur"))
    planned, unlike = (plots.find_plot(survey, code)["id"] for code in ("H-8", "H-9"))
    for each in (crew, survey):
        sync(each, stick)
    assert re.findall(r"(\S+) was visited, and (\S+)", client.get("/review").text) == [
        ("<p>H-08", "H-8")
    ]
    client.submit("/review/plot", chosen=unlike, other=made)
    assert survey.get("visits", visit)["plot_id"] == made
    client.submit("/review/plot", chosen=planned, other=made)
    assert survey.get("visits", visit)["plot_id"] == planned
    assert "was visited" not in client.get("/review").text


def test_a_down_only_surveys_charts_open_on_the_understory(client, survey):
    only_view(survey, "nadir")
    shots.observe(survey, plots.add_visit(survey, plots.add_plot(survey, "A")), SLOTS[0])
    page = client.get("/cover?unfinished=on").text
    assert "Understory cover by region" in page and "No plot has this figure" not in page


def test_a_plan_names_the_land_uses_that_the_survey_lacks(survey):
    plan = read_plan(survey, b"code,land use\nA,BQ\nB,bq\nC,Pine\nD,Pine\nE,")
    assert [note.rpartition(": ")[2] for note in plan.notes] == ["bq, Pine"]


def test_a_typed_date_names_what_came_from_a_later_visit(client, survey):
    plot = plots.add_plot(survey, "A")
    for day, use in (("2023-01-01", "BQ"), ("2025-01-01", "TA")):
        plots.add_visit(survey, plot, date=day, land_use=use, crew="Sur")
    visit = client.submit(f"/plots/{plot}/visits").location.split("/")[2]

    def doubts(name, value):
        answer = client.submit(f"/visits/{visit}/details/{name}", value=value).json
        return re.findall("<b>(.*?)</b>", answer["also"]["visit-doubts"])

    assert (doubts("date", "2025-06-01"), doubts("date", "2024-06-01")) == ([], ["Land use"])
    assert "after this date" in client.get(f"/visits/{visit}/details").text
    assert doubts("land_use", "BQ") == []
