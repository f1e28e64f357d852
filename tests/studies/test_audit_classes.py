"""Audits with their own classes. The surveys and their labels are synthetic."""

import csv
import io
from collections import Counter

import pytest

from fieldcam import check, sync
from fieldcam.errors import InputError
from fieldcam.protocol.definition import Protocol
from fieldcam.protocol.designs import read_layout
from fieldcam.protocol.layout import Slot
from fieldcam.reporting import classes
from fieldcam.reporting.plots import Filter, Plots, save_design
from fieldcam.studies.areas import Areas
from fieldcam.studies.estimates import Design
from fieldcam.survey.lab import audit_classes, audit_errors, audits, campaigns
from fieldcam.survey.lab.audit_draw import Scope
from fieldcam.survey.replication import conflicts
from fieldcam.survey.storage import changes, settings
from fieldcam.survey.storage.changes import digest
from fieldcam.survey.storage.edit import editing
from fieldcam.survey.visits import plots, shots
from tests.support import drain, photo

CLASSES = audit_classes.typed("Grass\n=Moss", "Rock\nLitter")
TOKEN = "ab" * 8


@pytest.fixture(autouse=True)
def four_stations(survey):
    layout = read_layout(b"station,bearing,distance\nA,0,0\nB,0,5\nC,120,5\nD,240,5\n")
    settings.set_protocol(survey, Protocol(layout))


def add_visit(survey, code, date="2025-03-01", photos="ABCD", rest=shots.skip, **answers):
    """Its photos have records and figures, but no files. `rest` fills the other slots."""
    plot = (plots.find_plot(survey, code) or {}).get("id") or plots.add_plot(
        survey, code, **answers
    )
    visit = plots.add_visit(survey, plot, date=date)
    with editing(survey) as edit:
        for station in "ABCD":
            shots.skip(survey, visit, Slot(station, "zenith"), "why")
            if station in photos:
                key, seen = digest(code, date, station), {"view": "nadir"}
                seen["photo_id"] = 2 * key
                edit.create("photos", 2 * key, {"format": "jpeg", "size_bytes": 1})
                how = {"method": "exgr", "method_version": 1, "parameters": "{}", "flags": "[]"}
                edit.create("results", key, seen | how | {"cover": 0.5})
                place = {"visit_id": visit, "station": station, "state": "current"}
                edit.create(
                    "shots", key, seen | place | {"result_id": key, "automatic_result_id": key}
                )
            elif rest:
                rest(survey, visit, Slot(station, "nadir"), *["why"] * (rest is shots.skip))
    return visit


def label_all(survey, audit_id, name_of):
    """`name_of` is given a point, with its photo's plot and station."""
    photos = {each["id"]: each for each in audit_classes.photos(survey, audit_id)}
    with survey.transaction():
        for point in audits.points_of(survey, audit_id):
            name = name_of(photos[point["audit_photo_id"]] | point)
            audits.label(
                survey, point["id"], *([name] if name in (None, "unsure") else [None, name])
            )


def covers(survey, audit_id, by=""):
    audit = survey.get("audits", audit_id)
    return classes.covers(Plots(survey), audit, classes.as_drawn(Plots(survey), audit), by=by)


def means(rows):
    return {row["class"]: pytest.approx(row["mean"]) for row in rows if row["mean"]}


def drawn(survey, audit_id):
    return [(p["code"], p["date"], p["station"]) for p in audit_classes.photos(survey, audit_id)]


def table_of(data):
    return list(csv.DictReader(io.StringIO(data.decode("utf-8-sig"))))


@pytest.mark.parametrize(
    ("vegetation", "other", "cause"),
    [
        ("Moss", "", "There are 1"),
        ("\n".join(map(str, range(30))), "Rock", "There are 31"),
        ("Moss", " moss ", "there twice"),
        ("a" * 41, "Rock", "over 40"),
    ],
)
def test_classes_that_are_refused(vegetation, other, cause):
    with pytest.raises(InputError, match=cause):
        audit_classes.typed(vegetation, other)


def test_the_draw_takes_the_visits_that_estimates_use(survey):
    for code, date in (("A", "2024-03-01"), ("A", "2025-03-01"), ("B", "2024-03-01")):
        add_visit(survey, code, date)
    add_visit(survey, "B", photos="A", rest=None)

    def visits(photos=200, **how):
        audit = survey.get("audits", audits.start(survey, "nadir", photos, 1, **how))
        found = Counter(code + date[:4] for code, date, _ in drawn(survey, audit["id"]))
        return dict(found), audit["drawn_from"], audit["per_plot"]

    assert visits() == ({"A2025": 4, "B2024": 4}, 8, None)
    assert visits(scope=Scope(unfinished=True)) == ({"A2025": 4, "B2025": 1}, 5, None)
    earlier = Scope(campaigns.period(survey, "2024"))
    assert visits(3, per_plot=True, scope=earlier) == ({"A2024": 3, "B2024": 3}, 8, 3)
    audit_id = audits.listed(survey)[0]["id"]
    assert audits.add_photos(survey, audit_id, 1) == 2
    assert {date for _, date, _ in drawn(survey, audit_id)} == {"2024-03-01"}
    with pytest.raises(InputError, match="in this audit already"):
        audits.add_photos(survey, audit_id, 1)
    with pytest.raises(InputError, match="view and campaign"):
        visits(scope=Scope(campaigns.period(survey, "2023")))


def test_an_audit_that_grows_is_the_sample_that_one_draw_would_give(survey, device):
    for code in "ABC":
        add_visit(survey, code)
    audit_id = audits.start(survey, "nadir", 6, 3, TOKEN, classes=CLASSES)
    label_all(survey, audit_id, lambda point: "Rock")
    for code in "DEF":
        add_visit(survey, code)
    assert "could not be drawn" in covers(survey, audit_id).notes[-1]
    audits.add_photos(survey, audit_id, 1)
    assert survey.get("audits", audit_id)["drawn_from"] == 12
    audits.add_photos(survey, audit_id, 11)
    assert covers(survey, audit_id).notes == ["Points with no label yet, left out: 36."]
    settings.set_protocol(other := device("other"), settings.protocol(survey))
    for code in "ABCDEF":
        add_visit(other, code)
    assert set(drawn(other, audits.start(other, "nadir", 18, 3, TOKEN))) == set(
        drawn(survey, audit_id)
    )


def test_cover_follows_the_design_and_counts_what_it_leaves_out(survey):
    for code in ("N1", "N2", "N3", "S1", "S2"):
        add_visit(survey, code, region=code[0])
    save_design(survey, Design("region", areas=Areas({"N": 100, "S": 900}, "ha")))
    audit_id = audits.start(survey, "nadir", 2, 6, per_plot=True, classes=CLASSES)
    given = {"N": ["Grass"] * 4, "S": ["Grass", "Rock", "Rock", "Litter"]}
    label_all(survey, audit_id, lambda p: [*given[p["code"][0]], "unsure", None][p["number"]])
    found = covers(survey, audit_id, "region")
    assert means(found.whole) == {
        "Grass": 0.325,
        "Rock": 0.45,
        "Litter": 0.225,
        "All vegetation": 0.325,
    }
    south = {"Grass": 0.25, "Rock": 0.5, "Litter": 0.25, "All vegetation": 0.25}
    assert means(row for row in found.groups if row["group"] == "S") == south
    assert means(row for row in found.plots if row["code"] == "S2") == south
    behind = [found.whole[0][key] for key in ("hits", "points", "unsure", "unlabelled", "photos")]
    assert behind == [28, 40, 10, 10, 10] and len(found.notes) == 2
    for row in found.whole + found.groups + found.plots:
        assert row["low"] <= row["mean"] <= row["high"] and row["high"] - row["low"] > 0.1
    errors = audit_errors.latest(survey, "nadir", {v[0].id for v in Plots(survey).visits}).errors
    assert Counter(error.difference for error in errors) == {0.5: 6, -0.25: 4}


def test_a_plot_with_many_photos_does_not_count_for_more(survey):
    with survey.transaction():
        for number in range(60):
            add_visit(survey, f"P{number}", photos="ABCD" if number % 2 else "A")
        found = []
        for number in range(12):
            audit_id = audits.start(survey, "nadir", 40, 1, f"{number:08}", classes=CLASSES)
            label_all(survey, audit_id, lambda p: ["Rock", "Grass"][int(p["code"][1:]) % 2])
            found.append(covers(survey, audit_id).whole[0]["mean"])
    assert sum(found) / len(found) == pytest.approx(0.5, abs=0.06)


def test_stations_observed_as_bare_are_not_taken_for_the_photos(survey):
    add_visit(survey, "A", photos="AB", rest=shots.observe, region="N")
    add_visit(survey, "B", photos="", rest=shots.observe, region="S")
    label_all(
        survey, audit_id := audits.start(survey, "nadir", 9, 5, classes=CLASSES), lambda p: "Grass"
    )
    found, bare = covers(survey, audit_id, "region"), "Bare ground, observed with no photo"
    assert means(found.whole) == {"Grass": 0.25, "All vegetation": 0.25, bare: 0.75}
    assert means(found.plots) == {"Grass": 0.5, "All vegetation": 0.5, bare: 0.5}
    assert means(row for row in found.groups if row["group"] == "S") == {bare: 1}
    assert all(row["low"] < row["high"] for row in found.whole + found.groups + found.plots)


def test_a_plot_counts_with_one_visit_and_the_report_takes_the_latest_classes(survey):
    for code in "AB":
        add_visit(survey, code)
    label_all(survey, audits.start(survey, "nadir", 1, 1), lambda point: "unsure")
    assert classes.latest(Plots(survey), Filter()) == []
    audit_id = audits.start(survey, "nadir", 8, 2, classes=CLASSES)
    label_all(survey, audit_id, lambda point: "Grass" if point["code"] == "A" else "Rock")
    add_visit(survey, "A", "2099-03-01")
    assert means(covers(survey, audit_id).whole)["Rock"] == 0.5
    (section,) = classes.latest(Plots(survey), Filter(), None, "region")
    assert [t.name.split("-")[2] for t in section.tables] == ["groups", "plots"]
    assert means(section.charts[0].bars) == {"Rock": 1}
    assert "not the one that counts: 4." in section.notes[0]
    (section,) = classes.latest(Plots(survey), Filter(approved=True))
    assert section.charts == [] and section.notes[0].endswith("is on a visit that counts.")


@pytest.mark.parametrize("theirs", ["Grass", "Litter", "unsure"])
@pytest.mark.parametrize("chosen", [0, 1])
def test_two_devices_never_leave_class_and_label_at_odds(
    survey, device, stick, client, theirs, chosen
):
    visit = add_visit(survey, "A", photos="", rest=None)
    for seed, station in enumerate("AB"):
        shots.add_photo(survey, visit, Slot(station, "nadir"), photo(seed=seed), "a.jpg")
    drain(survey)
    audit_id, other = audits.start(survey, "nadir", 1, 1, classes=CLASSES), device("other")
    label_all(survey, audit_id, lambda point: "=Moss")
    sync(survey, stick), sync(other, stick)
    for each, name in ((survey, "Rock"), (other, theirs)):
        label_all(each, audit_id, lambda point, name=name: name)
        audits.add_photos(each, audit_id, 1)
    sync(other, stick), sync(survey, stick), sync(other, stick)
    first, _added = audits.points_of(survey, audit_id)
    assert audits.points_of(other, audit_id)[0] == first
    answers = audit_classes.numbers(survey.get("audits", audit_id))
    assert (first["label"], first["class_name"]) in answers
    review = client.get("/review").text
    assert "<b>Rock</b>" in review and f"<b>{theirs.replace('unsure', 'Cannot tell')}</b>" in review
    (dispute,) = conflicts.disputes(survey)
    conflicts.settle(survey, (side := dispute.sides[chosen]).id)
    sync(survey, stick), sync(other, stick)
    point = other.get("audit_points", first["id"])
    assert (point["label"], point["class_name"]) in answers and conflicts.disputes(other) == []
    assert (point["class_name"] or "unsure") == ("Rock" if side.device == survey.device else theirs)
    assert check(other).ok


def test_a_label_of_an_earlier_format_meets_one_of_today(survey, device, stick, client):
    shots.add_photo(
        survey, add_visit(survey, "A", photos="", rest=None), Slot("A", "nadir"), photo(), "a"
    )
    drain(survey)
    (point,), other = audits.points_of(survey, audits.start(survey, "nadir", 1, 1)), device("other")
    sync(survey, stick), sync(other, stick)
    with other.transaction():
        changes.put(other, "audit_points", point["id"], "label", "other")
    audits.label(survey, point["id"], "vegetation")
    sync(other, stick), sync(survey, stick)
    (dispute,) = conflicts.disputes(survey)
    assert len(dispute.sides) == 2 and "<b>Not vegetation</b>" in client.get("/review").text


def test_the_pages_and_the_command(survey, client, run, tmp_path):
    add_visit(survey, "A", photos="A")
    form = {"view": "nadir", "photos": 5, "points": 3, "own_classes": "on", "other": "<b>Rock</b>"}
    refused = client.submit("/audits", vegetation="Fern\nfern", **form)
    assert (
        refused.status_code == 422
        and "there twice" in refused.text
        and "Fern\nfern" in refused.text
    )
    url = client.submit("/audits", vegetation="=Moss\r\n\r\n", **form).location
    assert ">=Moss</textarea>" in client.get("/audits").text
    assert "has a label yet" in client.get(f"{url}/cover").text
    one, two, _ = (f"{url}/points/{p['id']}" for p in audits.points_of(survey, url.split("/")[-1]))
    for wrong in ({"label": "vegetation"}, {"class": "Fern"}):
        assert client.submit(one, **wrong).status_code == 422
    for fields in (
        {"class": "<b>Rock</b>", "token": TOKEN},
        {"class": "=Moss"},
        {"label": "none", "token": TOKEN},
    ):
        client.submit(one, **fields)
    client.submit(two, label="unsure")
    for page in (url, f"{url}/cover", "/audits"):
        assert "&lt;b&gt;Rock" in (text := client.get(page).text) and "<b>Rock" not in text
    points = table_of(client.get(f"{url}/points.csv").data)
    assert [[p[key] for key in ("Plot", "Class", "Vegetation", "Labelled by")] for p in points] == [
        ["A", "'=Moss", "Yes", "this computer"],
        ["A", "Cannot tell", "", "this computer"],
        ["A", "", "", ""],
    ]
    found = run("stats", "classes", "--by", "region", "--out", tmp_path / "out", "--json").json
    assert means(found["survey"]) == {"=Moss": 1, "All vegetation": 1}
    for name in ("survey", "groups", "plots", "points"):
        saved = (tmp_path / "out" / f"classes-nadir-{name}.csv").read_bytes()
        assert saved == client.get(f"{url}/{name}.csv?by=region").data
    assert table_of(client.get(f"{url}/plots.csv").data)[0]["Cover (fraction)"] == "1.0"
    assert "100.0%" in run("stats", "classes").stdout
    assert "nothing" in run("stats", "classes", "--by", "nothing", status=1).stderr
    assert "no such audit" in run("stats", "classes", "--view", "zenith", status=1).stderr


def test_a_revisit_that_syncs_late_or_a_new_audit_hides_no_finished_one(survey, run):
    for code in "AB":
        add_visit(survey, code)
    done = audits.start(survey, "nadir", 8, 2, classes=CLASSES)
    label_all(survey, done, lambda point: "Grass" if point["code"] == "A" else "Rock")
    add_visit(survey, "A", str(survey.clock.today()))
    begun = audits.start(survey, "nadir", 8, 2, classes=CLASSES)
    audits.label(survey, audits.points_of(survey, begun)[0]["id"], None, "Litter")
    found = run("stats", "classes", "--json").json
    assert found["audit"] == done and means(found["survey"])["Rock"] == 0.5
