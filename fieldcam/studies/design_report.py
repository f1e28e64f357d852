"""A design comparison's tables and figures."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from fieldcam.findings import Findings
from fieldcam.protocol.layout import Layout
from fieldcam.studies.design import Comparison
from fieldcam.studies.stands import FOOTPRINT_M, Stand
from fieldcam.translation import N_, _

_CROWN, _PHOTO = "#9fd19b", "#b0108a"


def report(
    out: Findings, found: Comparison, layouts: Sequence[Layout], radius_m: float, wanted: float
) -> Findings:
    out.notes += found.notes
    out.summary["designs"] = found.designs
    out.verdicts += verdicts(found, wanted)
    out.table("designs.csv", found.designs, N_("Each layout in each pattern"))
    out.table("precision.csv", found.precision, N_("Error by number of stations"), shown=0)
    out.table("plots.csv", found.plots, N_("Each stand"), shown=6)
    out.figure("errors.png", partial(_errors, found), N_("Mean absolute error of cover"))
    out.figure(
        "precision.png", partial(_precision, found, wanted), N_("Error by number of stations")
    )
    for number, stand in enumerate(found.examples, 1):
        out.figure(
            f"stand-{number}.png",
            partial(_stand, stand, layouts, radius_m, found),
            N_("Crowns and photo footprints: {name}"),
            name=stand.name.replace(stand.made_as, _(stand.made_as))
            if stand.made_as
            else stand.name,
        )
    return out


def verdicts(found: Comparison, wanted: float) -> list[str]:
    said = []
    for pattern in dict.fromkeys(row["pattern"] for row in found.designs):
        best = min((r for r in found.designs if r["pattern"] == pattern), key=lambda r: r["mae"])
        said.append(
            _(
                "Pattern “{pattern}”: {design} has the least error, {error} points. "
                "To be within {wanted} points on 95% of plots takes {n} evenly spread stations.",
                pattern=_(pattern),
                design=best["design"],
                error=f"{100 * best['mae']:.1f}",
                wanted=f"{100 * wanted:g}",
                n=best["stations_needed"] or _("over 100"),
            )
        )
    return said


def _stand(
    stand: Stand, layouts: Sequence[Layout], radius_m: float, found: Comparison, figure: Any
) -> None:
    from matplotlib.collections import PatchCollection
    from matplotlib.patches import Circle, Patch, Rectangle

    row = next(row for row in found.plots if row["plot"] == stand.name)
    across = 2 if len(layouts) <= 4 else 3
    down = -(-len(layouts) // across)
    figure.set_size_inches(6.4, 6.4 * down / across + 1.1)
    figure.suptitle(_("True cover {cover}", cover=f"{row['observed']:.1%}"))
    (width, height), reach = FOOTPRINT_M, radius_m + 3.5
    for number, layout in enumerate(layouts, 1):
        axes = figure.add_subplot(down, across, number, aspect=1)
        crowns = list(map(Circle, stand.places, stand.crown_radii))
        axes.add_collection(PatchCollection(crowns, color=_CROWN))
        (stems,) = axes.plot(*stand.places.T, ".", color="#0b4d22", markersize=2.5)
        axes.add_patch(Circle((0, 0), radius_m, fill=False, linewidth=1.5))
        for station in layout.stations:
            corner = (station.east_m - width / 2, station.north_m - height / 2)
            axes.add_patch(Rectangle(corner, width, height, fill=False, color=_PHOTO))
        title = f"{layout.name[:16]}: {row[f'estimated {layout.name}']:.1%}"
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach), title=title)
        axes.locator_params(nbins=4)
        axes.label_outer()
    key = {
        _("Crown"): Patch(color=_CROWN),
        _("Stem"): stems,
        _("Photo"): Patch(fill=False, color=_PHOTO),
        _("Plot"): Patch(fill=False, linewidth=1.5),
    }
    where = _("Metres east and north of the plot's centre. North is up.")
    figure.legend(
        key.values(), key, title=where, loc="outside lower center", ncols=4, frameon=False
    )


def _errors(found: Comparison, figure: Any) -> None:
    axes, rows = figure.subplots(), found.designs
    figure.set_size_inches(6.4, max(4.4, 1.4 + 0.27 * len(rows)))
    for shift, key, label in (
        (-0.2, "mae", _("Plain mean")),
        (0.2, "mae_weighted", _("Area-weighted")),
    ):
        axes.barh(
            [n + shift for n in range(len(rows))], [100 * r[key] for r in rows], 0.4, label=label
        )
    axes.set_yticks(range(len(rows)), [f"{r['design'][:16]}, {_(r['pattern'])}" for r in rows])
    axes.set(xlabel=_("Points of cover"), ylim=(len(rows) - 0.5, -0.5))
    figure.legend(loc="outside upper center", ncols=2)


def _precision(found: Comparison, wanted: float, figure: Any) -> None:
    axes = figure.subplots()
    patterns = dict.fromkeys(row["pattern"] for row in found.precision)
    for pattern, marker in zip(patterns, "os^v", strict=False):
        rows = [row for row in found.precision if row["pattern"] == pattern]
        counts = [row["stations"] for row in rows]
        axes.plot(counts, [100 * row["error_95"] for row in rows], marker=marker, label=_(pattern))
    axes.axhline(100 * wanted, color="black", linestyle=":", label=_("Wanted"))
    axes.set(xscale="log", xlabel=_("Evenly spread stations"), ylim=(0, None))
    axes.set_ylabel(_("95% of plots are within, points"))
    axes.set_xticks(counts, map(str, counts))
    axes.minorticks_off()
    axes.legend()
