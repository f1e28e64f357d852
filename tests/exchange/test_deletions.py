"""A deletion or a merge on one device, and work on another."""

import pytest

from fieldcam import check, sync
from fieldcam.survey.replication import conflicts, replica
from fieldcam.survey.storage import deletions
from fieldcam.survey.visits import listing, plots, shots
from tests.exchange.devices import around, new_visit, tiny
from tests.simulation.model import exported, records, sha
from tests.support import SLOTS


def review(client):
    return client.get("/review").text


@pytest.mark.parametrize("table", ["plots", "visits"])
@pytest.mark.parametrize("noted", [True, False], ids=["this release", "release 0.1.0"])
def test_unseen_work_stays_and_is_reviewed(
    survey, client, device, stick, monkeypatch, table, noted
):
    crew = device("crew")
    visit = new_visit(survey, "A", 0)
    record = visit if table == "visits" else survey.get("visits", visit)["plot_id"]
    around(stick, survey, crew)
    with monkeypatch.context() as patch:
        if not noted:
            patch.setattr(deletions, "announce", lambda *arguments: None)
        plots.set_deleted(survey, table, record, True)
    shots.add_photo(crew, visit, SLOTS[0], tiny(1), "a.jpg")
    around(stick, crew, survey)
    assert exported(survey) == exported(crew) == {sha(tiny(1))}
    assert "work that the deleter had not seen" in review(client)
    (dispute,) = conflicts.disputes(survey)
    client.submit("/review/field", chosen=next(s.id for s in dispute.sides if s.value == "1"))
    around(stick, survey, crew)
    assert (exported(crew), conflicts.count(crew), records(crew)) == (set(), 0, records(survey))


def test_a_deletion_of_what_was_seen_stands(device, stick):
    lab, crew = device("lab"), device("crew")
    visit = new_visit(crew, "A", 2)
    around(stick, crew, lab)
    plots.set_deleted(lab, "plots", lab.get("visits", visit)["plot_id"], True)
    around(stick, lab, crew)
    assert (listing.list_plots(crew), conflicts.count(crew), conflicts.count(lab)) == ([], 0, 0)


def test_a_tablets_late_photo_brings_its_deleted_visit_back(survey, visit):
    plots.set_deleted(survey, "visits", visit, True)
    shots.add_photo(survey, visit, SLOTS[0], tiny(1), "a.jpg")
    assert (exported(survey), conflicts.count(survey)) == ({sha(tiny(1))}, 1)


@pytest.mark.parametrize("batch", [1, 5000])
def test_a_visit_and_an_answer_follow_a_merge(survey, client, device, stick, monkeypatch, batch):
    monkeypatch.setattr(replica, "BATCH", batch)
    crew = device("crew")
    kept, twin = (plots.add_plot(each, "A") for each in (survey, crew))
    around(stick, crew, survey)
    conflicts.merge_plots(survey, kept)
    visit = new_visit(crew, "A", plot=twin)
    plots.answer(crew, "plots", twin, {"slope": "12°"})
    around(stick, crew, survey)
    (row,) = listing.list_plots(crew)
    assert (row["plot_id"], row["visit_id"], row["photos"]) == (kept, visit, 1)
    assert crew.get("plots", kept)["slope_deg"] == 12
    assert "has followed the merge" in review(client)
    client.submit("/review/field", chosen=conflicts.disputes(survey)[0].sides[-1].id)
    assert (conflicts.count(survey), check(survey).problems) == (0, [])


def test_twins_merged_each_way_leave_one_plot_with_all_visits(device, stick):
    a, b = device("a"), device("b")
    own = [each.get("visits", new_visit(each, "A", n))["plot_id"] for each, n in ((a, 1), (b, 2))]
    around(stick, a, b)
    for each, plot in zip((a, b), own, strict=True):
        conflicts.merge_plots(each, plot)
    around(stick, a, b)
    around(stick, a, b)
    assert [len(listing.list_plots(a)), len(list(listing.list_visits(a)))] == [1, 2]
    assert records(a) == records(b)


@pytest.mark.parametrize("edits", range(4))
def test_a_typed_value_and_its_number_come_from_one_side(device, stick, edits):
    a, b = device("a"), device("b")
    plot = plots.add_plot(a, "A", slope="10")
    around(stick, a, b)
    for number in range(edits):
        plots.answer(a, "plots", plot, {"region": number})
    plots.answer(a, "plots", plot, {"slope": "10°"})
    plots.answer(b, "plots", plot, {"slope": "30"})
    sync(a, stick)
    around(stick, b, a)
    row = a.get("plots", plot)
    assert (row["slope_typed"], row["slope_deg"]) in [("10°", 10), ("30", 30)]
    assert (row, conflicts.count(a)) == (b.get("plots", plot), 1)


@pytest.mark.parametrize("size", range(1, 5))
def test_no_batch_ends_between_a_typed_value_and_its_number(survey, device, monkeypatch, size):
    monkeypatch.setattr(replica, "BATCH", size)
    plot, other = plots.add_plot(survey, "A"), device("other")
    for degrees in range(1, 4):
        plots.answer(survey, "plots", plot, {"slope": degrees, "region": degrees})
    for batch in replica.in_batches(survey, replica.between(survey, replica.tips(survey), [])):
        replica.merge(other, batch)
        row = other.get("plots", plot)
        assert float(row["slope_typed"] or 0) == (row["slope_deg"] or 0)
    assert row == survey.get("plots", plot)


def test_a_merge_takes_the_source_with_the_position(device, stick):
    lab, crew = device("lab"), device("crew")
    plots.add_plot(lab, "A", latitude="19", longitude="-99")
    kept = plots.add_plot(crew, "A")
    around(stick, lab, crew)
    conflicts.merge_plots(lab, kept)
    plot = lab.get("plots", kept)
    assert (plot["latitude_deg"], plot["position_source"]) == (19, "typed")
