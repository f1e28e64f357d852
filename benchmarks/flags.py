"""How often the flags fire on good photos, on faults made on purpose, and on wrong figures."""

from collections import Counter, defaultdict
from pathlib import Path

import cv2
import numpy as np
from reference import (
    SETS,
    dense_points,
    fitted_until,
    last_stage_without,
    mask_path,
    photos,
    print_table,
    start,
    true_mask,
)

from fieldcam import Measurement, measure, read_photo

FAULTY = ("hard-light/images/1.jpg", "tropical/images/3.jpg", "sun-unflagged.jpg")
"""These show the sun or its glare (model-labelled)."""


def exposed(rgb: np.ndarray, stops: float) -> np.ndarray:
    light = (np.arange(256) / 255) ** 2.2 * 2.0**stops
    return cv2.LUT(rgb, np.round(255 * np.minimum(light, 1) ** (1 / 2.2)).astype(np.uint8))


def with_sun(rgb: np.ndarray) -> np.ndarray:
    rows, columns = np.ogrid[: rgb.shape[0], : rgb.shape[1]]
    away = np.hypot(rows - 0.4 * rgb.shape[0], columns - 0.6 * rgb.shape[1]) / max(rgb.shape)
    return np.clip(rgb + (500 * np.exp(-away / 0.07))[..., None], 0, 255).astype(np.uint8)


FAULTS = {
    "Out of focus": ("blurred", lambda rgb: cv2.GaussianBlur(rgb, (0, 0), max(3, len(rgb) / 200))),
    "Shaken": ("blurred", lambda rgb: cv2.blur(rgb, (max(15, max(rgb.shape) // 60), 1))),
    "5 stops dark": ("underexposed", lambda rgb: exposed(rgb, -5)),
    "4 stops bright": ("overexposed", lambda rgb: exposed(rgb, 4)),
    "Sun added": ("sun", with_sun),
}
POOR_LIGHT = (
    lambda rgb: cv2.transform(rgb, np.diag([1.15, 0.88, 1.1])),
    lambda rgb: cv2.transform(rgb, np.diag([0.87, 1.08, 0.87])),
    lambda rgb: cv2.transform(rgb, np.diag([1.2, 1, 0.7])),
    lambda rgb: cv2.transform(rgb, 0.3 * np.eye(3) + 0.7 / 3),
    lambda rgb: cv2.convertScaleAbs(rgb, alpha=0.45, beta=120),
    lambda rgb: exposed(rgb, -3),
    lambda rgb: exposed(rgb, 2),
)
"""Magenta, green and orange casts, faded colour, haze, and too little and too much light."""


def error(path: Path, found: Measurement) -> float | None:
    """How far the cover is from the reference, if there is one."""
    if path in dense_points():
        y, x, green = dense_points()[path]
        return abs(found.mask[y, x].mean() - green.mean())
    if path.parent.name in ("stubble", "open-sky", "clouds"):
        return found.cover
    return abs(found.cover - true_mask(path).mean()) if mask_path(path).exists() else None


def share(hits: list[bool]) -> str:
    return f"{sum(hits)} of {len(hits)}"


def main() -> None:
    sets, caught, wrong = [], defaultdict(list), defaultdict(list)
    for folder in SETS:
        view, good, swapped = folder.split("/")[0], [], []
        paths = photos(folder)
        for number, path in enumerate(paths):
            rgb = read_photo(path).rgb
            with fitted_until(last_stage_without(path)):
                found = measure(rgb, view)
                faulty = path.as_posix().endswith(FAULTY) or (error(path, found) or 0) >= 0.1
                good += [] if faulty else [found.flags]
                other = measure(rgb, "zenith" if view == "nadir" else "nadir")
                swapped.append("wrong-view" in other.flags)
                tried = [("as taken", found)]
                if number % max(1, len(paths) // 12) == 0:
                    for name, (flag, spoil) in FAULTS.items():
                        if found.cover > 0.03 and (view == "zenith" or flag != "sun"):
                            caught[name, view].append(flag in measure(spoil(rgb), view).flags)
                    if error(path, found) is not None:
                        tried += [("in poor light", measure(f(rgb), view)) for f in POOR_LIGHT]
            for kind, each in tried:
                if (error(path, each) or 0) >= 0.1:
                    wrong[kind, view].append(each.flags)
        names = Counter(flag for flags in good for flag in flags)
        which = ", ".join(f"{count} `{flag}`" for flag, count in names.most_common())
        sets.append([folder, share([bool(flags) for flags in good]), which, share(swapped)])
    print_table(["Set", "Good photos flagged", "As", "Wrong view caught"], sets)
    print_table(["Fault", "View", "Flagged"], [[*k, share(v)] for k, v in sorted(caught.items())])
    rows = [
        [*key, share(["uncertain" in flags for flags in each]), share([bool(f) for f in each])]
        for key, each in sorted(wrong.items())
    ]
    print_table(["Errors of 0.10 or more", "View", "`uncertain`", "Any flag"], rows)


if __name__ == "__main__":
    start()
    main()
