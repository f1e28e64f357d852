"""The survey's three covers, and what each visit has of them station by station."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from fieldcam.cover.strata import total_cover
from fieldcam.protocol.layout import VIEW_WORDS, VIEWS
from fieldcam.survey.lab.whole import Visit, has_skies
from fieldcam.survey.storage import settings, stations
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import N_, _

WORDS = {
    "total": N_("Total cover"),
    "overstory": N_("Overstory cover"),
    "understory": N_("Understory cover"),
    "total_weighted": N_("Total cover, area-weighted"),
    "overstory_weighted": N_("Overstory cover, area-weighted"),
    "understory_weighted": N_("Understory cover, area-weighted"),
    "crown_cover": N_("Crown cover"),
    "porosity": N_("Porosity"),
    "lai_effective": N_("Effective LAI"),
    "lai": N_("LAI"),
    "clumping": N_("Clumping"),
    "openness": N_("Openness"),
    "sky_view": N_("Sky view"),
    "light_direct": N_("Direct light"),
    "light_diffuse": N_("Diffuse light"),
    "light_total": N_("Total light"),
}
_COLUMNS = {
    "land_use": N_("Land use"),
    "region": N_("Region"),
    "crew": N_("Crew"),
    "sky": N_("Sky"),
    "camera": N_("Camera"),
    "date": N_("Date"),
    "code": N_("Plot"),
}
_VIEWS = {"total": VIEWS, "understory": ("nadir",), "overstory": ("zenith",)}
CANOPY = ("crown_cover", "porosity", "lai_effective", "lai", "clumping")
SKY = ("openness", "sky_view", "light_direct", "light_diffuse", "light_total")
"""Only fisheye photos give these."""
STRUCTURE = CANOPY + SKY
"""The figures of the photos up, other than their cover."""
PAIRED = (*_VIEWS, *STRUCTURE)
"""The figures that follow from any set of stations."""


def usual(survey: Survey) -> str:
    """The cover that the survey's protocol is for."""
    views = settings.protocol(survey).layout.views
    return next((name for name in _VIEWS if _VIEWS[name] == views), "total")


def offered(survey: Survey, names: Iterable[str]) -> list[str]:
    """Those of some figures that a page lets one choose. `SKY` needs fisheye photos."""
    hidden = () if has_skies(survey) else SKY
    return [name for name in names if name not in hidden]


def words(response: str) -> str:
    return _(WORDS[response]) if response in WORDS else response


def is_cover(response: str) -> bool:
    return response in WORDS and response not in CANOPY[2:]


def kinds(response: str) -> tuple[str, str]:
    """How a table shows the figure, and its change."""
    return ("cover", "change") if is_cover(response) else ("number", "number")


def column_words(name: str, *, small: bool = False) -> str:
    """A user's own column keeps its name."""
    if name not in _COLUMNS:
        return name
    return _(_COLUMNS[name]).lower() if small else _(_COLUMNS[name])


def views_of(response: str) -> tuple[str, ...]:
    """The photos that a figure is made from, if it is made from any."""
    if response in STRUCTURE:
        return ("zenith",)
    return _VIEWS.get(response.removesuffix("_weighted"), ())


def stacked(visits: Sequence[Visit]) -> np.ndarray:
    """(visits, 3, stations) of nadir, zenith and crown cover. NaN fills up a smaller layout."""
    most = max(len(visit.covers) for visit in visits)
    if all(len(visit.covers) == most for visit in visits):
        return np.frombuffer(b"".join(v.covers for v in visits), "<f8").reshape(len(visits), 3, -1)
    found = np.full((len(visits), 3, most // 24), np.nan)
    for place, visit in zip(found, visits, strict=True):
        place[:, : len(visit.covers) // 24] = stations.covers_in(visit.covers)
    return found


def by_station(covers: np.ndarray, response: str) -> np.ndarray:
    """(visits, stations) from what `stacked` gives."""
    if (views := views_of(response)) == VIEWS:
        return total_cover(covers[:, 1], covers[:, 0])
    return covers[:, VIEWS.index(views[0])]


def ways(visits: Iterable[Visit], view: str) -> Counter[str]:
    """How many of the visits' figures of a view were made in each way."""
    found = Counter[str]()
    for text, count in Counter(visit.ways for visit in visits).items():
        for way in filter(None, stations.ways_in(text)[VIEWS.index(view)]):
            found[way] += count
    return found


def unlike_fisheyes(made: Iterable[str], *, by_rings: bool = True) -> list[str]:
    """A warning, if some of these ways are a fisheye's and others are not, or have other rings."""
    rings = {stations.rings_in(way) for way in made if stations.MISFIT not in way}
    if len(rings) < 2 or not (by_rings or "" in rings):
        return []
    if "" in rings:
        return [
            _(
                "Some photos up are fisheye photos, and some are ordinary. They see different "
                "parts of the sky, so their figures do not compare."
            )
        ]
    return [
        _(
            "The fisheye photos were measured with different rings ({rings}), so their leaf areas "
            "do not compare. Give the visits the same rings, under Settings.",
            rings=", ".join(sorted(rings)),
        )
    ]


def mixed(visits: Sequence[Visit], response: str) -> list[str]:
    """A warning for each view whose photos were not all measured by one method."""
    notes = []
    for view in views_of(response):
        every = ways(visits, view).keys() - {stations.OBSERVED}
        notes += unlike_fisheyes(every, by_rings=response in STRUCTURE)
        automatic = (
            way.replace(stations.MISFIT, "") for way in every if way[-1] != stations.CHOSEN
        )
        own = {way.partition(stations.FISHEYE)[0] for way in automatic}
        if len(own) > 1:
            notes.append(
                _(
                    "The photos {view} were measured in different ways ({methods}), so their "
                    "figures do not compare. Measure them alike: press Measure again under "
                    "Settings, or run fieldcam process.",
                    view=_(VIEW_WORDS[view]),
                    methods=", ".join(sorted(own)),
                )
            )
    return notes
