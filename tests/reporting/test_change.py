from dataclasses import replace

import numpy as np
import pytest

from fieldcam.protocol.definition import Protocol
from fieldcam.protocol.layout import cbsp
from fieldcam.reporting.change import Comparison, change
from fieldcam.reporting.plots import Plots
from fieldcam.survey.storage import settings
from fieldcam.survey.visits import plots, shots
from tests.reporting.surveys import add_plot, add_visit
from tests.support import SLOTS, drain, slot_photo

ASKED = "stats", "change", "--json", "--response"


def test_a_short_revisit_of_the_same_scenes_is_no_change(run, client, survey):
    covers = np.linspace(0.1, 0.9, 21)
    for code in "AB":
        plot = add_plot(survey, code)
        add_visit(survey, plot, "2025-03-01", covers, covers)
        add_visit(survey, plot, "2026-03-01", covers[:3], covers[:3])
    for response in ("total", "understory", "lai"):
        found = run(*ASKED, response).json
        assert (found["mean"], found["low"], found["high"]) == (0, 0, 0)
    wanted = {"code": "A", "from": "2025-03-01", "to": "2026-03-01", "stations": 3, "change": 0}
    assert wanted.items() <= found["plots"][0].items()
    assert "under half of their stations: 2 (A, B)" in found["warnings"][0]
    for page in ("/cover", "/cover/change"):
        assert "Total cover change: +0.0 points" in client.get(page).text


@pytest.mark.parametrize("seed", range(3))
def test_any_gaps_pair_by_station_and_then_by_plot(survey, seed):
    rng, wanted = np.random.default_rng(seed), {}
    for code in "ABCDE":
        covers = np.where(rng.random((2, 2, 21)) < 0.45, np.nan, rng.random((2, 2, 21)))
        plot = add_plot(survey, code)
        for year, views in zip((2024, 2026), covers, strict=True):
            add_visit(survey, plot, f"{year}-03-01", *np.where(np.isnan(views), None, views))
        before, after = 1 - (1 - covers).prod(axis=1)
        if count := np.isfinite(after - before).sum():
            wanted[code] = count, pytest.approx(np.nanmean(after - before))
    found = change(Plots(survey), "total", Comparison())
    assert {row["code"]: (row["stations"], row["change"]) for row in found.rows} == wanted
    mean = np.mean([row["change"] for row in found.rows])
    assert found.by()[0]["mean"] == pytest.approx(mean)
    assert found.by(key="per_year")[0]["mean"] == pytest.approx(mean * 365.25 / 730)


def test_any_two_campaigns_with_their_land_uses(run, survey):
    for code, last, use in (("A", 0.1, "TA"), ("B", 0.7, "BQ"), ("C", 0.9, "BQ")):
        plot = add_plot(survey, code, land_use="BQ")
        add_visit(survey, plot, "2022-03-01", 0.5)
        add_visit(survey, plot, "2024-03-01", 0.6)
        add_visit(survey, plot, "2026-03-01", last, land_use=use)
    add_visit(survey, add_plot(survey, "D"), "2026-03-01", 0.3)
    assert run(*ASKED, "total", "--from", 2022, "--to", 2024).json["mean"] == pytest.approx(0.1)
    assert run(*ASKED, "total").json["mean"] == pytest.approx(-0.1 / 3)
    found = run(*ASKED, "total", "--from", 2022, "--to", 2026).json
    assert found["left_out"] == {"one_visit": ["D"]}
    assert found["per_year"]["mean"] == pytest.approx(0.2 / 3 / 4)
    assert [(g["group"], g["n"]) for g in found["groups"]] == [("BQ", 3)]
    moves = [(t["land_use_to"], t["n"], t["share"], t["mean"]) for t in found["transitions"]]
    assert moves == [
        ("BQ", 2, pytest.approx(2 / 3), pytest.approx(0.3)),
        ("TA", 1, pytest.approx(1 / 3), pytest.approx(-0.4)),
    ]
    assert "must end before" in run(*ASKED, "total", "--from", 2026, "--to", 2022, status=1).stderr


def test_stations_pair_by_their_place_and_not_their_name(survey):
    plot = add_plot(survey, "A")
    add_visit(survey, plot, "2025-03-01", np.arange(21) / 40)
    settings.set_protocol(survey, Protocol(replace(cbsp(spacing_m=7.14), radius_m=40)))
    add_visit(survey, plot, "2026-03-01", 0.5)
    (row,) = (found := change(Plots(survey), "understory", Comparison())).rows
    assert "Plots whose layout changed, so that fewer stations may pair: 1." in found.notes
    shared = [0, *(5 * line + step for line in range(4) for step in (2, 4))]
    assert (row["stations"], row["before"]) == (9, pytest.approx(np.mean(shared) / 40))


def test_another_method_is_no_change_and_can_be_measured_alike(run, client, survey):
    for year, method in ((2025, "canopeo"), (2026, "exgr")):
        client.submit("/settings/methods", nadir=method, zenith="auto", extinction_k="0.5")
        for number, code in enumerate("AB"):
            plot = plots.find_plot(survey, code) or {"id": plots.add_plot(survey, code)}
            visit = plots.add_visit(survey, plot["id"], date=f"{year}-03-01")
            for index in (0, 2):
                shots.add_photo(survey, visit, SLOTS[index], slot_photo(index, number), "a.jpg")
        drain(survey)
    found = run(*ASKED, "understory").json
    assert found["mean"] is None and [row["counted"] for row in found["plots"]] == [False] * 2
    assert "down: canopeo v1 → exgr v1" in found["warnings"][0]
    anyway = run(*ASKED, "understory", "--unlike").json
    assert anyway["mean"] != 0 and anyway["warnings"][0] == found["warnings"][0]
    assert "Methods differ" in client.get(f"/plots/{plot['id']}").text
    assert "canopeo v1 → exgr v1" in client.get("/cover?stratum=understory").text
    assert 'action="/cover/alike"' in client.get("/cover/change?stratum=understory").text
    assert client.submit("/cover/alike", stratum="understory").location.endswith("=understory")
    drain(survey)
    found = run(*ASKED, "understory").json
    assert (found["mean"], found["n"]) == (0, 2) and "methods" not in " ".join(found["warnings"])
