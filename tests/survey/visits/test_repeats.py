"""Rows, defaults and stations: in a survey, through a sync, and in the exports."""

import csv
import io
import random
import re
from datetime import UTC, datetime, timedelta, timezone

import pytest

from fieldcam import check
from fieldcam.errors import InputError, NotFoundError
from fieldcam.exchange.export import WRITERS, write_table
from fieldcam.protocol.layout import Slot
from fieldcam.survey.replication import conflicts
from fieldcam.survey.visits import answers, forms, plots, sheets, shots
from fieldcam.survey.visits.answers import Place
from fieldcam.web.app import create_app
from tests.exchange.devices import around, new_visit
from tests.xlsforms import TREES, ask, calculate, install, species, workbook


def put(survey, visit, form, row="", station="", at=None, **typed):
    for name, text in typed.items():
        answers.answer(survey, visit, form, name, text, Place(station, row, at))


def exported(survey, table, *names):
    write_table(survey, file := io.BytesIO(), table, "csv")
    rows = csv.DictReader(io.StringIO(file.getvalue().decode("utf-8-sig")))
    return [" ".join(row.get(f"plot.{name}", row.get(name)) for name in names) for row in rows]


def review(survey):
    return create_app({"SURVEY": survey}).test_client().get("/review").text


@pytest.fixture
def pair(device, stick):
    one, other = device("one"), device("other")
    visit, form = new_visit(one, "P1", photos=0), install(one, *TREES)
    put(one, visit, form, "a", sp="PIPA", dbh="10")
    around(stick, one, other)
    return one, other, visit, form


def test_a_tree_list_from_its_files_to_its_table(survey, visit, run, tmp_path):
    (tmp_path / "f.xlsx").write_bytes(workbook(*TREES))
    (tmp_path / "Species.CSV").write_bytes(species())
    report = run("form", "import", tmp_path / "f.xlsx", "--json").json
    assert (report["unsupported"], report["lists"]) == ([], {"species": 30})
    form = forms.active_forms(survey)["plot"]
    plots.add_plot(survey, "not visited")
    put(survey, visit, form, "z", sp="PIPA", dbh="10,5")
    put(survey, visit, form, "a", sp="QURU", dbh="400", hollow="yes")
    assert exported(survey, "plot.tree", "code", "row", "row_id", "sp", "mass", "_problems") == [
        "P1 1 z PIPA 5.25 ",
        "P1 2 a QURU 320 dbh",
    ]
    assert exported(survey, "plots", "tree", "total", "_problems")[1] == "2 325.25 tree[2].dbh"
    assert "plot.dbh" in exported(survey, "dictionary", "name")
    for kind in WRITERS:
        assert (
            run("export", tmp_path / f"t.{kind}", "--table", "plot.tree", "--json").json["rows"]
            == 2
        )
    assert "--table plot.tree" in run("export", tmp_path / "p.csv").stderr
    assert "plot.tree" in run("export", tmp_path / "p.csv", "--table", "plot.t", status=2).stderr
    with pytest.raises(InputError, match="not in the list"):
        put(survey, visit, form, "a", sp="Pinus")
    for row, name in (("", "dbh"), ("a.b", "dbh"), ("a", "day"), ("a/b", "dbh")):
        with pytest.raises(NotFoundError):
            put(survey, visit, form, row, **{name: ""})
    assert check(survey).ok


def test_a_new_version_keeps_the_lists_and_the_stations(survey, client):
    def send(version, *lists, **fields):
        files = [*lists, (io.BytesIO(workbook(*TREES, version=version)), "f.xlsx")]
        client.submit("/settings/forms", file=files, **fields)
        return client.get("/settings").text

    stray = (io.BytesIO(b"a"), "moss.csv")
    page = send("1", (io.BytesIO(species()), "species.csv"), stray, per="station")
    assert "Rows in species: 30." in page and "moss.csv: the form does not name" in page
    assert "the earlier one is kept" in send("2")
    form = forms.in_use(survey, "plot")
    assert (form.version, form.per_station, form.list_sizes) == ("2", True, {"species": 30})


def test_a_default_keeps_its_first_value_or_follows_its_own_row(survey, visit):
    form = install(
        survey,
        ask("begin_repeat", "tree"),
        ask("text", "sp", default="${tree}[position() = position(current()/..) - 1]/sp"),
        ask("decimal", "dbh"),
        ask("decimal", "height", default="${dbh} div 2"),
        ask("dateTime", "seen", default="now()"),
        calculate("draw", "once(random())"),
        calculate("id", "uuid()"),
        ask("end_repeat"),
    )
    then = datetime(2025, 3, 1, 9, 30, tzinfo=timezone(timedelta(hours=-6)))
    put(survey, visit, form, "a", at=then, sp="pine")
    answers.keep_row(survey, visit, form, "tree", Place(row="b", at=then + timedelta(minutes=5)))
    drawn = exported(survey, "plot.tree", "draw", "id")
    for dbh in ("3", "30"):
        put(survey, visit, form, "b", dbh=dbh)
    put(survey, visit, form, "a", sp="oak", dbh="8", height="")
    assert exported(survey, "plot.tree", "sp", "height", "seen") == [
        "oak  2025-03-01T09:30:00",
        "pine 15 2025-03-01T09:35:00",
    ]
    assert exported(survey, "plot.tree", "draw", "id") == drawn and drawn[0] != drawn[1]


def test_a_time_is_judged_on_the_crews_clock(survey, visit):
    form = install(survey, ask("dateTime", "seen", constraint=". <= now()"))
    now = datetime.now(UTC).astimezone(timezone(timedelta(hours=10)))
    for hours, wrong in ((-1, []), (1, ["seen"])):
        typed = f"{now + timedelta(hours=hours):%Y-%m-%dT%H:%M}"
        put(survey, visit, form, at=now, seen=typed)
        assert sheets.sheet(survey, visit, form).problems == wrong


def test_two_devices_rows_are_joined(pair, stick):
    one, other, visit, form = pair
    put(one, visit, form, "b", sp="QURU", dbh="20")
    put(other, visit, form, "c", sp="ABRE", dbh="30")
    put(other, visit, form, "a", dbh="11")
    around(stick, one, other)
    rows = exported(one, "plot.tree", "sp", "dbh")
    assert sorted(rows) == ["ABRE 30", "PIPA 11", "QURU 20"] and rows[0] == "PIPA 11"
    assert exported(other, "plot.tree", "sp", "dbh") == rows
    assert conflicts.count(one) == 0


def test_two_answers_in_one_row_are_a_conflict_that_names_it(pair, stick):
    one, other, visit, form = pair
    put(one, visit, form, "a", dbh="11")
    put(other, visit, form, "a", dbh="12")
    around(stick, one, other)
    (dispute,) = conflicts.disputes(one)
    assert sheets.sheet(one, visit, form).where(dispute.record) == "tree[1].dbh"
    assert exported(one, "plot.tree", "_problems") == ["dbh"]
    conflicts.settle(one, dispute.sides[0].id)
    assert exported(one, "plot.tree", "_problems") == [""]


def test_a_late_answer_replaces_only_what_its_tablet_saw(survey, visit, client):
    form = install(survey, *TREES)
    put(survey, visit, form, "a", sp="PIPA", dbh="22")
    for typed, known, count in (("23", ["20", "22"], 0), ("23.0", ["20"], 0), ("21", ["20"], 1)):
        answers.answer(survey, visit, form, "dbh", typed, Place(row="a"), known)
        assert conflicts.count(survey) == count
    assert "tree[1].dbh (Pinus patula, tag 1)" in client.get("/review").text


def test_trees_are_numbered_on_and_a_code_stays_as_written(survey, visit):
    numbered = ask(
        "integer",
        "tag",
        default="coalesce(max(${tree}/tag), 0) + 1",
        constraint="count(${tree}[tag = current()]) = 1",
    )
    form = install(survey, TREES[1], numbered, ask("text", "a"), calculate("b", "${a}"), TREES[7])
    for row in "wxyz":
        put(survey, visit, form, row, a="1.10")
        if row == "y":
            answers.remove_row(survey, visit, form, "tree", Place(row="w"))
    assert exported(survey, "plot.tree", "tag", "b") == ["2 1.10", "3 1.10", "4 1.10"]
    put(survey, visit, form, "z", tag="2")
    assert exported(survey, "plot.tree", "_problems") == ["tag", "", "tag"]


def test_a_removal_hides_only_what_was_seen(pair, stick):
    one, other, visit, form = pair
    answers.remove_row(one, visit, form, "tree", Place(row="a"))
    assert exported(one, "plot.tree", "dbh") == []
    assert "tree[1]" not in review(one)
    put(other, visit, form, "a", dbh="12")
    around(stick, one, other)
    assert exported(one, "plot.tree", "dbh", "_problems") == ["12 tree[1]"]
    assert all("tree[1] (Pinus patula, dbh 12" in review(each) for each in (one, other))
    answers.remove_row(one, visit, form, "tree", Place(row="a"), {"a/dbh": "10", "a/sp": "PIPA"})
    assert exported(one, "plots", "n") == ["1"]
    for survey in (one, other):
        answers.remove_row(survey, visit, form, "tree", Place(row="a"))
    around(stick, one, other)
    assert (exported(other, "plots", "n", "_problems"), conflicts.count(one)) == (["0 "], 0)
    assert "Nothing is waiting" in review(other)
    answers.keep_row(one, visit, form, "tree", Place(row="a"))
    assert exported(one, "plot.tree", "sp", "dbh", "_problems") == ["PIPA 12 "]


@pytest.mark.parametrize("first", [0, 1])
def test_a_row_that_one_keeps_and_another_removes_stays_and_is_marked(pair, stick, first):
    *devices, visit, form = pair
    answers.remove_row(devices[0], visit, form, "tree", Place(row="a"), {})
    around(stick, *devices)
    keeper, remover = devices[first], devices[1 - first]
    put(devices[0], visit, form, day="2025-03-02")
    answers.keep_row(keeper, visit, form, "tree", Place(row="a"))
    answers.remove_row(remover, visit, form, "tree", Place(row="a"))
    around(stick, *devices)
    assert exported(keeper, "plot.tree", "dbh", "_problems") == ["10 tree[1]"]
    assert re.findall(r"<b>(\w+)</b> <span class=.badge.>In use", review(keeper)) == ["Kept"]
    (dispute,) = conflicts.disputes(keeper)
    assert sheets.sheet(keeper, visit, form).beside(dispute.record)[:2] == [
        "Pinus patula",
        "dbh 10",
    ]
    answers.remove_row(keeper, visit, form, "tree", Place(row="a"))
    assert (exported(keeper, "plot.tree", "dbh"), conflicts.count(keeper)) == ([], 0)


def test_two_versions_begun_on_one_visit_lose_nothing(device, stick):
    one, other = device("one"), device("other")
    visit, first = new_visit(one, "P1", photos=0), install(one, *TREES, ask("text", "who"))
    around(stick, one, other)
    put(one, visit, first, who="north")
    put(one, visit, first, "a", sp="PIPA", dbh="1")
    second = install(other, *TREES, ask("text", "who"), version="2")
    put(other, visit, second, who="south")
    put(other, visit, second, "b", sp="PIPA", dbh="2")
    around(stick, one, other)
    assert sorted(exported(one, "plot.tree", "dbh")) == ["1", "2"]
    (row,) = exported(one, "plots", "who", "_problems")
    assert "north" in row and "south" in row


@pytest.mark.parametrize("seed", range(3))
def test_any_edits_of_a_list_come_to_the_same_on_both_devices(pair, stick, seed):
    *devices, visit, form = pair
    chance, last = random.Random(seed), {}
    for step in range(1, 41):
        survey, row = chance.choice(devices), chance.choice("abcd")
        kind = chance.choices(["type", "remove", "keep", "sync"], [5, 2, 1, 1])[0]
        if kind == "type":
            put(survey, visit, form, row, dbh=str(step))
        elif kind == "sync":
            around(stick, *devices)
        elif kind == "keep":
            answers.keep_row(survey, visit, form, "tree", Place(row=row))
        else:
            seen = sheets.sheet(survey, visit, form).typed.get(f"{row}/dbh")
            last.setdefault(row, set()).add(seen)
            answers.remove_row(survey, visit, form, "tree", Place(row=row))
    around(stick, *devices)
    first, second = (exported(each, "plot.tree", "row_id", "dbh", "tag") for each in devices)
    assert first == second
    for key, text in sheets.sheet(devices[0], visit, form).typed.items():
        is_shown = any(line.startswith(key[0]) for line in first)
        assert is_shown or not key.endswith("dbh") or text in last[key[0]]


def test_a_form_at_each_station(survey, visit, client):
    form = install(
        survey,
        ask("integer", "litter", required="yes"),
        *TREES[1:],
        per_station=True,
    )
    put(survey, visit, form, station="L1-2", litter="4")
    put(survey, visit, form, "a", station="C", sp="PIPA", dbh="10")
    put(survey, visit, form, "a", station="L1-2", sp="PIPA", dbh="30")
    assert exported(survey, "plot._stations", "station", "litter", "total", "_problems") == [
        "C  5 litter",
        "L1-2 4 15 ",
    ]
    assert exported(survey, "plot.tree", "station", "row", "dbh") == ["C 1 10", "L1-2 1 30"]
    assert sheets.unanswered(survey, visit)[0][2] == 20
    for view in ("nadir", "zenith"):
        shots.skip(survey, visit, Slot("L2-1", view), "Cliff")
    assert sheets.unanswered(survey, visit)[0][2] == 19
    assert "L1-2 · tree[1].dbh" in client.get(f"/visits/{visit}/history").text
    for station in ("", "Z9"):
        with pytest.raises(NotFoundError):
            put(survey, visit, form, station=station, litter="1")
    revisit = plots.add_visit(survey, survey.get("visits", visit)["plot_id"], date="2026-03-01")
    assert not any(each.is_begun for each in sheets.of_visit(survey, revisit))
