from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

from fieldcam.cloud.build import placing
from fieldcam.cloud.build.marks import Control, Mark, read_marks
from fieldcam.cloud.build.run import Built, draw
from fieldcam.cloud.build.views import Model, Prepared, View
from fieldcam.cloud.points import Source
from fieldcam.errors import InputError
from fieldcam.geo.crs import System, parse_crs
from fieldcam.photo.exif import Exif
from tests.cloud.photos import POINTS, cameras, height
from tests.support import DATA, needs_data, photo

MAP = np.array([500_000, 4_100_000, 2500])


def place_of(name):
    return np.array([*POINTS[name], height(*POINTS[name])])


@pytest.mark.slow
def test_photos_become_a_cloud_on_the_map(tmp_path, run):
    lines = ["Image;Point;U;V;X;Y;Z"]
    (tmp_path / "in").mkdir()
    for number, camera in enumerate(cameras()):
        (tmp_path / f"in/é {number}.JPG").write_bytes(camera.jpeg())
        for name in ("NW", "NE", "SE", "SW"):
            cells = [
                *camera.pixel(name) + 40 * (number == 2 and name == "NE"),
                *place_of(name) + MAP,
            ]
            lines.append(
                ";".join([f"É {number}.jpg", name, *(f"{c:.4f}".replace(".", ",") for c in cells)])
            )
    (tmp_path / "in/elsewhere.jpg").write_bytes(photo())
    (tmp_path / "in/cut.jpg").write_bytes(photo()[:900])
    (tmp_path / "marks.csv").write_text("\n".join(lines), "utf-8")
    control = ("--marks", tmp_path / "marks.csv", "--crs", "EPSG:32611")
    found = run(
        "cloud", "build", tmp_path / "in", *control, "--out", tmp_path / "c.ply", "--json", status=1
    ).json
    assert (found["registered"], found["unregistered"], found["scaled"]) == (
        6,
        ["elsewhere.jpg"],
        True,
    )
    assert found["reprojection_px"] < 0.5 and "cut.jpg" in found["problems"][0]
    assert "NE on é 2.JPG disagrees" in found["warnings"][0]
    source = Source(tmp_path / "c.ply")
    cloud = source.thinned(0.01)
    x, y, z = (cloud.xyz + (cloud.origin - MAP)).T
    inside = (np.abs(x) < 1.5) & (np.abs(y) < 1.5)
    assert inside.sum() > 40_000 and source.system.crs.to_epsg() == 32611
    assert np.quantile(np.abs(z - height(x, y))[inside], 0.95) < 0.025  # Two pixels on the ground.
    assert np.median(cloud.normals[:, 2]) > 0.9


@pytest.mark.parametrize(
    ("scaled", "oriented", "caption"), [(1, 1, "11N (EPSG:32611)"), (1, 0, "no place"), (0, 0, "")]
)
def test_its_picture_claims_only_what_is_known(scaled, oriented, caption):
    xyz = np.random.default_rng(0).uniform(0, 3, (20_000, 3)) + MAP
    known, figure = {"scaled": scaled, "oriented": oriented}, Figure(layout="constrained")
    crs = parse_crs("+proj=utm +zone=11 +datum=WGS84")
    draw(Built(known, xyz, np.full(xyz.shape, 90), System(crs)), figure)
    (axes,) = figure.axes
    assert caption in axes.get_xlabel() and (axes.axison, len(axes.texts)) == (scaled, oriented)
    assert not scaled or axes.get_xlim() == pytest.approx((MAP[0], MAP[0] + 3), abs=0.05)


@pytest.fixture
def model():
    """The true cameras, in a system that is turned and three times too small."""
    turn, views = Rotation.from_euler("xyz", (140, 20, 70), degrees=True).as_matrix(), []
    for number, camera in enumerate(cameras()[:5]):
        copy = Prepared(str(number), Path(), Path(), camera.size, camera.size, Exif())
        pose = np.c_[camera.axes @ turn.T, -camera.axes @ camera.place / 3]
        views.append(View(copy, np.array([camera.focal, 240, 180, 0, 0]), pose, np.arange(7)))
    return Model(views, np.array([turn @ place_of(name) / 3 for name in POINTS]), 0.1)


def placed(model, **control):
    marks = [
        Mark(name, str(n), *c.pixel(name)) for n, c in enumerate(cameras()[:5]) for name in POINTS
    ]
    notes = []
    points = placing.locate(model, marks, notes)
    return placing.place(model, Control(marks, **control), points, notes), points, " ".join(notes)


def test_three_coplanar_points_place_a_cloud(model):
    found, points, notes = placed(
        model, known={name: place_of(name) for name in ("T0", "TN", "TE")}
    )
    assert found.oriented and found.apply(points["NE"]) == pytest.approx(place_of("NE"), abs=1e-6)
    assert not notes


def test_a_length_scales_it_but_does_not_orient_it(model):
    found, _points, _notes = placed(model, lengths=[("T0", "TN", 0.5)])
    assert (found.scaled, found.oriented, found.scale) == (True, False, pytest.approx(3))
    assert found.apply(model.views[0].centre)[2] == pytest.approx(5, abs=0.2)


def test_a_mistyped_control_point_is_left_out(model):
    known = {name: place_of(name) for name in POINTS} | {"SE": (15, -1.5, 0)}
    found, _points, notes = placed(model, known=known)
    assert found.scale == pytest.approx(3) and "SE fits none" in notes


@pytest.mark.parametrize(
    ("control", "cause"),
    [
        ({}, "unscaled"),
        ({"known": {"T0": (0, 0, 0), "TN": (0.5, 0, 0), "TE": (0, 0.5, 0)}}, "upside down"),
        ({"known": {"NW": (0, 0, 0), "TN": (1, 0, 0), "SE": (3, 0, 0)}}, "along a line"),
        ({"lengths": [("T0", "TN", 0.5), ("T0", "TE", 5)]}, "differ by"),
    ],
)
def test_bad_control_leaves_it_unscaled(model, control, cause):
    found, _points, notes = placed(model, **control)
    assert not found.scaled and cause in notes


def test_marks_are_checked_before_the_long_work(model):
    photos = [view.photo for view in model.views]
    for control, cause in (
        (Control([Mark("A", "0", 900, 10)]), "outside 0"),
        (Control([Mark("A", "0", 9, 10)], lengths=[("A", "B", 1)]), "A must be marked on two"),
        (Control([Mark("A", "0", 9, 10)]), "three control points"),
    ):
        with pytest.raises(InputError, match=cause):
            placing.matched(control, photos, [])


@needs_data
def test_opendronemaps_list():
    control = read_marks((DATA / "clouds/dune-photos/gcp_list.txt").read_bytes())
    assert (len(control.marks), len(control.known)) == (27, 10) and "zone=11" in control.crs
    assert control.known["GCP02"] == (235269.88, 3811198.11, 0)
    assert (control.marks[0].photo, round(control.marks[0].u)) == ("IMG_0037.jpg", 3609)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_control_points_that_are_all_one_place_leave_it_unscaled(model):
    found, _points, notes = placed(model, known=dict.fromkeys(("T0", "TN", "TE"), (1, 2, 3)))
    assert not found.scaled and "along a line" in notes
