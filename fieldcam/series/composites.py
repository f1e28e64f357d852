"""Daily shadow-free composites of a series, made a day at a time into a folder."""

import datetime
import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

import cv2
import numpy as np

from fieldcam.errors import InputError
from fieldcam.files import whole_file
from fieldcam.photo.overlay import overlay, shrink, to_jpeg
from fieldcam.photo.read import read_photo
from fieldcam.progress import Progress
from fieldcam.series import regions, screening, stacking
from fieldcam.series.frames import Frame
from fieldcam.series.phenology import SNOW, Curve
from fieldcam.series.reference import choose_reference
from fieldcam.series.stacking import Day, Options, View
from fieldcam.translation import _
from fieldcam.version import __version__

VERSION = 3
ENOUGH = 20
"""With fewer frames, the 95th percentile is the brightest value."""


def build(
    frames: Sequence[Frame],
    out: Path,
    options: Options,
    masks: Mapping[str, np.ndarray | None],
    *,
    reference_name: str | None = None,
    progress: Progress | None = None,
) -> list[Day]:
    """A composite for each day. A day whose frames and options are as before is not made again."""
    by_day = defaultdict(list)
    for frame in sorted(frames, key=lambda frame: (str(frame.time), frame.name)):
        if frame.time:
            by_day[str(frame.time.date())].append(frame)
    if not by_day:
        raise InputError(_("There is no frame with a time to make a composite from."))
    candidates = [frame for frame in frames if frame.time and reference_name in (None, frame.name)]
    in_colour = [frame for frame in candidates if not frame.is_infrared]
    size, reference = _reference(in_colour or candidates, out, reference_name)
    for mask in masks.values():
        if mask is not None:
            regions.fitted(mask, size[::-1])
    marks = {
        name: "" if mask is None else _mark(mask.shape, np.packbits(mask).tobytes())
        for name, mask in masks.items()
    }
    days, view = [], View(size, reference, None)
    for date, members in by_day.items():
        days.append(day := _day(date, members, out, options, view, masks, marks))
        if len(day["unmatched"]) < day["images"]:
            view = View(size, reference, out / "sketches" / f"{date}.png")
        if progress:
            progress(len(days), len(by_day))
    write_json(out / "days.json", [day["date"] for day in days if day["composite"]])
    return days


def finished_dates(out: Path) -> list[str]:
    """Of the days of the last run into a folder that have a composite."""
    index = out / "days.json"
    return json.loads(index.read_bytes()) if index.exists() else []


def finished_days(out: Path) -> list[Day]:
    notes = (out / "days" / f"{date}.json" for date in finished_dates(out))
    return [json.loads(note.read_bytes()) for note in notes]


def curve_of(days: Iterable[Day], region: str) -> Curve:
    """A region's days that have a GCC."""
    found = ((day["date"], day["regions"].get(region, {})) for day in days)
    return [
        (datetime.date.fromisoformat(date), own["gcc"], own.get(SNOW, 0))
        for date, own in found
        if own.get("gcc") is not None
    ]


def doubts(days: Sequence[Day]) -> list[str]:
    """Of the days that have a composite."""
    made, found = [day for day in days if day["composite"]], []
    if thin := [day["date"] for day in made if day["images"] < ENOUGH]:
        found.append(
            _(
                "Days with under {least} frames: {n} of {count}. Such a composite is each pixel's "
                "brightest value, so one odd frame can move its greenness.",
                least=ENOUGH,
                n=len(thin),
                count=len(made),
            )
        )
    if lacking := [day["date"] for day in days if "absent" in day["left_out"].values()]:
        found.append(
            _(
                "Days that lack frames which are not on this device: {n}, from {date}. To fetch "
                "them, sync with all photos.",
                n=len(lacking),
                date=lacking[0],
            )
        )
    return found


def reference_of(out: Path) -> str:
    """The name of the frame that the others are aligned to."""
    return json.loads((out / "reference.json").read_bytes())["frame"]


def reference_is_unfit(out: Path) -> bool:
    """As when a series began at night."""
    kept = out / "reference.png"
    return kept.exists() and screening.is_unfit(read_photo(kept).rgb)


def write_json(path: Path, content: object) -> None:
    with whole_file(path) as file:
        file.write(json.dumps(content, indent=1, allow_nan=False).encode())


def show_region(rgb: np.ndarray, mask: np.ndarray) -> bytes:
    return to_jpeg(overlay(shrink(rgb), mask))


def _reference(
    frames: list[Frame], out: Path, name: str | None
) -> tuple[tuple[int, int], np.ndarray]:
    """The frames' usual size, and a clear one's sketch. It is kept, so days stay comparable."""
    kept, note = out / "reference.png", out / "reference.json"
    sizes = {frame.size for frame in frames if frame.size}
    if kept.exists() and note.exists() and (name or not reference_is_unfit(out)):
        size = tuple(json.loads(note.read_bytes())["size"])
        if (size in sizes or not sizes) and name in (None, reference_of(out)):
            return (size[0], size[1]), read_photo(kept).rgb
    best = choose_reference([frame for frame in frames if name or frame.keep is not False])
    regions.save_png(kept, best.sketch)
    write_json(note, {"frame": best.name, "size": best.size})
    return best.size, best.sketch


def _day(
    date: str,
    frames: list[Frame],
    out: Path,
    options: Options,
    view: View,
    masks: Mapping[str, np.ndarray | None],
    marks: Mapping[str, str],
) -> Day:
    settings = {key: value for key, value in asdict(options).items() if key != "workers"}
    settings["method_version"] = VERSION
    contents = [(frame.name, frame.key, frame.keep, frame.is_infrared) for frame in frames]
    mark = _mark(contents, settings, view.size, view.reference.tobytes())
    lately = _mark(view.lately and view.lately.read_bytes())
    note, picture, rgb = out / "days" / f"{date}.json", out / "days" / f"{date}.png", None
    sketch = out / "sketches" / picture.name
    day: Day = json.loads(note.read_bytes()) if note.exists() else {}
    if (
        day.get("mark") != mark
        or any(day["left_out"].get(f.name) == "absent" and f.path.exists() for f in frames)
        or day["leaned_on"] not in (None, lately)
        or (day["composite"] and not (picture.exists() and sketch.exists()))
    ):
        note.unlink(missing_ok=True)  # It must never describe another run's picture.
        rgb, day = stacking.composite(frames, options, view)
        day |= {"date": date, "mark": mark, "fieldcam": __version__, "options": settings}
        day["leaned_on"] = lately if day["leaned_on"] else None
        day["composite"] = None if rgb is None else f"days/{picture.name}"
        if rgb is None:
            picture.unlink(missing_ok=True)
        else:
            regions.save_png(sketch, screening.sketch(rgb))
            if options.downsample > 1:
                smaller = [max(1, side // options.downsample) for side in view.size]
                rgb = cv2.resize(rgb, smaller, interpolation=cv2.INTER_AREA)
            regions.save_png(picture, rgb)
    if day.get("masks") != marks:
        if day["composite"]:
            rgb = read_photo(picture).rgb if rgb is None else rgb
            snow = regions.snow_or_water(screening.sketch(rgb))
            day["regions"] = {
                name: regions.greenness(rgb, mask) | {SNOW: regions.share(snow, mask)}
                for name, mask in masks.items()
            }
        day["masks"] = dict(marks)
        write_json(note, day)
    return day


def _mark(*parts: object) -> str:
    found = hashlib.sha256()
    for part in parts:
        found.update(part if isinstance(part, bytes) else repr(part).encode())
    return found.hexdigest()[:24]
