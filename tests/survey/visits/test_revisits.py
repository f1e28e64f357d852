"""What a second visit must leave as it was, and the slips that make a wrong plot."""

import pytest

from fieldcam import check, import_card, list_plots, sync
from fieldcam.exchange.plans import apply_plan, read_plan
from fieldcam.reporting.change import Comparison, change
from fieldcam.reporting.plots import Plots
from fieldcam.survey.replication import conflicts
from fieldcam.survey.storage.edit import editing
from fieldcam.survey.visits import listing, locating, plots, shots
from tests.support import SLOTS, drain, make_card, only_view, slot_photo


def uses(survey):
    return [row["land_use"] for row in listing.list_visits(survey)]


def inheriting(survey, plot, day):
    """A visit as format 2 stored it."""
    visit = plots.add_visit(survey, plot, date=day)
    with editing(survey) as edit:
        edit.update("visits", visit, {"land_use": None})
    return visit


def test_neither_a_revisit_nor_a_new_plan_rewrites_a_land_use(survey):
    plot = plots.add_plot(survey, "A", land_use="BQ")
    inheriting(survey, plot, "2023-01-01")
    second = plots.add_visit(survey, plot, date="2024-01-01")
    plots.answer(survey, "visits", second, {"land_use": "TA"})
    third = plots.add_visit(survey, plot, date="2025-01-01")
    plots.add_visit(survey, plot, date="2023-06-01")
    apply_plan(survey, read_plan(survey, b"code,land use\nA,PC\nB,PC\n"))
    assert uses(survey) == ["BQ", "BQ", "TA", "TA", "PC"]
    assert listing.search(survey, "TA").matches == 1
    plots.answer(survey, "visits", third, {"land_use": ""})
    assert list_plots(survey)[0]["land_use"] is None and check(survey).ok


def test_a_new_plan_leaves_older_visits_that_have_not_synced(survey, device, stick):
    crew, plot = device("crew"), plots.add_plot(survey, "A", land_use="BP")
    corrected = inheriting(survey, plot, "2023-01-01")
    plots.add_plot(survey, "B", land_use="BP")
    for each in (survey, crew):
        sync(each, stick)
    plots.answer(crew, "visits", corrected, {"land_use": "BQ"})
    inheriting(crew, plot, "2024-01-01")
    for use in (b"PC", b"TA"):
        apply_plan(survey, read_plan(survey, b"code,land use\nA,%b\nB,%b" % (use, use)))
    assert read_plan(survey, b"code,land use\nB,TA").count("same") == 1
    for each in (crew, survey, crew):
        sync(each, stick)
    for each in (crew, survey):
        assert (uses(each), conflicts.count(each)) == (["BQ", "BP", "TA"], 0)
        assert [plot["about"] for plot in listing.search(each, "TA").plots] == ["TA"]
    plots.add_visit(crew, plots.find_plot(crew, "B")["id"])
    assert uses(crew)[-1] == "TA" and check(crew).ok


def test_an_unseen_visit_that_follows_a_merge_keeps_its_land_use(survey, device, stick):
    crew = device("crew")
    kept = plots.add_plot(survey, "A", land_use="BQ")
    twin = plots.add_plot(crew, "A", land_use="TA")
    for each in (crew, survey):
        sync(each, stick)
    conflicts.merge_plots(survey, kept)
    inheriting(crew, twin, "2024-01-01")
    for each in (crew, survey, crew):
        sync(each, stick)
    assert uses(survey) == uses(crew) == ["TA"]


def test_a_merged_plots_visits_keep_their_land_use(survey):
    kept, twin = (plots.add_plot(survey, code, land_use=code) for code in ("BQ", "TA"))
    inheriting(survey, kept, "2023-01-01")
    inheriting(survey, twin, "2024-01-01")
    with editing(survey) as edit:
        edit.update("plots", twin, {"code": "BQ"})
    conflicts.merge_plots(survey, kept)
    assert uses(survey) == ["BQ", "TA"]


def test_an_empty_or_skipped_visit_hides_no_figure_and_no_change(survey):
    plot = plots.add_plot(survey, "A")
    first, second, third = (plots.add_visit(survey, plot, date=f"202{n}-01-01") for n in (3, 4, 5))
    shots.add_photo(survey, first, SLOTS[0], slot_photo(0), "a.jpg")
    drain(survey)
    before = list_plots(survey)[0]["understory"]
    shots.observe(survey, second, SLOTS[0])
    shots.skip(survey, third, SLOTS[0], "locked gate", scope="station")
    assert (list_plots(survey)[0]["visit_id"], list_plots(survey)[0]["understory"]) == (second, 0)
    assert change(Plots(survey), "understory", Comparison()).by()[0]["mean"] == -before < 0


@pytest.mark.parametrize(
    "typed, meant",
    [
        ("TX-08", ["TX-8"]), ("tx 8", ["TX-8"]), ("TX008", ["TX-8"]), ("7", ["007"]),
        ("Pena_1.01", ["Peña 1-1"]), ("TX-8", []), ("TX-80", []), ("Pena 11", []), ("-", []),
    ],
)  # fmt: skip
def test_codes_that_look_alike(survey, typed, meant):
    for code in ("TX-8", "TX-18", "007", "Peña 1-1", "+"):
        plots.add_plot(survey, code)
    assert [plot["code"] for plot in plots.lookalikes(survey, typed)] == meant


@pytest.mark.parametrize(
    "other, typed, signs",
    [
        (("19.4", "-99.1"), ("19.5", "99.2"), {"longitude": "-99.2"}),
        (("-33.4", "-70.6"), ("33,5", "70,7"), {"latitude": "-33,5", "longitude": "-70,7"}),
        (("-1.3", "36.8"), ("1.3", "36.85"), {"latitude": "-1.3"}),
        (("51.5", "-0.4"), ("51.5", "0.41"), {"longitude": "-0.41"}),
        (("19.4", "-99.1"), ("19.5", "99.2 E"), {}),
        (("19.4", "-99.1"), ("19.5", "-9.2"), {}),
        (("51.5", "-0.4"), ("51.5", "0.41 E"), None),
        (("19.4", "-99.1"), ("20.9", "-100.2"), None),
        (("-16.8", "-179.99"), ("-16.8", "179.99"), None),
    ],
)
def test_a_position_far_from_the_rest(survey, other, typed, signs):
    plots.add_plot(survey, "A", latitude=other[0], longitude=other[1])
    plot = plots.add_plot(survey, "B", latitude=typed[0], longitude=typed[1])
    visit = survey.get("visits", plots.add_visit(survey, plot))
    stray = locating.stray(survey, survey.get("plots", plot), visit)
    assert (stray and stray.signs) == signs


def test_one_lost_sign_excuses_no_other(survey):
    for number, longitude in enumerate(("-99.6", "-99.5", "-99.7", "99.6", "99.61")):
        plot = plots.add_plot(survey, f"P{number}", latitude="19.3", longitude=longitude)
    visit = survey.get("visits", plots.add_visit(survey, plot))
    assert locating.stray(survey, survey.get("plots", plot), visit).signs == {"longitude": "-99.61"}
    stood = visit | {"latitude_deg": 19.3, "longitude_deg": 99.61}
    assert locating.stray(survey, survey.get("plots", plot), stood) is None


@pytest.mark.parametrize("name", ["IMG_{i:04}.JPG", "{slot.station}.jpg", "up/{i}.jpg"])
def test_an_up_only_card_and_a_code_with_a_stray_zero(survey, tmp_path, name):
    only_view(survey, "zenith")
    plots.add_plot(survey, "TX-8")
    card = make_card(
        tmp_path / "card", lambda i, slot: name.format(i=i, slot=slot) if i % 2 else f"down/{i}.jpg"
    )
    done = import_card(survey, card, "TX-08")
    assert list(done.state.shots) and set(done.state.shots) == set(SLOTS[1::2])
    assert [shot.file_name for shot in done.state.photos if shot.station == "L1-1"] == [
        name.format(i=3, slot=SLOTS[3])
    ]
    assert "takes only photos up" in done.problems[0] and "there is a plot TX-8" in done.notes[0]
