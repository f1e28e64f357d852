"""How far `auto` moves when a real photo is resized, turned or resaved; and the flags' rates."""

from collections import Counter, defaultdict

import cv2
import numpy as np
from common import DATA, HEIGHT, WIDTH, require_data
from threadpoolctl import threadpool_limits

from fieldcam import measure, read_photo
from fieldcam.cover.auto import auto
from fieldcam.cover.features import GRID_PIXELS

SETS = {
    "nadir": ("wheat/images", "carrot/images", "dense/images", "unlabelled"),
    "zenith": ("tropical/images", "coveR2", "unlabelled", "open-sky", "hard-light/images"),
}
NOT_GOOD = ("hard-light", "B6.jpg", "C3.jpg", "B4.jpg")  # Flare, fog, flash, and dark skies.


def exposed(rgb: np.ndarray, stops: float) -> np.ndarray:
    light = (np.arange(256) / 255) ** 2.2 * 2.0**stops
    return cv2.LUT(rgb, np.round(255 * np.minimum(light, 1) ** (1 / 2.2)).astype(np.uint8))


def recompressed(rgb: np.ndarray, quality: int) -> np.ndarray:
    data = cv2.imencode(".jpg", rgb[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, quality])[1]
    return cv2.imdecode(data, cv2.IMREAD_COLOR_RGB)


def with_sun(rgb: np.ndarray) -> np.ndarray:
    rows, columns = np.ogrid[: rgb.shape[0], : rgb.shape[1]]
    away = np.hypot(rows - 0.4 * rgb.shape[0], columns - 0.6 * rgb.shape[1]) / max(rgb.shape)
    return np.clip(rgb + (500 * np.exp(-away / 0.07))[..., None], 0, 255).astype(np.uint8)


CHANGES = {
    "half size": lambda rgb: cv2.resize(rgb, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA),
    "turned 90°": np.rot90,
    "JPEG quality 90": lambda rgb: recompressed(rgb, 90),
    "JPEG quality 75": lambda rgb: recompressed(rgb, 75),
}
FAULTS = {
    "out of focus": (
        "blurred",
        lambda rgb: cv2.GaussianBlur(rgb, (0, 0), max(3, max(rgb.shape) / 300)),
    ),
    "shaken": ("blurred", lambda rgb: cv2.blur(rgb, (max(15, max(rgb.shape) // 60), 1))),
    "5 stops dark": ("underexposed", lambda rgb: exposed(rgb, -5)),
    "4 stops bright": ("overexposed", lambda rgb: exposed(rgb, 4)),
    "sun added": ("sun", with_sun),
}


def grid_against_every_pixel(view: str, rgb: np.ndarray) -> float:
    """At 18 MP a band of the frame stands in for it, with the grid as sparse as it would be."""
    band = np.tile(rgb, (1 + 1000 // rgb.shape[0], 1 + 2000 // rgb.shape[1], 1))[
        :1000, :2000
    ].copy()
    sparse = round(GRID_PIXELS * 2_000_000 / (WIDTH * HEIGHT))
    covers = [(auto(band, view=view, most=most).score > 127).mean() for most in (sparse, 2_000_000)]
    return abs(covers[0] - covers[1])


def main() -> None:
    moves, caught, flagged, good = defaultdict(list), defaultdict(list), Counter(), 0
    for view, folders in SETS.items():
        other = "zenith" if view == "nadir" else "nadir"
        paths = (
            p for f in folders for p in sorted((DATA / view / f).iterdir()) if p.suffix != ".csv"
        )
        for number, path in enumerate(paths):
            rgb = read_photo(path).rgb
            found = measure(rgb, view)
            if path.name not in NOT_GOOD:
                for name, change in CHANGES.items():
                    moves[name, view].append(abs(measure(change(rgb), view).cover - found.cover))
            if rgb.size > 3e6:
                moves["grid against every pixel", view].append(grid_against_every_pixel(view, rgb))
            if set(NOT_GOOD) & set(path.parts):
                continue
            good += 1
            flagged.update([*found.flags, "any"] if found.flags else [])
            caught["wrong view", view].append("wrong-view" in measure(rgb, other).flags)
            for name, (flag, spoil) in FAULTS.items():
                wanted = "open-sky" not in path.parts and (view == "zenith" or flag != "sun")
                if wanted and (view == "zenith" or number % 4 == 0):
                    caught[name, view].append(flag in measure(spoil(rgb), view).flags)
    print("| Change | View | Mean move | Largest | Over 0.02 |\n|---|---|---|---|---|")
    for (name, view), values in sorted(moves.items()):
        over = f"{sum(value > 0.02 for value in values)} of {len(values)}"
        print(f"| {name} | {view} | {np.mean(values):.4f} | {max(values):.4f} | {over} |")
    print(f"\nGood photos flagged: {flagged.pop('any', 0)} of {good}: {dict(flagged)}\n")
    print("| Fault | View | Flagged |\n|---|---|---|")
    for (name, view), values in sorted(caught.items()):
        print(f"| {name} | {view} | {sum(values)} of {len(values)} |")


if __name__ == "__main__":
    require_data()
    with threadpool_limits(1, "blas"):
        main()
