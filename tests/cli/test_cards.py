import csv
import shlex
from datetime import date, datetime

import pytest

from fieldcam import check, import_card
from fieldcam.exchange.card_visits import start_visit
from fieldcam.exchange.exposures import read_card
from fieldcam.survey.measuring import jobs
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.visits import plots, shots
from tests.exchange.cards import small_plots, stored, write_day
from tests.support import DATA, SLOTS, needs_data, slot_photo


@pytest.fixture
def card(survey, tmp_path):
    small_plots(survey)
    return tmp_path / "card"


@pytest.mark.slow
def test_a_days_card_is_proposed_and_stored_once_confirmed(run, survey, card):
    names = write_day(card)
    assert "seems to hold 2 plots" in run("import", card, "--plot", "A", status=1).stderr
    shown = run("import", card, "--split", "--json")
    assert [(p["plot"], p["photos"], p["extras"]) for p in shown.json] == [
        ("B", 6, []),
        ("A", 7, ["IMG_0009.JPG"]),
    ]
    assert check(survey).photos == 0
    flags = shlex.split(shown.stderr.splitlines()[-1])
    assert [done["added"] for done in run("import", card, *flags, "--json").json] == [6, 6]
    assert [stored(survey, "B"), stored(survey, "A")] == names
    assert [done["added"] for done in run("import", card, *flags, "--json").json] == [0, 0]


def test_with_no_fixes_the_days_empty_visits_are_proposed_before_the_plan(run, survey, card):
    write_day(card, [None] * 3, retake=False)
    for code in "CB":
        plots.add_visit(survey, plots.find_plot(survey, code)["id"], date="2025-03-01")
    shown = run("import", card, "--split", "--json").json
    assert [part["plot"] for part in shown] == ["C", "B", "A"]
    assert "only a guess" in shown[2]["reason"]
    assert "Part 1 was given no plot" in run("import", card, "--part", "2=A").stderr
    assert run("import", card, "--split", "--json").json[1]["plot"] == "A"


def test_a_place_with_no_plot_gets_no_proposal_and_wrong_flags_are_refused(run, card):
    write_day(card, [9])
    assert run("import", card, "--split", "--json").json[0]["plot"] is None
    assert "--leave-out IMG_0003.JPG" in run("import", card, "--plot", "A", status=1).stderr
    assert "x.jpg" in run("import", card, "--plot", "A", "--leave-out", "x.jpg", status=1).stderr
    for flags in ([], ["--part", "A"], ["--part", "2=A"], ["--split", "--plot", "A"]):
        run("import", card, *flags, status=2)


@pytest.mark.parametrize("year", [1970, 2173])
def test_an_impossible_date_is_asked_for(run, survey, card, year):
    write_day(card, [0], start=datetime(year, 5, 6), retake=False)
    assert "--date" in run("import", card, "--plot", "A", status=1).stderr
    assert not plots.visits_of(survey, plots.find_plot(survey, "A")["id"])
    run("import", card, "--plot", "A", "--date", "2025-03-01")
    again = run("import", card, "--plot", "A", "--json").json
    assert (again["date"], again["added"]) == ("2025-03-01", 0)


def test_a_shift_that_keeps_the_count_stores_nothing_unless_trusted(run, survey, card):
    write_day(card, [0])
    arguments = ("import", card, "--plot", "A", "--leave-out", "img_0007.jpg")
    assert "order and the photos disagree" in run(*arguments, status=1).stderr
    assert check(survey).photos == 0
    assert run(*arguments, "--trust-order", "--json").json["added"] == 6


def test_an_import_that_was_overtaken_by_its_twin_joins_the_same_visit(survey, card):
    write_day(card, [0], retake=False)
    state = import_card(survey, card, "A").state
    assert start_visit(survey, "A", read_card(survey, card), date(2025, 3, 1)) == state.id


@needs_data
@pytest.mark.parametrize("case", ["two-cameras", "clock-reset"])
def test_real_photos_from_faulty_clocks(survey, case):
    folder = DATA / f"cases/card-{case}"
    state = import_card(survey, folder / "card", "A").state
    expected = list(csv.reader((folder / "expected.csv").read_text().splitlines()))[1:]
    assert sorted([shot.file_name, *shot.slot] for shot in state.photos) == sorted(expected)
    assert state.visit["date"] == "2026-05-06"


def test_an_ordinary_card_is_measured_once_and_asks_nothing(survey, card, monkeypatch):
    (names,) = write_day(card, [0], retake=False)
    measured, compute = [], jobs.compute
    monkeypatch.setattr(jobs, "compute", lambda *given: measured.append(1) or compute(*given))
    done = import_card(survey, card, "A")
    assert (done.problems, done.notes, len(measured), stored(survey, "A")) == ([], (), 6, names)
    assert None not in [shot.cover for shot in done.state.photos] and check(survey).ok


def test_photos_taken_at_another_plot_are_asked_about(run, survey, card):
    write_day(card, at=(1,), retake=False)
    assert "They were taken at B" in run("import", card, "--plot", "A", status=1).stderr
    assert "1112 m from A" in run("import", card, "--plot", "A", "--trust-order").stderr
    assert "A already has some of these photos" in run("import", card, "--plot", "B").stderr


@pytest.mark.parametrize("chosen", [(0, 1, 2, 3, 4), (2, 1, 0, 3, 4)])
def test_a_second_import_leaves_slots_that_were_chosen_by_hand(run, survey, card, chosen):
    (names,) = write_day(card, at=(0,), retake=False)
    visit = plots.add_visit(survey, plots.find_plot(survey, "A")["id"], date="2025-03-01")
    for name, index in zip(names, chosen, strict=False):
        shots.add_photo(
            survey, visit, SLOTS[index], (card / name).read_bytes(), name, token="ab" * 4
        )
    shots.add_photo(survey, visit, SLOTS[1], slot_photo(1, 77), "retake.jpg")
    before = {slot: shot.id for slot, shot in load_visit(survey, visit).shots.items()}
    report = run("import", card, "--plot", "A", "--json").json
    assert report["added"] == (chosen[0] == 0) and "chosen by hand" in report["notes"][0]
    assert (
        before.items()
        <= {s: shot.id for s, shot in load_visit(survey, visit).shots.items()}.items()
    )


def test_photos_moved_from_a_deleted_visit_are_no_repeats(run, survey, card):
    write_day(card, at=(None,), retake=False)
    plots.set_deleted(survey, "visits", import_card(survey, card, "A").state.id, True)
    assert "repeat" not in str(run("import", card, "--plot", "B", "--json").json["flagged"])
    plots.set_deleted(survey, "visits", survey.value("SELECT id FROM visits WHERE deleted"), False)
    assert survey.value("SELECT flagged FROM plot_cover WHERE code = 'B'") == 6


def test_leaving_out_a_stored_photo_says_that_it_still_counts(run, survey, card):
    card.mkdir()
    for index, station in ((0, "C"), (2, "L1-1")):
        (card / f"{station}-nadir.jpg").write_bytes(slot_photo(index))
    import_card(survey, card, "A")
    again = run("import", card, "--plot", "A", "--leave-out", "C-nadir.jpg", "--json").json
    assert again["notes"][-1].endswith("still in use until removed in the app: C-nadir.jpg.")
