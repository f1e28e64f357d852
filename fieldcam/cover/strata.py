"""From photos' cover to a plot's: overstory, understory and their total."""

from collections.abc import Mapping
from dataclasses import dataclass

from fieldcam.stats.intervals import Estimate, Values
from fieldcam.stats.spatial import plot_estimate


@dataclass(frozen=True)
class PlotCover:
    overstory: Estimate
    understory: Estimate
    total: Estimate


def total_cover(overstory: Values, understory: Values) -> Values:
    """Equation 8 of Salas-Aguilar et al. (2017): the understory counts under the gaps."""
    return overstory + (1 - overstory) * understory


def plot_cover(
    zenith: Mapping[str, float],
    nadir: Mapping[str, float],
    places: Mapping[str, complex],
    radius_m: float,
    *,
    weighted: bool = False,
) -> PlotCover:
    """Means over stations. A station counts towards the total only if it has both photos."""

    def mean(covers: Mapping[str, float]) -> Estimate:
        names = [name for name in places if name in covers]
        at = tuple(places[name] for name in names)
        return plot_estimate([covers[name] for name in names], at, radius_m, weighted=weighted)

    totals = {name: total_cover(zenith[name], nadir[name]) for name in zenith if name in nadir}
    return PlotCover(mean(zenith), mean(nadir), mean(totals))
