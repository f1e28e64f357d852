"""Who the lab is, what it has confirmed, and freeing the space of what it has."""

import json
import secrets
from dataclasses import dataclass

from fieldcam.errors import InputError, SyncError
from fieldcam.survey.replication import holdings, replica
from fieldcam.survey.storage import changes, originals, settings
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _

# The plot of each record that a plot's safety depends on. A photo or a result is always followed,
# in its device's chain, by a change to the shot that uses it.
_PLOTS_OF = """
WITH ids(id) AS (SELECT value FROM json_each(?1)), lost(id) AS (SELECT value FROM json_each(?2))
SELECT id FROM plots WHERE id IN ids
UNION SELECT plot_id FROM visits WHERE id IN ids OR id IN (
    SELECT visit_id FROM shots WHERE id IN ids OR photo_id IN lost OR raw_photo_id IN lost
    UNION SELECT visit_id FROM answers WHERE id IN ids OR photo_id IN lost
    UNION SELECT visit_id FROM cluster_photos WHERE id IN ids OR photo_id IN lost
    UNION SELECT visit_id FROM cluster_results WHERE id IN ids OR photo_id IN lost
    UNION SELECT visit_id FROM cluster_notes WHERE id IN ids)
"""
_USES = """SELECT photo_id, visit_id FROM shots UNION ALL SELECT raw_photo_id, visit_id FROM shots
UNION ALL SELECT photo_id, visit_id FROM answers
UNION ALL SELECT photo_id, visit_id FROM cluster_photos"""


@dataclass(frozen=True)
class Receipt:
    """The lab holds every change up to these, and every photo in them but those it lacks."""

    landmarks: list[str]
    lacking: holdings.Photos


def is_lab(survey: Survey) -> bool:
    return bool(survey.local("lab"))


def lab_id(survey: Survey) -> str | None:
    """Names the survey, from the time that it has a lab."""
    return settings.read(survey, "lab")


def become_lab(survey: Survey) -> None:
    with survey.transaction():
        if not lab_id(survey):
            settings.write(survey, "lab", secrets.token_hex(8))
        if not is_lab(survey):
            survey.set_local("lab", "yes")


def identity(survey: Survey) -> dict[str, object]:
    return {"survey": lab_id(survey), "synthetic": survey.is_demo}


def require_same_survey(survey: Survey, other: dict[str, object]) -> None:
    if other.get("survey") and lab_id(survey) not in (None, other["survey"]):
        raise SyncError(_("That belongs to another lab's survey, so nothing was exchanged."))
    if bool(other.get("synthetic")) != survey.is_demo:
        raise SyncError(_("The demo's synthetic data and real data are never mixed."))


def issue_receipt(survey: Survey) -> Receipt:
    with survey.snapshot():
        return Receipt(replica.landmarks(survey), holdings.absent(survey))


def take_receipt(survey: Survey, receipt: Receipt) -> None:
    """Work out afresh which plots the lab lacks something of. Any later edit adds its plot."""
    with survey.transaction() as db:
        mark = changes.digest(receipt.landmarks, receipt.lacking, replica.tips(survey))
        if mark == survey.local("receipt"):
            return
        unconfirmed = replica.between(survey, replica.tips(survey), receipt.landmarks)
        records = [change.record_id for change in replica.load(survey, unconfirmed)]
        db.execute("DELETE FROM unconfirmed")
        db.execute(
            f"INSERT INTO unconfirmed SELECT * FROM ({_PLOTS_OF})",
            [json.dumps(records), json.dumps(list(receipt.lacking))],
        )
        survey.set_local("receipt", mark)


def hears_from_lab(survey: Survey) -> bool:
    return bool(survey.local("receipt")) and not is_lab(survey)


def is_safe(survey: Survey, plot_id: str) -> bool:
    unconfirmed = survey.value("SELECT 1 FROM unconfirmed WHERE plot_id = ?", plot_id)
    return hears_from_lab(survey) and not unconfirmed


def unconfirmed_count(survey: Survey) -> int:
    return survey.value("SELECT count(*) FROM unconfirmed JOIN plot_index USING (plot_id)")


def freeable(survey: Survey) -> list[Row]:
    """Held photos that the lab has confirmed, and that no unconfirmed plot or waiting job uses."""
    if not hears_from_lab(survey):
        return []
    return survey.rows(
        f"""WITH uses AS (SELECT photo_id, plot_id FROM ({_USES}) JOIN visits ON id = visit_id
            WHERE photo_id NOTNULL)
        SELECT id, format, size_bytes FROM held JOIN photos ON id = photo_id
        WHERE id IN (SELECT photo_id FROM uses)
        AND id NOT IN (SELECT photo_id FROM uses WHERE plot_id IN unconfirmed)
        AND id NOT IN (SELECT photo_id FROM jobs JOIN shots ON id = shot_id)"""
    )


def free_space(survey: Survey) -> tuple[int, int]:
    """Delete this device's copies of what the lab has confirmed. Returns photos and bytes."""
    if is_lab(survey):
        raise InputError(_("This is the lab, and it keeps every photo."))
    with survey.transaction() as db:
        photos = freeable(survey)
        for photo in photos:
            db.execute("DELETE FROM held WHERE photo_id = ?", [photo["id"]])
            db.execute("INSERT OR REPLACE INTO absent VALUES (?, 0)", [photo["id"]])
    for photo in photos:
        with survey.transaction():
            if not holdings.held(survey, [photo["id"]]):  # It may have been added again.
                originals.path_of(survey, photo["id"], photo["format"]).unlink(missing_ok=True)
    return tally(photos)


def tally(photos: list[Row]) -> tuple[int, int]:
    return len(photos), sum(photo["size_bytes"] for photo in photos)
