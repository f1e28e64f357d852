import json
import shutil

import pytest

from fieldcam import FieldcamError, backup, check, list_plots, restore, sync
from fieldcam.errors import InputError, SyncError
from fieldcam.exchange.sync import stick as sticks
from fieldcam.survey.measuring import corrections
from fieldcam.survey.replication import conflicts, custody, freeing, replica
from fieldcam.survey.storage import changes, originals
from fieldcam.survey.storage.state import load_shot, load_visit
from fieldcam.survey.visits import plots, shots
from tests.exchange.devices import around, new_visit, tiny
from tests.simulation.model import records
from tests.support import SLOTS, drain


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_plans_go_down_photos_go_up_and_the_lab_confirms(device, stick, run):
    lab, north, south = device("lab"), device("north"), device("south")
    planned = plots.add_plot(lab, "planned")
    run("sync", stick, "--lab", "--data", lab.folder)
    visit = new_visit(north, "N", 2)
    plot = north.get("visits", visit)["plot_id"]
    report = run("sync", stick, "--data", north.folder, "--json").json
    assert (report["photos_sent"], report["conflicts"], bool(north.find("plots", planned))) == (
        2,
        0,
        True,
    )
    assert (custody.is_safe(north, plot), freeing.free_space(north)) == (False, (0, 0))
    assert (sync(south, stick).photos_received, sync(lab, stick).photos_received) == (0, 2)
    assert (check(south).problems, check(south).absent, check(lab).photos) == ([], 2, 2)
    assert list_plots(south) == list_plots(lab)
    again = sync(north, stick)
    assert (again.sent, again.received, custody.is_safe(north, plot)) == (0, 0, True)
    plots.answer(north, "visits", visit, {"notes": "later"})
    assert (custody.is_safe(north, plot), freeing.freeable(north)) == (False, [])
    around(stick, north, lab)
    assert run("free", "--data", north.folder, "--json").json["photos"] == check(north).photos == 2
    run("free", "--yes", "--data", north.folder)
    assert (sync(north, stick).photos_received, check(north).problems, check(north).photos) == (
        0,
        [],
        0,
    )
    assert sync(north, stick, all_photos=True).photos_received == 2
    with pytest.raises(InputError):
        freeing.free_space(lab)


def test_a_photo_damaged_on_the_stick_is_not_confirmed_and_is_sent_again(device, stick):
    lab, crew = device("lab"), device("crew")
    plot = crew.get("visits", new_visit(crew, "A", 2))["plot_id"]
    sync(crew, stick)
    next(stick.glob("*/photos/*/*")).write_bytes(b"rot")
    assert "damaged" in sync(lab, stick, as_lab=True).problems[0]
    assert (check(lab).photos, check(lab).absent, check(lab).problems) == (1, 1, [])
    assert (sync(crew, stick).photos_sent, custody.is_safe(crew, plot)) == (1, False)
    around(stick, lab, crew)
    assert (custody.is_safe(crew, plot), check(lab).photos) == (True, 2)


def test_conflicts_are_kept_shown_and_settled_everywhere(device, stick):
    a, b = device("a"), device("b")
    visit = new_visit(a, "P", 0)
    plot = a.get("visits", visit)["plot_id"]
    around(stick, a, b)
    for survey, latitude, other in ((a, "19", {"region": "R"}), (b, "20 N", {"land_use": "BQ"})):
        plots.answer(
            survey,
            "plots",
            plot,
            {"latitude": latitude, "slope": "45" if survey is a else "45°", **other},
        )
        shots.add_photo(survey, visit, SLOTS[0], tiny(latitude), "a.jpg")
        new_visit(survey, "twin", 0)
    around(stick, a, b)
    assert [conflicts.count(a), conflicts.count(b)] == [3, 3]
    assert records(a) == records(b)
    (dispute,) = conflicts.disputes(a)
    loser = dispute.sides[0]
    conflicts.settle(a, loser.id)
    shots.choose(a, load_visit(a, visit).crowded[SLOTS[0]][0].id)
    conflicts.merge_plots(a, conflicts.twin_plots(a)[0][0]["plot_id"])
    around(stick, a, b)
    row = b.get("plots", plot)
    assert (row["region"], row["land_use"], row["latitude_typed"]) == (
        "R",
        "BQ",
        json.loads(loser.value),
    )
    assert row["latitude_deg"] == float(row["latitude_typed"][:2])
    assert (
        conflicts.count(b),
        check(b).photos,
        len(plots.visits_of(b, plots.find_plot(b, "twin")["id"])),
    ) == (0, 2, 2)


def test_a_move_here_and_a_correction_there_give_no_stale_figure(device, stick):
    a, b = device("a"), device("b")
    shot = load_visit(a, new_visit(a, "P")).photos[0].id
    around(stick, a, b)
    shots.move(a, shot, SLOTS[1])
    drain(a)
    for threshold in range(5, 10):
        corrections.save(b, shot, corrections.Draft(threshold=threshold))
    expected = load_shot(a, shot)[1].cover
    around(stick, a, b)
    assert [load_shot(survey, shot)[1].cover for survey in (a, b)] == [expected] * 2


def test_a_cloned_card_is_detected_and_loses_nothing(device, stick, tmp_path):
    lab, first = device("lab"), device("first")
    new_visit(first, "shared")
    first.close()
    shutil.copytree(first.folder, tmp_path / "clone")
    clone = device("clone")
    for survey, code in ((first, "one"), (clone, "two")):
        new_visit(survey, code)
    sync(first, stick)
    assert "clone" in sync(clone, stick).notes[-1]
    assert "Two machines" in sync(lab, stick, as_lab=True).notes[-1]
    around(stick, first, clone, lab)
    assert first.device != clone.device
    assert (records(first), check(lab).photos) == (records(lab), 3)


def relabel(root, **fields):
    (root / "format.json").write_text(
        json.dumps(json.loads((root / "format.json").read_text()) | fields)
    )


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda root: relabel(root, format=99), "format 99"),
        (lambda root: relabel(root, survey="other"), "another lab"),
        (lambda root: relabel(root, synthetic=True), "never mixed"),
    ],
)
def test_a_foreign_stick_is_refused_with_both_sides_intact(device, stick, spoil, cause):
    crew, lab = device("crew"), device("lab")
    for code in "AB":
        new_visit(crew, code)
        sync(crew, stick)
    custody.become_lab(lab)
    spoil(stick / sticks.NAME)
    before = contents(stick), records(lab)
    with pytest.raises(SyncError, match=cause):
        sync(lab, stick)
    assert (contents(stick), records(lab)) == before


@pytest.mark.parametrize(
    ("table", "record", "value"),
    [
        ("photos", "../../escape", {"format": "jpeg", "size_bytes": 1}),
        ("photos", "a" * 64, {"format": "../x", "size_bytes": 1}),
        ("local", "a" * 32, {"key": "lab", "value": "yes"}),
        ("plots", "a" * 32, {"code) VALUES (1, 2); --": "x"}),
        ("visits", "a" * 32, {"plot_id": "none", "protocol_id": "none", "number": 1, "date": "x"}),
    ],
)
def test_records_that_reach_outside_are_refused(survey, table, record, value):
    change = changes.Change(
        "", "other", 1, None, 1, table, record, "*", json.dumps(value), "[]", "x", "x"
    )
    with pytest.raises(FieldcamError):
        replica.merge(survey, replica.decode([change._replace(id=change.true_id)]))
    assert survey.rows("SELECT * FROM changes") == []


def test_nothing_new_reads_no_photo(device, stick, monkeypatch):
    lab, crew = device("lab"), device("crew")
    new_visit(crew, "A", 3)
    sync(crew, stick)
    sync(lab, stick, as_lab=True)
    before = contents(stick)
    for name in ("read_file", "hash_of", "path_of"):
        monkeypatch.setattr(originals, name, pytest.fail)
    monkeypatch.setattr(sticks.Stick, "photo_path", pytest.fail)
    around(stick, crew, lab)
    assert contents(stick) == before


def test_backup_and_restore(device, stick, run):
    crew = device("crew")
    visit = new_visit(crew, "A", 2)
    assert run("backup", stick, "--data", crew.folder, "--json").json["photos_sent"] == 2
    next(stick.glob("*/photos/*/*")).write_bytes(b"rot")
    assert backup(crew, stick).photos_sent == 1
    fresh = device("fresh")
    run("restore", stick, "--data", fresh.folder)
    assert (records(fresh), check(fresh).photos) == (records(crew), 2)
    plots.answer(crew, "visits", visit, {"notes": "after the backup"})
    next(crew.folder.glob("originals/*/*")).unlink()
    restore(crew, stick)
    assert (check(crew).ok, crew.get("visits", visit)["notes"]) == (True, "after the backup")
    with pytest.raises(SyncError, match="no backup"):
        restore(crew, stick.parent / "elsewhere")
