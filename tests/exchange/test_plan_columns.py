import csv
import io
import json
import sqlite3
from contextlib import closing

import openpyxl
import pytest

from fieldcam import FieldcamError, check, export, sync
from fieldcam.exchange.plans import apply_plan, read_plan
from fieldcam.survey.replication import conflicts
from fieldcam.survey.storage import changes
from fieldcam.survey.visits import planned, plots

PLAN = """code,lat,lon,Brigada,Access notes,Dueño
A,19,-99,Norte,"Left at the chapel,\r\nthen 2 km",=1+1
B,19.1,-99,,,007
"""
A = {"crew": "Norte", "Access notes": "Left at the chapel,\nthen 2 km", "Dueño": "=1+1"}


def load(survey, data):
    plan = read_plan(survey, data.encode() if isinstance(data, str) else data)
    apply_plan(survey, plan)
    return plan


def cells(survey, code):
    return planned.cells(plots.find_plot(survey, code))


def test_other_columns_are_kept_and_the_same_plan_changes_nothing(survey):
    assert load(survey, PLAN).notes == []
    assert (cells(survey, "A"), cells(survey, "B")) == (A, {"Dueño": "007"})
    assert plots.find_plot(survey, "A")["planned_crew"] == "Norte"
    before = changes.last_step(survey)
    assert (load(survey, PLAN).count("same"), changes.last_step(survey)) == (2, before)


def test_a_later_plan_adds_and_replaces_but_never_empties(survey):
    load(survey, PLAN)
    load(survey, "code,crew,access notes,DUENO,Stratum\nA,,,Eva,3\nC,Sur,,Luz,")
    assert cells(survey, "A") == A | {"Dueño": "Eva", "Stratum": "3"}
    assert cells(survey, "C") == {"crew": "Sur", "Dueño": "Luz"}


def test_columns_that_share_a_heading_or_a_meaning_are_all_kept(survey):
    load(survey, "code,Name,Team,Crew,Notes,Notes,notes,\nA,El Pino,1,2,x,y,z,lost")
    assert cells(survey, "A") == {
        "crew": "2",
        "Name": "El Pino",
        "Team": "1",
        "Notes": "x",
        "Notes (2)": "y",
        "notes (3)": "z",
    }


def test_a_plot_on_several_lines_keeps_what_they_agree_on(survey):
    plan = load(survey, "code,owner,tree,gate\nA,Eva,1,\nA,Eva,2,red")
    assert (cells(survey, "A"), plan.problems) == ({"owner": "Eva", "gate": "red"}, [])
    assert "were left out: tree." in plan.notes[0]


@pytest.mark.parametrize(
    ("data", "kept"),
    [
        (
            '<gpx><wpt lat="1" lon="2"><name>A</name><cmt>Gate</cmt><desc>Gate</desc>'
            "<extensions><crew>Sur</crew></extensions></wpt></gpx>",
            {"crew": "Sur", "description": "Gate"},
        ),
        (
            "<kml><Placemark><name>A</name><description><![CDATA[<b>Gate</b><br>a &amp; b < 3]]>"
            '</description><ExtendedData><Data name="Owner"><value>Eva</value></Data>'
            "</ExtendedData><Point><coordinates>2,1</coordinates></Point></Placemark></kml>",
            {"description": "Gate\na & b < 3", "Owner": "Eva"},
        ),
        (
            '{"geometry": {"type": "Point", "coordinates": [2, 1]}, "properties":'
            ' {"code": "A", "ha": 0.125, "open": false, "none": null, "odd": "a\\u0000\\ud800"}}',
            {"ha": "0.125", "open": "false", "odd": "a\ufffd\ufffd"},
        ),
    ],
    ids=["gpx", "kml", "geojson"],
)
def test_waypoints_keep_their_descriptions_and_attributes(survey, data, kept):
    load(survey, data)
    assert cells(survey, "A") == kept


def test_the_limits(survey):
    plan = load(survey, f"code,note,crew\nA,{'x' * 10_000},\nB,{'x' * 10_001},\nC,,{'x' * 201}")
    assert [entry.action for entry in plan.entries] == ["add", "refused", "refused"]
    assert "note: This is over 10000 characters" in plan.problems[0]
    with pytest.raises(FieldcamError, match="over 200 characters"):
        load(survey, f"code,{'h' * 201}\nA,1")
    load(survey, "code" + "".join(f",c{n}" for n in range(199)) + "\nA" + ",1" * 199)
    with pytest.raises(FieldcamError, match="up to 200 other columns"):
        load(survey, "code,one more\nD,1")


def test_a_code_that_looks_like_another_gets_a_note(survey):
    plots.add_plot(survey, "TX-8")
    plan = read_plan(survey, b"code\ntx-8\nTX-08\nTX-80\nP 1\nP01")
    assert [note.split(". ")[0] for note in plan.notes] == [
        "TX-08 is a new plot, but looks like TX-8",
        "P01 is a new plot, but looks like P 1",
    ]
    assert (plan.count("add"), plan.problems) == (4, [])


def first_row(path, table):
    if path.suffix == ".csv":
        return next(csv.DictReader(io.StringIO(path.read_bytes().decode("utf-8-sig"))))
    if path.suffix == ".xlsx":
        return dict(zip(*list(openpyxl.load_workbook(path)[table].values)[:2], strict=True))
    if path.suffix == ".geojson":
        return json.loads(path.read_bytes())["features"][0]["properties"]
    with closing(sqlite3.connect(path)) as db:
        db.row_factory = sqlite3.Row
        return dict(db.execute(f"SELECT * FROM {table}").fetchone())


@pytest.mark.parametrize("table", ["plots", "visits"])
@pytest.mark.parametrize("kind", ["csv", "xlsx", "geojson", "gpkg"])
def test_exports_end_with_them_and_import_as_no_change(survey, tmp_path, kind, table):
    load(survey, PLAN)
    for crew in ("Sur", "Este"):
        plots.add_visit(survey, plots.find_plot(survey, "A")["id"], crew=crew)
    export(survey, path := tmp_path / f"x.{kind}", table)
    wanted = A | ({"Dueño": "'=1+1"} if kind == "csv" else {})
    assert list(first_row(path, table).items())[-3:] == [(f"plan.{h}", wanted[h]) for h in A]
    assert {entry.action for entry in read_plan(survey, path.read_bytes()).entries} == {"same"}


def test_the_dictionary_and_the_previews_name_them(survey, client, run, tmp_path):
    (tmp_path / "p.csv").write_bytes(PLAN.encode())
    shown = run("plots", "import", tmp_path / "p.csv", "--dry-run").stdout
    assert "Left at the chapel, then 2 km" in shown
    page = client.submit("/plots/import", file=(io.BytesIO(PLAN.encode()), "p.csv")).text
    assert ("Planned crew, Access notes, Dueño." in page, "=1+1" in page) == (True, True)
    load(survey, PLAN)
    assert "plan.Access notes,TEXT" in client.get("/export?table=dictionary").text


def test_merging_twins_fills_the_gaps(survey, device, stick):
    other = device("other")
    load(survey, "code,owner\nA,Eva")
    load(other, "code,Owner,gate,crew\nA,Luz,red,Sur")
    kept = plots.find_plot(survey, "A")["id"]
    for each in (other, survey):
        sync(each, stick)
    conflicts.merge_plots(survey, kept)
    assert cells(survey, "A") == {"crew": "Sur", "owner": "Eva", "gate": "red"}


@pytest.mark.parametrize(
    ("places", "doubted"),
    [
        ("19.3,-99.6 19.4,-99.7 19.33,99.62", ["P2"]),
        ("-0.9,-78.6 -0.91,-78.62 -0.92,-78.6 0.9,-78.6", ["P3"]),
        ("40,-6 40,-3.7 41,-4 37,-5 43,-8 40,3.7", []),
        ("51.5,-0.02 51.5,-0.03 51.5,0.03", []),
        ("19.3,-99.6 19.4,-99.7 32,-115", []),
    ],
)
def test_a_lost_minus_sign_is_asked_about_and_a_wide_survey_is_not(survey, places, doubted):
    rows = [f"P{number},{place}" for number, place in enumerate(places.split())]
    entries = load(survey, "\n".join(["code,lat,lon", *rows])).entries
    assert [e.answers["code"] for e in entries if "minus sign" in e.problem] == doubted


def test_two_devices_columns_are_joined_and_only_a_clash_is_asked(survey, device, stick, client):
    other = device("other")

    def exchange(ours, theirs):
        for each, plan in ((survey, ours), (other, theirs)):
            load(each, plan)
        for each in (survey, other, survey):
            sync(each, stick)
        assert cells(survey, "A") == cells(other, "A") and check(survey).ok
        return conflicts.disputes(survey)

    load(survey, "code,Access\nA,old")
    for each in (survey, other):
        sync(each, stick)
    assert exchange("code,Gate\nA,red", "code,Key\nA,7") == []
    (clash,) = exchange("code,Access,Dog\nA,east,yes", "code,Access,Cow\nA,west,no")
    page = client.get("/review").text
    assert "<b>Access: east</b>" in page and "<b>Access: west</b>" in page
    conflicts.settle(survey, next(side.id for side in clash.sides if "east" in side.value))
    kept = {"Gate": "red", "Key": "7", "Dog": "yes", "Cow": "no"}
    assert cells(survey, "A") == kept | {"Access": "east"} and not conflicts.count(survey)
