"""What each mask costs a camera's map."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fieldcam.display import percent
from fieldcam.errors import InputError
from fieldcam.findings import Findings
from fieldcam.series import phenology, pictures
from fieldcam.series.surfaces import MapSurface, PictureSurface
from fieldcam.series.terrain import COARSE, MAPPED, OBLIQUE, SNOW, STATES
from fieldcam.translation import N_, _

_VISIBLE = {
    MAPPED: "mapped",
    OBLIQUE: "too_oblique",
    COARSE: "pixel_too_long",
    SNOW: "snow_or_water",
}
"""The states of what the camera sees of the region."""
_REMEDIES = {
    OBLIQUE: N_("To keep more, lower the flattest angle."),
    COARSE: N_("To keep more, raise the longest pixel."),
    SNOW: N_("If that is pale or bluish ground, turn off the mask for snow, ice and water."),
}
_LEAST_KEPT, _MOST_SNOW = 0.5, 0.1


def shares(state: np.ndarray) -> dict[str, float]:
    counts = _counts(state)
    total = max(1, sum(counts.values()))
    return {"mapped_share": counts[MAPPED] / total, phenology.SNOW: counts[SNOW] / total}


def report(found: Findings, surface: PictureSurface, state: np.ndarray, date: str) -> None:
    counts = _counts(state)
    if not counts[MAPPED]:
        raise nothing_left(state)
    total = sum(counts.values())
    found.summary["masks"] = {"visible": total} | {_VISIBLE[k]: n for k, n in counts.items()}
    rows = [
        {"mask": _(STATES[code]), "cells": count, "share": count / total}
        for code, count in counts.items()
        if isinstance(surface, MapSurface) or code in (MAPPED, SNOW)
    ]
    found.table("masks.csv", rows, N_("What each mask took of the view on {date}"), date=date)
    labels = [
        f"{_(name)} {percent(counts[code] / total)}" if code in counts else _(name)
        for code, name in enumerate(STATES)
    ]
    legend = list(zip(labels, pictures.CLASSES, strict=True))
    surface.show_states(found, state, legend, N_("What can be mapped on {date}"), date=date)
    if counts[MAPPED] < _LEAST_KEPT * total:
        few = _(
            "Only {n} of {count} visible cells are mapped, so the means describe those alone.",
            n=f"{counts[MAPPED]:,}",
            count=f"{total:,}",
        )
        found.notes.append(" ".join([few, *_costs(counts)]))


def nothing_left(state: np.ndarray) -> InputError:
    nothing = _("Nothing is left to map: every cell is hidden, masked or out of frame.")
    return InputError(" ".join([nothing, *_costs(_counts(state))]))


def doubts(days: Sequence[Mapping[str, Any]]) -> list[str]:
    """From rows with a date and their `shares`."""
    if not (snowy := [day["date"] for day in days if day[phenology.SNOW] > _MOST_SNOW]):
        return []
    return [
        _(
            "Days with over a tenth masked as snow, ice, water or sky: {n}, from {date}. Their "
            "means are of the rest.",
            n=len(snowy),
            date=snowy[0],
        )
    ]


def _counts(state: np.ndarray) -> dict[int, int]:
    return {code: int(np.count_nonzero(state == code)) for code in _VISIBLE}


def _costs(counts: Mapping[int, int]) -> list[str]:
    lost = sorted((code for code in _REMEDIES if counts[code]), key=lambda code: -counts[code])
    said = [f"{_(STATES[code])}: {counts[code]:,}." for code in lost]
    return said + [_(_REMEDIES[code]) for code in lost[:1]]
