import csv

import laspy
import numpy as np
import pytest
import rasterio
from scipy.spatial import cKDTree

from fieldcam.cloud import ply
from fieldcam.cloud.plot import cover, features, floor, outline, sight, surface, typed
from fieldcam.cloud.plot.classify import classify
from fieldcam.cloud.plot.floating import grounded
from fieldcam.errors import InputError
from tests.cloud import surfaces
from tests.support import DATA, needs_data


def small(kind, **options):
    return surfaces.surface(kind, **{"side": 1.5, "density": 6000} | options)


def measure(made, folder, **settings):
    return cover.measure(made.save(folder / "c.ply"), cover.Settings(**settings), folder).summary


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "noise"),
    [("flat", 0), ("flat", 0.012), ("tilted", 0.002), ("corrugated", 0.002), ("boulder", 0.002)],
)
def test_surfaces_of_known_area(tmp_path, kind, noise):
    made = small(kind, noise=noise)
    found = measure(made, tmp_path)
    assert found["surface_area"] == pytest.approx(made.area, rel=0.01)
    assert found["cover_3d"] == pytest.approx(made.green.mean(), abs=0.01)
    assert found["cover_2d"] == pytest.approx(made.flat_cover, abs=0.01)
    assert sum(plot["surface_area"] for plot in found["plots"]) == pytest.approx(
        found["surface_area"]
    )


@pytest.mark.slow
def test_a_slope_on_the_map_is_cropped_and_cut(tmp_path, run):
    made, shift = small("tilted", side=2.1), np.array([612_345, 5_123_456, 2500])
    blob = np.random.default_rng(0).normal((1, 1, 1.3), 0.03, (800, 3))
    made.xyz, made.green = np.r_[made.xyz, blob] + shift, np.r_[made.green, [True] * 800]
    corners = " ".join(f"{612_345 + x},{5_123_456 + y}" for x in (0.34, 1.84) for y in (0.3, 1.8))
    command = (
        "cloud",
        "cover",
        made.save(tmp_path / "c.ply"),
        "--corners",
        corners,
        "--crs",
        "EPSG:32632",
    )
    found = run(*command, "--out", tmp_path / "a", "--json").json
    assert [plot["surface_area"] for plot in found["plots"]] == pytest.approx(
        [0.25 * 1.34**0.5] * 9, rel=0.005
    )
    assert [plot["cover_3d"] for plot in found["plots"]] == pytest.approx([1, 0, 0] * 3, abs=0.02)
    assert (found["slope"], found["aspect"]) == pytest.approx((30.25, 239.04), abs=0.1)
    assert found["floating"] > 0.01 and 600 < found["irradiation"] < 1000
    points = laspy.read(tmp_path / "a/classified.laz")
    x, y, z = (points.xyz - shift).T
    assert (
        np.abs(z - 0.5 * x - 0.3 * y).max() < 0.006 and points.header.parse_crs().to_epsg() == 32632
    )
    assert np.mean((np.asarray(points.classification) == 3) == (x < 0.84)) > 0.99
    mesh = ply.PlyFile(tmp_path / "a/mesh.ply")
    assert next(mesh.chunks())["y"].min() == pytest.approx(5_123_456.3, abs=0.03)
    rows = list(csv.DictReader((tmp_path / "a/plots.csv").read_text("utf-8-sig").splitlines()))
    assert [row["plot"] for row in rows[:4]] == ["NW", "N", "NE", "W"]
    assert run(*command, "--out", tmp_path / "b", "--json").json == found
    for name in ("mesh.ply", "plots.csv", "classes.png", "above.png", "oblique.png"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()


@needs_data
def test_the_dune_plot(tmp_path):
    found = cover.measure(DATA / "clouds/dune-plot.laz", cover.Settings(), tmp_path).summary
    covers = {plot["plot"]: plot["cover_3d"] for plot in found["plots"]}
    assert 9.5 < found["surface_area"] < 11 and covers["NW"] > 0.5 and covers["SW"] < 0.02
    assert "too few seeds" in found["warnings"][0]


@needs_data
def test_three_examples_mend_the_dune_shrub(tmp_path):
    settings = cover.Settings(vegetation_at=[(0.3, 2.6), (0.85, 2.3), (1.2, 2.7)])
    found = cover.measure(DATA / "clouds/dune-plot.laz", settings, tmp_path).summary
    covers = {plot["plot"]: plot["cover_3d"] for plot in found["plots"]}
    assert covers["NW"] > 0.9 and max(covers["SW"], covers["NE"]) < 0.02


@pytest.mark.slow
def test_a_person_mends_a_brown_plant_and_gets_an_orthoimage(tmp_path, run, monkeypatch):
    monkeypatch.setattr("fieldcam.findings.Findings.figure", lambda *_, **__: None)
    made = small("tilted", side=0.9)
    made.xyz += (612_345, 5_123_456, 0)
    path = made.save(tmp_path / "c.ply", green=(90, 70, 50), soil=(170, 140, 150))
    asked = "cloud", "cover", path, "--crs", "EPSG:32632", "--out", tmp_path / "o", "--json"
    for flags in (
        ("--green-above", -0.03, "--other-below", -0.06),
        ("--vegetation-at", "612345.1,5123456.5", "--other-at", "612345,8 5123456,2;"),
    ):
        assert run(*asked, *flags).json["cover_3d"] == pytest.approx(0.4, abs=0.04)
    with rasterio.open(tmp_path / "o/ortho.tif") as file:
        assert file.crs.to_epsg() == 32632
        plant, soil = file.sample([(612_345.3, 5_123_456.4), (612_345.42, 5_123_456.4)])
    assert np.r_[plant, soil].tolist() == pytest.approx(
        [90, 70, 50, 255, 170, 140, 150, 255], abs=10
    )
    assert "off the cloud" in run(*asked, "--other-at", "1,1", status=1).json["error"]


@pytest.mark.parametrize("rise", [0, 0.6])
@pytest.mark.parametrize("is_plant", [True, False])
def test_slope_is_the_grounds(rise, is_plant):
    """A dome of 1.5 m hides the ground of the north-west."""
    x, y = np.random.default_rng(0).uniform(0, 3, (2, 40_000))
    dome = 1.5 * np.sqrt((1 - ((x - 0.4) ** 2 + (y - 2.6) ** 2) / 0.9**2).clip(0))
    xyz = np.c_[x, y, rise * y + dome]
    plane = outline.ground_plane(xyz)
    assert plane.axes[2] == pytest.approx(np.array([0, -rise, 1]) / np.hypot(1, rise), abs=0.005)
    ground = floor.find(plane.level(xyz), (dome > 0) & is_plant)
    x, y, z = plane.back(ground.xyz).T
    assert (np.abs(z - rise * y).max() < 0.05) == is_plant == (ground.seen.mean() < 0.9)


@pytest.mark.slow
def test_a_rock_that_tilts_its_plots_is_named(tmp_path):
    made = small("flat", side=0.9)
    x, y, z = made.xyz.T
    z += (0.3 - np.hypot(x - 0.9, y)).clip(0)
    assert "sets the slope in: SE." in " ".join(measure(made, tmp_path)["warnings"])


@needs_data
def test_trees_do_not_tilt_their_plots(tmp_path):
    path = DATA / "clouds/trees-on-grass.ply"
    found = cover.measure(path, cover.Settings(voxel_m=0.05, radius_m=0.15), tmp_path).summary
    assert max(plot["slope"] for plot in found["plots"]) < 7


@pytest.mark.parametrize(
    ("green", "soil", "share", "how"),
    [
        (surfaces.GREEN, surfaces.SOIL, 0.4, "forest"),
        ((105, 118, 100), surfaces.SOIL, 0.4, "forest on patches"),
        (surfaces.SOIL, surfaces.SOIL, 0, "threshold"),
        (surfaces.GREEN, surfaces.GREEN, 1, "threshold"),
        ((125, 125, 120), (125, 125, 120), 0, "threshold"),
    ],
)
def test_plots_that_lack_seeds(green, soil, share, how):
    made, notes = small("flat"), []
    rgb = made.colours(green, soil).astype("f4")
    if how == "forest on patches":  # Less noise, which would give seeds.
        rgb = (rgb + 2 * np.where(made.green[:, None], green, soil)) / 3
    found, patches = features.topography(made.xyz, rgb, 0.05, 50)
    vegetation, about = classify(rgb, patches, found, notes)
    assert (vegetation.mean(), about["classifier"]) == (pytest.approx(share, abs=0.02), how)
    assert bool(notes) == (how != "forest")


def test_features_do_not_depend_on_the_slabs():
    made = small("corrugated", side=0.9, noise=0.003)
    whole, parts = (features.topography(made.xyz, made.colours(), 0.05, n)[0] for n in (1, 10_000))
    assert all(np.allclose(whole[name], parts[name], atol=1e-3, equal_nan=True) for name in whole)
    tree = cKDTree(made.xyz)
    near = tree.query_ball_point(made.xyz[7], 0.05)
    values = np.linalg.eigvalsh(np.cov(made.xyz[near].T, ddof=0))
    assert whole["sd_residual"][7] == pytest.approx(values[0] ** 0.5, rel=1e-4)
    assert whole["omnivariance"][7] == pytest.approx(
        np.cbrt(values.prod()) / values.sum(), rel=1e-4
    )
    assert whole["sd_slope"][7] == pytest.approx(whole["slope"][near].std(), rel=1e-3)


def test_a_part_that_fills_a_gap_stays_and_one_that_hovers_goes():
    xyz = small("flat").xyz
    raised = np.hypot(xyz[:, 0] - 0.4, xyz[:, 1] - 0.4) < 0.2
    xyz[raised, 2] += 0.12
    keep = grounded(np.r_[xyz, xyz[raised] + (0.7, 0.7, 0), [(1, 0.2, 0.5)]], 0.033)
    assert keep[: len(xyz)].all() and not keep[len(xyz) :].any()


def test_a_wall_shades_its_north_side():
    ground = small("flat", noise=0).xyz
    wall = ground[:, [0, 2, 1]] + np.array([0, 0.75, 0])
    normals = np.repeat([(0, 0, 1), (0, -1, 0)], len(ground), axis=0).astype("f4")
    sun = sight.irradiation(np.r_[ground, wall], normals, 0.013, 47, 0)[: len(ground)]
    south, north = (np.hypot(ground[:, 0] - 0.75, ground[:, 1] - y) < 0.1 for y in (0.2, 0.95))
    # Some 5.7 kWh/m² of direct sun on a clear summer's day, for 122 days.
    assert (
        sun[south].mean() == pytest.approx(122 * 5.7, rel=0.1)
        and sun[north].mean() < 0.4 * sun[south].mean()
    )


def test_cut_triangles_are_shared_exactly():
    random = np.random.default_rng(0)
    values, places = random.normal(size=(40, 3)).round(1), random.dirichlet([1, 1, 1], 40_000)
    assert surface.share_above(values) == pytest.approx(
        (values @ places.T > 0).mean(axis=1), abs=0.01
    )


def test_clouds_that_cannot_be_measured(tmp_path):
    made = small("flat")
    for name, columns, about, cause in (
        ("bare", ply.properties(made.xyz), None, "no colour"),
        ("grey", ply.properties(made.xyz, np.full_like(made.xyz, 90)), None, "no colour"),
        (
            "sparse",
            ply.properties(made.xyz * 10, made.colours()),
            None,
            "too sparse for a radius of 0.05",
        ),
        ("unscaled", ply.properties(made.xyz, made.colours()), {"scaled": False}, "unscaled"),
        (
            "rounded",
            ply.properties((made.xyz + 5e6).astype("f4"), made.colours()),
            None,
            "single precision",
        ),
    ):
        ply.write_ply(tmp_path / name, columns, about)
        with pytest.raises(InputError, match=cause):
            cover.measure(tmp_path / name, cover.Settings(), tmp_path)
    with pytest.raises(InputError, match="inside the corners"):
        measure(made, tmp_path, corners=typed.corners("10,10 13,10 13,13 10,13"))


def test_typed_settings():
    assert typed.corners("0,5 0; 3 0; 3 3,5; 0 3") == typed.corners(
        "(0.5, 0), (3, 0), (3, 3.5), (0, 3)"
    )
    for text in ("0.5,1 -2,1.5", "0,5 1; -2 1,5", "(0.5, 1), (-2, 1.5)", "0.5,1; -2,1.5;"):
        assert typed.places(text) == [[0.5, 1], [-2, 1.5]]
    with pytest.raises(InputError, match="as x,y"):
        typed.places("0,5,1 2")
    assert typed.months("12-3") == (12, 1, 2, 3)


@pytest.mark.slow
def test_doubts_about_the_scale_travel_with_the_cloud(tmp_path, run):
    made, about = (
        small("tilted", side=0.6),
        {"scaled": True, "oriented": False, "scale_error": 0.04},
    )
    ply.write_ply(tmp_path / "c.ply", ply.properties(made.xyz, made.colours()), about)
    run("cloud", "cover", tmp_path / "c.ply", "--out", tmp_path / "a")
    again = cover.measure(
        tmp_path / "a/classified.laz", cover.Settings(latitude=40), tmp_path
    ).summary
    assert (again["slope"], again["irradiation"]) == (None, None) and "4.0%" in again["warnings"][0]
