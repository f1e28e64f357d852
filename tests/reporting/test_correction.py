from dataclasses import replace

import numpy as np
import pytest

from fieldcam.cover.methods import find_method
from fieldcam.protocol.definition import Protocol
from fieldcam.protocol.layout import cbsp
from fieldcam.reporting import correcting
from fieldcam.stats import correction, sampling
from fieldcam.stats.correction import Errors
from fieldcam.stats.sampling import Sample
from fieldcam.survey.lab import audits
from fieldcam.survey.lab.audit_classes import Class
from fieldcam.survey.storage import settings
from fieldcam.survey.storage.edit import editing
from fieldcam.survey.visits import plots, shots
from tests.support import SLOTS, drain, encode, red_plant_photo

ASKED = "stats", "estimate", "--response", "understory", "--corrected", "--json"
MASK = np.full((240, 360, 3), 255, np.uint8)
MASK[:, 90:270] = 0


def errors(at, differences, count, points=20, effects=1):
    ones = np.ones(len(at))
    return Errors(
        np.array(at), np.array(differences), effects * ones, ones, points * ones, np.ones(count)
    )


def test_the_difference_estimator_with_plots_as_clusters():
    values, sample = np.full(40, 0.3) + np.tile([0.1, -0.1], 20), Sample.simple(40)
    by_plot = np.array([0.1, 0.1, 0.3, 0.3, 0.2, 0.2])
    audit = errors(np.repeat(range(6), 2), np.repeat(by_plot, 2) + np.tile([0.05, -0.05], 6), 40)
    (plain,), (found,) = (
        sampling.means(sample, values),
        correction.corrected(sample, values, [audit]),
    )
    assert (found.figure.value, found.bias, found.photos, found.plots) == pytest.approx(
        (0.5, -0.2, 12, 6)
    )
    assert found.figure.se**2 == pytest.approx(plain.se**2 + by_plot.var(ddof=1) / 6)


def test_both_views_correct_the_total():
    sample, at = Sample.simple(4), range(4)
    down, up = errors(at, [0.2] * 4, 4, effects=0.5), errors(at, [0.1] * 4, 4, effects=0.7)
    (found,) = correction.corrected(sample, np.full(4, 1 - 0.7 * 0.5), [down, up])
    assert found.figure.value == pytest.approx(1 - 0.5 * 0.4)


def test_the_interval_holds_the_truth_and_the_advice_comes_true():
    rng, sample = np.random.default_rng(0), Sample.simple(80)

    def survey(photos):
        truth = rng.beta(4, 6, (80, 1)) + rng.uniform(-0.03, 0.03, (80, 21))
        missed = truth * rng.beta(3, 6, (80, 1))
        at = np.divmod(rng.choice(80 * 21, photos, replace=False), 21)
        audit = errors(at[0], rng.binomial(5, np.maximum(missed[at], 0)) / 5, 80, 5)
        return correction.corrected(sample, (truth - missed).mean(axis=1), [audit])[0]

    found = [survey(30) for _ in range(1000)]
    assert 0.93 <= np.mean([abs(f.figure.value - 0.4) <= f.figure.margin for f in found]) <= 0.97
    times, aim, least = np.median([each.larger_audit(0.001) for each in found], axis=0)
    then = np.median([survey(round(30 * times)).figure.margin for _ in range(200)])
    assert least < then == pytest.approx(aim, rel=0.12)


@pytest.fixture
def red_plants(survey):
    """Four plots of half cover, of which Canopeo sees only the green half."""
    settings.set_protocol(
        survey, Protocol(replace(cbsp(), stations=cbsp().stations[:2], views=("nadir",)))
    )
    settings.set_method(survey, find_method("nadir", "canopeo"))
    for number in range(4):
        plot = plots.add_plot(survey, f"P{number}", land_use="TA" if number else "BQ")
        # An audit's photos and points follow from the visits' ids, so these seed its draw.
        visit = plots.add_visit(survey, plot, visit_id=f"{number:032x}", date="2025-03-01")
        for at in (0, 2):
            shots.add_photo(
                survey, visit, SLOTS[at], red_plant_photo(4 * number + at), f"{number}-{at}.jpg"
            )
    drain(survey)


def test_points_take_the_error_out(run, client, survey, red_plants):
    assert "No audit has a labelled photo" in run(*ASKED, status=1).stderr
    assert "An audit takes it out" in client.get("/cover").text
    audit_id = audits.start(survey, "nadir", 7, 60, "ab" * 8)
    with editing(survey) as edit:  # On four plots, random points would leave the bounds to chance.
        for point in audits.points_of(survey, audit_id):
            edit.update("audit_points", point["id"], {"x": (point["number"] + 0.5) / 60})
    for point in audits.points_of(survey, audit_id):
        audits.label(survey, point["id"], "other" if 0.25 < point["x"] < 0.75 else "vegetation")
    assert "Make the audit&#39;s report" in client.get("/cover").text
    found = run(*ASKED, "--by", "land_use").json
    whole, few, _enough = found["estimates"]
    assert whole["plain"]["high"] < 0.3 and whole["low"] < 0.5 < whole["high"] < 0.6
    assert whole["mean"] == pytest.approx(whole["plain"]["mean"] - whole["bias"])
    assert few["mean"] is None and "under three audited plots" in found["warnings"][-1]
    assert (found["audit_needed"]["more_photos"], found["audit_needed"]["more_points"]) == (1, 60)
    page = client.get("/cover").text
    assert (
        f"taken out: {whole['mean']:.1%}" in page and f"cover: {whole['plain']['mean']:.1%}" in page
    )
    assert "would narrow the corrected interval" in page


def test_masks_correct_exactly_and_the_report_says_so(run, survey, red_plants, tmp_path):
    masks = [(f"{n}-{at}.png", encode(MASK, "PNG")) for n in range(4) for at in (0, 2)]
    audits.start_with_masks(survey, "nadir", masks)
    found = run(*ASKED).json
    assert found["estimates"][0]["mean"] == pytest.approx(0.5, abs=0.003)
    assert "drawn at random" in " ".join(found["warnings"])
    methods = run("report", "--out", tmp_path / "out", "--json").json["methods"]
    assert "Reference masks were given for 8 photos down" in methods[0]
    assert [entry.split()[0] for entry in methods[1:]] == [
        "Cochran",
        "Patrignani",
        "Salas-Aguilar",
        "Särndal",
    ]
    assert "in use" in (tmp_path / "out/audit-nadir.csv").read_text("utf-8")


def test_ripe_plants_as_a_class_and_a_revisit_after_the_audit(run, survey, red_plants, tmp_path):
    classes = [Class("Green", True), Class("Ripe", True), Class("Soil", False)]
    audit_id = audits.start(survey, "nadir", 8, 40, "cd" * 8, classes=classes)
    for point in audits.points_of(survey, audit_id):
        name = "Green" if point["x"] < 0.25 else "Ripe" if point["x"] > 0.75 else "Soil"
        audits.label(survey, point["id"], None, name)
    found = run("report", "--out", tmp_path / "out", "--json").json
    assert found["estimates"]["understory"]["corrected"]["mean"] == pytest.approx(0.5, abs=0.07)
    assert "Every photo that counts is audited" in run(*ASKED[:-1]).stdout
    assert "cover of other classes" in found["methods"][0] and len(found["warnings"]) == 1
    assert "Ripe (4)" in (tmp_path / "out/classes-nadir-survey.svg").read_text("utf-8")
    visit = plots.add_visit(survey, plots.find_plot(survey, "P0")["id"], date="2025-09-01")
    for at in (0, 2):
        shots.add_photo(survey, visit, SLOTS[at], red_plant_photo(50 + at), "again.jpg")
    drain(survey)
    assert "could not be drawn for it" in run(*ASKED).json["warnings"][0]
    assert run(*ASKED, "--campaign", "..2025-06-30").json["warnings"] == []


def test_an_audit_that_is_too_thin_corrects_nothing_in_silence(run, survey, red_plants, tmp_path):
    def give_masks(*numbers):
        masks = [(f"{n}-{at}.png", encode(MASK, "PNG")) for n in numbers for at in (0, 2)]
        audits.start_with_masks(survey, "nadir", masks)

    give_masks(1)
    assert "two plots or more" in run(*ASKED, status=1).stderr
    assert "No audit corrects these figures" in run("report", "--out", tmp_path / "out").stdout
    give_masks(1, 2)
    assert "rests on under three audited plots" in run(*ASKED).json["warnings"][-1]
    give_masks(1, 2, 3)
    (tmp_path / "areas.csv").write_text("stratum,area\nBQ,600\nTA,400\n")
    found = run(*ASKED, "--strata", "land_use", "--areas", tmp_path / "areas.csv").json
    assert "60.0% of the whole, have no audited photo: BQ" in found["warnings"][-1]
    whole = found["estimates"][0]
    areas = [whole[key] for key in ("area", "area_low", "area_high")]
    assert areas == pytest.approx([1000 * whole[key] for key in ("mean", "low", "high")])
    begun = audits.start(survey, "nadir", 8, 5)
    audits.label(survey, audits.points_of(survey, begun)[0]["id"], "vegetation")
    found = run(*ASKED).json
    assert found["estimates"][0]["audited_photos"] == 6 and "later audit" in found["warnings"][-1]


def test_after_measuring_again_the_figures_now_in_use_are_corrected(
    run, survey, red_plants, tmp_path
):
    masks = [(f"{n}-{at}.png", encode(MASK, "PNG")) for n in range(4) for at in (0, 2)]
    audits.start_with_masks(survey, "nadir", masks)
    assert run(*ASKED).json["estimates"][0]["audited_photos"] == 8
    run("process", "--view", "nadir", "--method", "exgr")
    found = run("report", "--out", tmp_path / "out", "--json").json
    assert found["estimates"]["understory"]["corrected"]["mean"] == pytest.approx(0.5, abs=0.003)
    assert "figures in use" not in (tmp_path / "out/report.html").read_text("utf-8")
    assert "as it was then" in run("stats", "audit").stderr


def test_a_stratum_counts_by_its_area_however_many_photos_it_got():
    sample = Sample(np.repeat([3.0, 1.0], 20), np.repeat([0, 1], 20))
    audit = errors([0, 1, 2, *range(20, 40)], [0.1] * 3 + [-0.1] * 20, 40)
    (found,) = correction.corrected(sample, np.full(40, 0.3), [audit])
    assert found.figure.value == pytest.approx(0.3 + 0.75 * 0.1 - 0.25 * 0.1)


def test_a_cut_off_figure_and_a_useless_audit_are_said():
    def row(bias):
        return {"mean": 0.5, "corrected": {"bias": bias, "audited_plots": 9}}

    assert correcting.frail([row(-0.4)]) == [] and "cut off" in correcting.frail([row(-0.6)])[0]
    needed = {"more_photos": 5, "more_points": 50, "margin": 0.1, "least_margin": 0.05}
    assert "hardly" in correcting.advice(needed | {"margin_then": 0.099})
    assert "50 more points" in correcting.advice(needed | {"margin_then": 0.08})
