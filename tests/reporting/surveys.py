"""Synthetic surveys whose covers are given, with no photo files."""

import numpy as np

from fieldcam.survey.storage.changes import digest
from fieldcam.survey.storage.edit import editing
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.visits import planned, plots


def add_plot(survey, code, plan=None, **answers):
    plot = plots.add_plot(survey, code, **answers)
    if plan:
        with editing(survey) as edit:
            edit.update("plots", plot, planned.changes({}, {k: str(v) for k, v in plan.items()}))
    return plot


def add_visit(survey, plot, date, down, up=0.0, *, method="auto", version=2, **answers):
    """A cover is one figure for every station, or a list in which None is a missing photo."""
    visit = plots.add_visit(survey, plot, date=date, **answers)
    layout = load_visit(survey, visit).protocol.layout
    with editing(survey) as edit:
        for view, covers in (("nadir", down), ("zenith", up)):
            covers = [covers] * len(layout.stations) if np.ndim(covers) == 0 else covers
            for station, cover in zip(layout.stations, covers, strict=False):
                if cover is None or view not in layout.views:
                    continue
                key = digest(visit, station.name, view)
                edit.create("photos", 2 * key, {"format": "jpeg", "size_bytes": 1})
                result = {"method": method, "method_version": version, "parameters": "{}"}
                result |= {"photo_id": 2 * key, "view": view, "cover": float(cover), "flags": "[]"}
                result["crown_cover"] = (1 + float(cover)) / 2 if view == "zenith" else None
                edit.create("results", key, result)
                shot = {"visit_id": visit, "station": station.name, "view": view}
                shot |= {"state": "current", "photo_id": 2 * key}
                edit.create("shots", key, shot | {"result_id": key, "automatic_result_id": key})
    return visit
