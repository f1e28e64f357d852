"""The accuracy of ground and land cover on real tiles, and speed on 4 km² and on 40."""

import statistics
import sys
import tempfile
from pathlib import Path

import laspy
import numpy as np
import rasterio
from common import ROOT, machine, require_data, run_fieldcam, run_python
from lidar_reference import LIDAR, TILES, kappas
from sklearn.metrics import cohen_kappa_score


def accuracy(folder: Path) -> None:
    out = folder / "ground.las"
    for method in ("smrf", "cloth"):
        found = []
        for path in sorted(LIDAR.glob("isprs/*.laz")):
            run_fieldcam("lidar", "ground", path, "--method", method, "--out", out)
            found.append(
                cohen_kappa_score(
                    *(np.asarray(laspy.read(p).classification) == 2 for p in (path, out))
                )
            )
        print(f"Ground, {method}: mean kappa {np.mean(found):.3f}, least {min(found):.3f}")
    for name, (path, flags) in TILES.items():
        for method in ("auto", "paper")[: 1 + ("rgb" not in name)]:
            run_fieldcam(
                "lidar", "landcover", path, *flags, "--method", method, "--out", folder / "a.tif"
            )
            print(
                f"{name}, {method}: kappas",
                kappas(path, folder / "a.tif"),
                "at any height",
                kappas(path, folder / "a.tif", -99),
            )


def hard_ground(folder: Path) -> None:
    """On other seeds than those that the filter's limits were chosen on."""
    sys.path.insert(0, str(ROOT))
    from tests.cloud import flights, terrains

    for scene in terrains.SCENES:
        found = []
        for seed in range(30, 35):
            xyz, truth = scene(seed)
            path = flights.write(folder / "scene.las", xyz + flights.ORIGIN)
            run_fieldcam("lidar", "ground", path, "--out", folder / "ground.las")
            ground = np.asarray(laspy.read(folder / "ground.las").classification) == 2
            found.append((cohen_kappa_score(truth, ground), ground[truth].mean()))
        print(
            "{}: kappa {:.2f}, ground kept {:.0%}".format(scene.__name__, *np.mean(found, axis=0))
        )


def water(folder: Path) -> None:
    run_fieldcam("lidar", "landcover", LIDAR / "lakes.laz", "--out", folder / "a.tif")
    cloud = laspy.read(LIDAR / "lakes.laz")
    with rasterio.open(folder / "a.tif") as file:
        wet = file.read(1)[rasterio.transform.rowcol(file.transform, *cloud.xyz.T[:2])] == 5
    shares = (wet[np.asarray(cloud.classification) == code].mean() for code in (9, 2))
    print("In water cells: {:.1%} of the water points, {:.1%} of the ground's".format(*shares))


def tiled(path: Path, number: int) -> Path:
    """4 km² of mirrored copies of the lakes. They have no colour, so it is made from intensity."""
    source = laspy.convert(laspy.read(LIDAR / "lakes.laz"), point_format_id=8)
    source.header.add_crs(source.header.parse_crs())
    source.red = source.green = np.full(len(source), 1000)
    source.nir = 700 + np.asarray(source.intensity)
    x, y, times = np.array(source.X), np.array(source.Y), np.array(source.gps_time)
    with laspy.open(path, "w", header=source.header) as file:
        for copy, (i, j) in enumerate(np.ndindex(7, 7), 49 * number):
            i, j = i + 7 * (number % 5), j + 7 * (number // 5)
            source.X, source.Y = (
                (own.max() + own.min() - own if step % 2 else own) + step * np.ptp(own)
                for own, step in ((x, i), (y, j))
            )
            source.gps_time = times + 5 * copy
            file.write_points(source.points)
    return path


def speed(folder: Path) -> None:
    files = [tiled(folder / f"{number}.laz", number) for number in range(10)]
    plain, peak = run_python(Path(__file__).with_name("lidar_plain.py"), files[0], folder / "p.tif")
    print(f"Plain script: {plain:.1f} s, {peak:.0f} MB")
    for command, out in (("landcover", "l.tif"), ("wetland", "w")):
        runs = [run_fieldcam("lidar", command, files[0], "--out", folder / out) for _ in range(3)]
        one, peak = statistics.median(run[0] for run in runs), max(run[1] for run in runs)
        ten, peak_ten = run_fieldcam("lidar", command, *files, "--out", folder / out)
        print(
            f"{command}: {one:.1f} s, {peak:.0f} MB, plain / this = {plain / one:.1f};"
            f" 40 km² {ten / one:.1f}×, {peak_ten:.0f} MB"
        )


if __name__ == "__main__":
    require_data()
    print(machine())
    with tempfile.TemporaryDirectory() as name:
        accuracy(Path(name))
        hard_ground(Path(name))
        water(Path(name))
        speed(Path(name))
