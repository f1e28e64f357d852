"""From a 3D cluster's visit to its cloud and its cover, as a long analysis."""

from dataclasses import asdict, replace
from pathlib import Path

from fieldcam.cloud.build import run
from fieldcam.cloud.build.marks import Control, Mark
from fieldcam.cloud.plot import cover, report
from fieldcam.cloud.plot.outline import CORNERS
from fieldcam.errors import FieldcamError, InputError
from fieldcam.findings import Findings
from fieldcam.progress import Progress
from fieldcam.survey.storage import originals
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.storage.survey import Survey
from fieldcam.survey.visits import clusters, locating
from fieldcam.translation import _
from fieldcam.version import __version__

CLOUD = "cloud.laz"


def control_of(found: clusters.Cluster) -> Control:
    """Raises `InputError` if the visit is not ready to be built."""
    photos = {photo["id"]: photo for photo in found.used()}
    if absent := sum(photo["absent"] for photo in photos.values()):
        raise InputError(_("Originals that are not on this device: {n}.", n=absent))
    if "target.side_m" not in found.notes:
        raise InputError(_("Enter the target's side first. It gives the scale."))
    if any(len(found.marks[point]) < 2 for point in ("T0", "TN", "TE")):
        raise InputError(_("Mark each of the target's three corners on two photos or more."))
    marks = [
        Mark(point, _name(photos[id]), x * photos[id]["width_px"], y * photos[id]["height_px"])
        for point, places in found.marks.items()
        for id, (x, y) in places.items()
    ]
    side = float(found.notes["target.side_m"])
    if "target.level" in found.notes:
        half = side / 2
        return Control(
            marks, {"T0": (-half, -half, 0), "TN": (-half, half, 0), "TE": (half, -half, 0)}
        )
    if any(len(found.marks[point]) < 2 for point in CORNERS):
        raise InputError(
            _("The target was not level and to the north, so mark the cluster's four corners too.")
        )
    return Control(marks, lengths=[("T0", "TN", side), ("T0", "TE", side)])


def build_and_measure(survey: Survey, visit_id: str, folder: Path, progress: Progress) -> Findings:
    """If the cover fails, the cloud is still given."""
    found, out = clusters.load(survey, visit_id), Findings(folder)
    photos = [
        (_name(p), originals.path_of(survey, p["photo_id"], p["format"])) for p in found.used()
    ]
    built = run.build(photos, out.file(CLOUD), control_of(found), progress=progress)
    run.report(out, built)
    settings = cover.Settings()
    try:
        if not set(CORNERS) <= set(built.summary["marks"]) and built.summary["scaled"]:
            if not built.summary["oriented"]:
                raise InputError(
                    _(
                        "The target was not level and to the north, so mark the cluster's four "
                        "corners too."
                    )
                )
            settings = cover.Settings(corners=[(-1.5, 1.5), (1.5, 1.5), (1.5, -1.5), (-1.5, -1.5)])
            out.notes.append(
                _("The corners are not marked, so 3 × 3 m round the target was taken.")
            )
        measure(survey, visit_id, folder / CLOUD, settings, out, progress)
    except FieldcamError as error:
        out.notes.append(" ".join([_("No cover was measured."), str(error)]))
    return out


def measure(
    survey: Survey,
    visit_id: str,
    cloud: Path,
    settings: cover.Settings,
    out: Findings,
    progress: Progress,
) -> Findings:
    """The plot's position serves where none is given. The result attaches to the visit."""
    state = load_visit(survey, visit_id)
    place = locating.position_of(state.visit) or locating.position_of(state.plot)
    if settings.latitude is None and place:
        settings = replace(settings, latitude=place.latitude)
    if settings.elevation_m is None:
        settings = replace(settings, elevation_m=state.plot["elevation_m"])
    found = cover.measure(cloud, settings, out.folder, progress)
    report.report(out, found, state.plot["code"], settings)
    picture = out.folder / report.CLASSES_PICTURE
    summary = out.summary | {
        "warnings": out.notes,
        "settings": asdict(settings),
        "fieldcam": __version__,
    }
    clusters.attach(
        survey,
        visit_id,
        summary,
        picture.read_bytes() if picture.exists() else None,
        out.folder.name,
    )
    return out


def _name(photo: Row) -> str:
    """Tablets give every photo the same file name."""
    return f"{photo['file_name']} ({photo['photo_id'][:6]})"
