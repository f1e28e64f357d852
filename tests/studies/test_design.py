import csv
import json
import math

import numpy as np
import pytest

from fieldcam.errors import InputError
from fieldcam.protocol.layout import PLOT_RADIUS_M, cbsp
from fieldcam.stats import spatial
from fieldcam.studies import design, stands
from fieldcam.studies.trees import read_trees
from tests.support import wait_for

PLACES = tuple(station.place for station in cbsp().stations)
TREES = "plot,azimuth,distance,dbh\nA,90,10.5,30\nA,180,4,42.5\nÑ 2,0,0,50\nbare,,,\n"


def stand(*trees):
    """From (east, north, crown radius)."""
    trees = np.array(trees, float).reshape(-1, 3)
    return stands.Stand("s", trees[:, :2], (2 * trees[:, 2] - 0.1553) / 0.1859)


def test_true_cover_is_the_union_inside_the_plot():
    lens = 2 * 25 * math.acos(0.5) - 2.5 * math.sqrt(75)
    for trees, area in (
        ([], 0),
        ([(3, 2, 5), (3, 2, 4)], math.pi * 25),
        ([(0, 0, 5), (3, 4, 5)], 2 * math.pi * 25 - lens),
        ([(30, 0, 5)], 0),
        ([(5, 5, 40)], 1000),
    ):
        assert stands.true_cover(stand(*trees)) == pytest.approx(area / 1000, abs=5e-5)


@pytest.mark.parametrize("pattern", stands.PATTERNS)
def test_covers_match_a_plain_count_of_points(pattern):
    made = stands.simulate(pattern, 3, seed=5)

    def under(places):
        return (np.abs(places[..., None] - made.places @ (1, 1j)) <= made.crown_radii).any(-1)

    plot = under(spatial.sunflower(20_000, PLOT_RADIUS_M)).mean()
    assert stands.true_cover(made) == pytest.approx(plot, abs=0.003)
    steps = np.linspace(-0.45, 0.45, 10)
    frame = (steps[:, None] * 22.3 + 1j * steps * 14.9).ravel() * 4 / 18
    found = stands.photo_covers(made, np.array([(p.real, p.imag) for p in PLACES]))
    assert found == pytest.approx(under(np.array(PLACES)[:, None] + frame).mean(axis=1))


def test_clark_evans():
    square = stand((0, 0, 1), (6, 0, 1), (0, 6, 1), (6, 6, 1), (40, 0, 1))
    assert stands.clark_evans(square)[0] == pytest.approx(6 / (0.5 * math.sqrt(1000 / 4)))
    assert stands.clark_evans(stand((0, 0, 1))) == (None, "too few trees")
    for pattern, least in (("grouped", 0.7), ("random", 0.88), ("dispersed", 0.95)):
        called = [stands.clark_evans(stands.simulate(pattern, n))[1] for n in range(100)]
        assert called.count(pattern) >= 100 * least


def test_the_interval_holds_the_truth_where_students_does_not():
    rows = design.compare(design.simulated(250, 11, PLOT_RADIUS_M), [cbsp()], PLOT_RADIUS_M).designs
    for key in ("coverage", "coverage_weighted"):
        assert np.mean([row[key] for row in rows]) == pytest.approx(0.95, abs=0.02)
    assert np.mean([row["coverage_student"] for row in rows]) < 0.92


def test_weights_undo_the_oversampled_centre():
    centre = [float(abs(place) < 9) for place in PLACES]
    plain, weighted = (
        spatial.plot_estimate(centre, PLACES, PLOT_RADIUS_M, weighted=w).mean for w in (False, True)
    )
    assert (plain, weighted) == pytest.approx((9 / 21, 0.3), abs=0.025)
    assert spatial.area_weights((5, -5, -5), 10) == pytest.approx([0.5, 0.25, 0.25], abs=0.002)


def test_any_stations_give_an_interval_round_the_mean():
    random = np.random.default_rng(0)
    for _ in range(60):
        count = random.integers(2, 30)
        places = tuple((random.integers(-12, 12, (count, 2)) @ (1, 1j)).tolist())
        covers = random.choice([0, 1, random.random(), random.random()], count).tolist()
        found = spatial.plot_estimate(covers, places, 17.84, weighted=random.random() < 0.5)
        assert 0 <= found.low <= found.mean <= found.high <= 1 and found.high - found.low > 0.009


def test_stations_needed():
    errors = 0.3 / np.sqrt(design.STATION_COUNTS)
    assert [design.stations_needed(errors, e) for e in (0.5, 0.05, 0.01)] == [3, 36, None]


def test_a_tree_list_and_an_own_layout(tmp_path, run):
    (tmp_path / "t.csv").write_text(TREES, "utf-8")
    (tmp_path / "CBSP.csv").write_text("station,bearing,distance\nC,0,0\n")
    out = tmp_path / "out"
    rows = run(
        "design",
        "compare",
        tmp_path / "t.csv",
        "--layout",
        tmp_path / "CBSP.csv",
        "--out",
        out,
        "--json",
    ).json
    assert [row["design"] for row in rows] == ["CBSP", "VALERI", "SLAT", "RM", "CBSP*"]
    plots = list(csv.DictReader((out / "plots.csv").read_text("utf-8-sig").splitlines()))
    assert float(plots[1]["observed"]) == pytest.approx(math.pi * 4.72515**2 / 1000, abs=1e-4)
    assert [float(plot["estimated CBSP*"]) for plot in plots[1:]] == [1, 0]
    assert "stand-1.png" in json.loads((out / "findings.json").read_bytes())["files"]


def test_the_seed_decides(run):
    a, b, c = (
        run("design", "compare", "--simulate", 4, "--seed", s, "--json").json for s in (1, 1, 2)
    )
    assert a == b != c and len(a) == 12


@pytest.mark.parametrize(
    "saved",
    [
        TREES.replace(",", ";").replace(".", ",").encode("cp1252"),
        ("Inventory 2024\r\r" + TREES.replace("\n", "\r")).encode("utf-16"),
        "Sitio,Az,Distancia (cm),DAP (m)\nA,E,1050,.3\na,S,400,.425\nÑ 2,,0,.5\nbare\n".encode(),
    ],
)
def test_tree_lists_as_people_save_them(saved):
    for found, clean in zip(read_trees(saved)[0], read_trees(TREES.encode())[0], strict=True):
        assert found.name == clean.name
        assert np.allclose(found.places, clean.places) and np.allclose(found.dbh_cm, clean.dbh_cm)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("A,400,1,30", "360"),
        ("A,9,-1,30", "Line 2, distance"),
        ("A,9,1,", "empty"),
        ("A,9,1,0.3", "metres"),
    ],
)
def test_bad_trees_are_named(row, cause):
    with pytest.raises(InputError, match=cause):
        read_trees(f"plot,azimuth,distance,dbh\n{row}\n".encode())


def test_a_long_job_can_be_stopped(app, client):
    page = client.submit("/analyse/design", simulate="3000").location
    client.submit(f"{page}/stop")
    wait_for(lambda: "It was stopped." in client.get(page).text)
    assert app.config["ANALYSES"].get(page.split("/")[-1]).findings() is None
