"""The plots that the photos on a card might belong to."""

import json
from collections.abc import Sequence

from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.survey import Survey


def plots(survey: Survey) -> list[Row]:
    """In code order, each with its position and its latest visit's number of `photos`.

    If that visit is empty, `empty_on` is its date, and `begun` ranks it by when it was made.
    """
    return survey.rows(
        """SELECT plots.id, code, photos, visits.rowid AS begun,
            coalesce(plots.latitude_deg, visits.latitude_deg) AS latitude,
            coalesce(plots.longitude_deg, visits.longitude_deg) AS longitude,
            iif(slots AND NOT photos, date, NULL) AS empty_on
        FROM plot_index JOIN plots ON plots.id = plot_index.plot_id
        LEFT JOIN visits ON visits.id = plot_index.visit_id
        LEFT JOIN visit_figures ON visit_figures.visit_id = plot_index.visit_id
        ORDER BY sort_key, plots.id"""
    )


def holding(survey: Survey, photo_ids: Sequence[str]) -> set[str]:
    """The ids of the plots that have any of these photos in a visit."""
    rows = survey.rows(
        "SELECT plot_id FROM shots JOIN visits ON visits.id = visit_id"
        " WHERE photo_id IN (SELECT value FROM json_each(?)) AND NOT visits.deleted",
        json.dumps(list(photo_ids)),
    )
    return {row["plot_id"] for row in rows}
