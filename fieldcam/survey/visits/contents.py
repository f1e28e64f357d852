"""What a visit holds, as rows for the exports."""

from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.survey import Survey

_FILES = """
SELECT station || '-' || view AS name, photo_id, file_name FROM shots
WHERE visit_id = ?1 AND state = 'current' AND photo_id NOTNULL
UNION ALL SELECT station || '-' || view, raw_photo_id, '' FROM shots
WHERE visit_id = ?1 AND state = 'current' AND raw_photo_id NOTNULL
UNION ALL SELECT coalesce(station || '-', '') || question || coalesce('-' || repeat_row, ''),
    photo_id, typed FROM answers WHERE visit_id = ?1 AND photo_id NOTNULL
UNION ALL SELECT stage, photo_id, file_name FROM cluster_photos WHERE visit_id = ?1
"""


def files(survey: Survey, visit_id: str | None) -> list[Row]:
    """The originals in use, each with a `name` for its place in the visit."""
    return survey.rows(_FILES, visit_id)


def photo_rows(survey: Survey, visit_id: str) -> dict[str, Row]:
    """A visit's rows of `photo_cover`, by their shot's id."""
    rows = survey.rows("SELECT * FROM photo_cover WHERE visit_id = ?", visit_id)
    return {row["shot_id"]: row for row in rows}


def columns(survey: Survey, view: str) -> list[str]:
    """Of `plot_cover`, `visit_cover` or `photo_cover`."""
    return [column.name for column in survey.db.view(view).columns]
