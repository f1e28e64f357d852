import laspy
import numpy as np
import pyproj
import pytest

from fieldcam.cloud import las, ply
from fieldcam.cloud.las import LasFile
from fieldcam.cloud.points import Source
from fieldcam.errors import InputError
from tests.support import DATA, needs_data

RANDOM = np.random.default_rng(0)
XYZ = (RANDOM.uniform(0, 3, (300, 3)) + np.array([612_345, 5_123_456, 2500])).round(4)
RGB = RANDOM.integers(2, 256, (300, 3))
UP = np.tile([0, 0.6, 0.8], (300, 1))
US_FOOT = 1200 / 3937


def text(*columns, separator=" ", head="", end="\n"):
    rows = np.column_stack(columns).tolist()
    return head + end.join(separator.join(f"{v:.12g}" for v in row) for row in rows) + end


def ply_head(kind, colour):
    types = [f"property double {n}" for n in "xyz"] + [
        f"property {colour} {n}" for n in ("red", "green", "blue")
    ]
    return "\r\n".join(
        ["ply", f"format {kind} 1.0", "element vertex 300", *types, "end_header\r\n"]
    )


def assert_same(path):
    cloud = Source(path).thinned(0.001)
    found, order = (
        np.argsort(cloud.xyz[:, 0] + cloud.xyz[:, 1] * np.pi),
        np.argsort(XYZ @ (1, np.pi, 0)),
    )
    assert np.abs((cloud.xyz + cloud.origin)[found] - XYZ[order]).max() < 1e-6
    assert np.abs(cloud.rgb[found] - RGB[order]).max() < 0.01
    return cloud


@pytest.mark.parametrize(
    "content",
    [
        text(XYZ, RGB).encode(),
        text(XYZ, RGB * 257, separator=", ", end="\r").encode(),
        text(XYZ, RGB / 255, UP, separator="\t").encode("utf-16"),
        text(XYZ, UP, RGB, separator=";").replace(".", ",").encode("utf-8-sig"),
        text(XYZ, -RGB[:, 0], RGB, head="300\n").encode(),
        text(XYZ, RGB, [255] * 300, separator=",").encode(),
        text(RGB[:, ::-1], XYZ, head="Parcela ñ\n//B G R X Y Z\n300\n").encode("cp1252"),
        text(XYZ, RGB / 255, head=ply_head("ascii", "float")).encode(),
        ply_head("binary_big_endian", "uint16").encode()
        + np.rec.fromarrays([*XYZ.T, *RGB.T * 257], formats=[">f8"] * 3 + [">u2"] * 3).tobytes(),
    ],
    ids=range(9),
)
def test_every_way_of_saving_gives_the_same_cloud(tmp_path, content):
    (tmp_path / "c").write_bytes(content)
    assert_same(tmp_path / "c")


@pytest.mark.parametrize("name", ["c.laz", "c.las"])
def test_las_in_chunks_without_its_noise(tmp_path, monkeypatch, name):
    monkeypatch.setattr(las, "CHUNK", 70)
    extras = dict(zip(("NormalX", "NormalY", "NormalZ"), np.r_[UP, UP].T, strict=True))
    classes = np.repeat([2, 7, 18], [300, 150, 150])
    las.write_las(tmp_path / name, np.r_[XYZ, XYZ + 1], np.r_[RGB, RGB], None, {}, extras, classes)
    assert assert_same(tmp_path / name).normals == pytest.approx(UP)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"one two three\n", "not a point cloud"),
        (text(XYZ, RGB).encode() + b"1 2 3\n", "Line 301"),
        (text(XYZ, RGB[:, 0], RGB).encode(), "Which columns"),
        (text(XYZ / 1e5 * (1, 1, 1e5), RGB).encode(), "look like degrees"),
        (ply_head("binary_little_endian", "uchar").encode() + bytes(270), "cut short"),
        (b"ply\nformat ascii 1.0\nend_header\n", "header"),
        (b"LASF" + bytes(50), "cut short"),
        (b"LASF" + bytes(96) + b"\xff" * 300, "cannot be read"),
        (b'x,y,z,r,g,b\n"500,100.5",2,3,4,5,6\n', "Line 2 is not 6"),
        (b"1 2 3 4 5 ?\n" + text(XYZ, RGB).encode(), "Line 1 is not 6"),
    ],
    ids=range(11),
)
def test_bad_files_name_the_cause(tmp_path, content, cause):
    (tmp_path / "c").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        Source(tmp_path / "c").thinned(0.01)


def test_damaged_files_never_crash(tmp_path):
    random = np.random.default_rng(3)
    ply.write_ply(tmp_path / "c.ply", ply.properties(XYZ, RGB))
    las.write_las(tmp_path / "c.laz", XYZ, RGB, None, {}, {})
    las.write_las(tmp_path / "c.las", XYZ, RGB, None, {}, {})
    for name in ("c.ply", "c.laz", "c.las"):
        whole = (tmp_path / name).read_bytes()
        for length in random.integers(1, len(whole) - 100, 12):
            (tmp_path / "cut").write_bytes(whole[:length])
            with pytest.raises(InputError):
                Source(tmp_path / "cut").thinned(0.01)


def test_web_mercator_is_reprojected(tmp_path):
    to_web = pyproj.Transformer.from_crs(32632, 3857, always_xy=True)
    web = np.c_[np.transpose(to_web.transform(*XYZ.T[:2])), XYZ[:, 2]]
    las.write_las(tmp_path / "c.laz", web, RGB, pyproj.CRS(3857), {}, {})
    assert next(LasFile(tmp_path / "c.laz").chunks())[0] == pytest.approx(XYZ, abs=0.001)


@needs_data
@pytest.mark.parametrize(
    ("name", "units", "note"),
    [
        ("v1.2_autzen_feet_8bit.laz", (0.3048, 0.3048), "Heights were taken"),
        ("v1.2_mvk_overlap_class12.las", (US_FOOT, US_FOOT), "its own keys"),
        ("v1.2_usfeet_zero_rgb.las", (US_FOOT, US_FOOT), ""),
        ("v1.4_pf7.copc.laz", (1, US_FOOT), ""),
        ("v1.3_pf4_waveform.laz", (1, 1), "extent"),
        ("v1.4_pf6_unparsable_wkt.laz", (1, 1), "broken"),
    ],
)
def test_real_files_come_out_in_metres(name, units, note):
    path = DATA / "lidar/formats" / name
    file = LasFile(path)
    ((xyz, _points),) = file.chunks()
    assert xyz == pytest.approx(laspy.read(path).xyz * np.repeat(units, (2, 1)))
    assert note in " ".join(file.notes) and bool(note) == bool(file.notes)
    if "mvk" in name:
        assert file.system.latitude(*xyz[0, :2]) == pytest.approx(33, abs=0.1)
