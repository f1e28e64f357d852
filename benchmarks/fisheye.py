"""Fisheye photos: false alarms, the published values, and their time against ordinary photos."""

import json
import random
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
from common import DATA, machine, require_data
from flags import exposed
from PIL import Image

from fieldcam import read_photo
from fieldcam.cover.network import PIXELS
from fieldcam.cover.quality import reduced
from fieldcam.cover.recipe import Recipe
from fieldcam.errors import InputError
from fieldcam.hemisphere.figures import figures, terms_of
from fieldcam.photo.find import find_photos
from fieldcam.photo.overlay import to_jpeg
from fieldcam.photo.read import PhotoFile, decode
from fieldcam.photo_cover import measure_file
from fieldcam.photo_hemisphere import measure_hemisphere
from fieldcam.photo_kind import notice
from fieldcam.protocol.fisheye import Circle, Fisheye, Light
from fieldcam.survey.measuring import previews, tasks

FOLDER = DATA / "fisheye"
TABLE = "0,0.1257,0.2497,0.3729,0.4916,0.6072,0.7176,0.8217,0.9175,1"
SETUPS = {
    "chestnut.jpg": Fisheye(lens="fc-e8", circle=Circle(1136, 852, 754)),
    "davos-7827.jpg": Fisheye(lens=TABLE, north_deg=181, circle=Circle(2592, 1728, 1436)),
    "hakai-sigma8.jpg": Fisheye(),
    "open-sky.jpg": Fisheye(),
    "pines-equirect.jpg": Fisheye("panorama"),
    "pixel-equirect.jpg": Fisheye("panorama"),
}
METHODS = ("auto", "otsu")


def command(name: str, method: str, *more: str) -> dict:
    setup = SETUPS[name]
    flags = ["--lens", setup.lens, "--circle", ",".join(map(str, setup.circle)), "--method", method]
    call = [sys.executable, "-m", "fieldcam", "fisheye", FOLDER / name, "--json", *flags, *more]
    return json.loads(subprocess.run(call, capture_output=True, check=True).stdout)[0]


def accuracy(method: str) -> None:
    found = command("chestnut.jpg", method)
    print(method, "chestnut", *(f"{n} {found[n]:.3f}" for n in ("lai_effective", "lai", "difn")))
    place = "--north", "181", "--position", "46.843,9.851"
    found = command("davos-7827.jpg", method, *place, "--sun", "2018-10-22", "--timezone", "+01:00")
    hours, published = np.loadtxt(FOLDER / "davos-7827-sun.csv", delimiter=",", skiprows=1).T
    times = [int(at["time"][11:13]) + int(at["time"][14:16]) / 60 for at in found["sun"]]
    own = np.interp(hours, times, [at["sky"] or 0 for at in found["sun"]])
    shares = (f"{name} {found[name]:.3f}" for name in ("openness", "sky_view"))
    print(method, "Davos", *shares, f"sun r {np.corrcoef(own, published)[0, 1]:.3f}")


def false_alarms() -> None:
    """Ordinary photos as they are, and with corners that fade to black."""
    chance, seen, count = random.Random(1), [], 0
    for view in ("nadir", "zenith"):
        for path in find_photos(DATA / view):
            if "mask" in str(path).lower() or path.stem == "cloud-edges":  # That one is a fisheye.
                continue
            photo = decode(path.read_bytes(), path.name, PIXELS)
            small, count = reduced(photo.rgb), count + 1
            out = np.hypot(*np.meshgrid(*(np.arange(n) - n / 2 for n in small.shape[1::-1])))
            shade = 1 - (out / out.max() / chance.uniform(0.85, 1.05)) ** chance.uniform(2, 6)
            darkened = (small * shade.clip(0)[..., None]).astype(np.uint8)
            for name, frame in ((path.name, small), (f"{path.name} darkened", darkened)):
                try:
                    seen += [name] * bool(notice(photo, frame, view))
                except InputError:
                    seen.append(f"{name} refused")
    print(f"Of {count} ordinary photos and as many darkened, {len(seen)} pass for fisheyes:", *seen)


def too_bright() -> None:
    """Each photo up as it is, and brightened in linear light."""
    paths = [path for path in sorted(FOLDER.glob("*.jpg")) if path.stem != "downward"]
    for path in paths:
        rgb, setup, said = read_photo(path).rgb, Fisheye(None), []
        for stops in range(4):
            data = to_jpeg(exposed(rgb, stops), 95)
            found = measure_hemisphere(PhotoFile(data, path.name), setup, Recipe())
            setup, gaps = found.used, found.sky.gaps
            lai = figures(gaps.rings, [terms_of(gaps, None, Light())]).lai_effective
            said.append(f"+{stops} {lai:.2f}{' flagged' * ('overexposed' in found.flags)}")
        print(f"{path.stem}, effective LAI by stops:", "; ".join(said))


def ordinary_like(path: Path, folder: Path) -> Path:
    """A real photo up, tiled to the same size."""
    height, width = read_photo(path).shape
    tile = read_photo(sorted(DATA.glob("zenith/coveR2/*.JPG"))[0]).rgb
    rgb = tile[np.arange(height) % tile.shape[0]][:, np.arange(width) % tile.shape[1]]
    with Image.open(path) as image:
        Image.fromarray(rgb).save(folder / path.name, qtables=image.quantization)
    return folder / path.name


def compare(own: Callable[[], object], plain: Callable[[], object]) -> str:
    """Medians of fifteen turns each, after a first that does not count."""
    seconds: list[list[float]] = [[], []]
    for _turn in range(16):
        for work, times in zip((own, plain), seconds, strict=True):
            start = time.perf_counter()
            work()
            times.append(time.perf_counter() - start)
    first, second = (median(times[1:]) for times in seconds)
    return f"{1000 * first:.0f} / {1000 * second:.0f} ms = {first / second:.2f}"


def in_a_survey(data: bytes, method: str, setup: Fisheye | None) -> None:
    photo, task = PhotoFile(data, "a"), tasks.Task("a", "zenith", method, True, fisheye=setup)
    previews.render("a", photo, tasks.perform(task, photo)[1])


def speed(name: str, method: str, folder: Path) -> None:
    setup, recipe = SETUPS[name], Recipe(method)
    own, plain = (p.read_bytes() for p in (FOLDER / name, ordinary_like(FOLDER / name, folder)))
    alone = compare(
        lambda: measure_hemisphere(PhotoFile(own, name), setup, recipe),
        lambda: measure_file(PhotoFile(plain, name), "zenith", recipe),
    )
    drawn = compare(
        lambda: in_a_survey(own, method, setup), lambda: in_a_survey(plain, method, None)
    )
    print(f"{method} {name}: measured {alone}; with its pictures {drawn}")


if __name__ == "__main__":
    require_data()
    print(machine())
    false_alarms()
    too_bright()
    with TemporaryDirectory() as scratch:
        for each in METHODS:
            accuracy(each)
            for photo_name in SETUPS:
                speed(photo_name, each, Path(scratch))
