"""The demo: a survey of synthetic photos, kept apart from real data."""

import random
from datetime import date, timedelta

from fieldcam.cover.scenes import scene
from fieldcam.errors import StorageError
from fieldcam.hemisphere.dome import disc
from fieldcam.photo.overlay import to_jpeg
from fieldcam.protocol.fisheye import Circle
from fieldcam.protocol.layout import Slot
from fieldcam.survey.measuring.processing import process
from fieldcam.survey.storage.changes import Change, digest
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.storage.survey import Survey
from fieldcam.survey.visits import plots, shots

_NOTES = "Synthetic photos. Not field data."
# Region, land use, overstory, understory, photos taken.
_PLOTS = (
    ("Synthetic hills", "BQ", 0.82, 0.10, 42),
    ("Synthetic hills", "BQ", 0.74, 0.18, 42),
    ("Synthetic hills", "BP", 0.55, 0.30, 42),
    ("Synthetic valley", "BP", 0.42, 0.38, 42),
    ("Synthetic valley", "TA", 0.0, 0.28, 42),
    ("Synthetic valley", "TA", 0.0, 0.41, 15),
)


def synthetic_photo(view: str, cover: float | None = None, seed: int | None = None) -> bytes:
    rng = random.Random(seed)
    cover = rng.uniform(0.1, 0.8) if cover is None else cover
    return to_jpeg(scene(view, cover, seed=rng.getrandbits(32), size=(480, 320)).rgb, quality=92)


def synthetic_fisheye() -> bytes:
    side = 720
    rgb = scene(
        "zenith", random.uniform(0.4, 0.8), seed=random.getrandbits(32), size=(960, side)
    ).rgb
    return to_jpeg(rgb * disc(rgb.shape, Circle(480, side / 2, 340))[..., None], quality=92)


def is_its_own(change: Change) -> bool:
    """Whether a change shows that the log it is in is the demo's."""
    return change.table_name == "visits" and _NOTES in change.value


def fill(survey: Survey) -> None:
    """Make the demo's plots, or finish making them. A real survey is refused."""
    if survey.local("synthetic") == "ready":
        return
    if not survey.is_demo and survey.value("SELECT count(*) FROM plots"):
        raise StorageError(f"{survey.folder} holds a real survey. Give the demo another folder.")
    survey.set_local("synthetic", "filling")
    for number, (region, land_use, over, under, taken) in enumerate(_PLOTS, 1):
        visit_id = _visit(survey, number, region, land_use, crown_height=9 if over else None)
        rng = random.Random(number)
        for slot in load_visit(survey, visit_id).slots[:taken]:
            mean = over if slot.view == "zenith" else under
            _photo(survey, visit_id, slot, mean and rng.betavariate(9 * mean, 9 * (1 - mean)))
    process(survey)
    survey.set_local("synthetic", "ready")


def _visit(
    survey: Survey, number: int, region: str, land_use: str, crown_height: int | None
) -> str:
    code = f"DEMO-{number}"
    place = {"latitude": f"{19.3 + number / 50:.3f}", "longitude": f"{-99.7 + number % 3 / 30:.3f}"}
    plot = plots.find_plot(survey, code)
    plot_id = (
        plot["id"]
        if plot
        else plots.add_plot(survey, code, region=region, land_use=land_use, **place)
    )
    return plots.add_visit(
        survey,
        plot_id,
        visit_id=digest(plot_id),
        date=date.today() - timedelta(days=len(_PLOTS) - number),
        crew="Demo",
        sky="partly cloudy",
        crown_height=crown_height,
        notes=_NOTES,
    )


def _photo(survey: Survey, visit_id: str, slot: Slot, cover: float) -> None:
    data = synthetic_photo(slot.view, cover, int(digest(visit_id, slot), 16))
    shots.add_photo(survey, visit_id, slot, data, f"synthetic-{slot.station}-{slot.view}.jpg")
