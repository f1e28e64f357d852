"""A report's methods paragraph and its references, from what was really used."""

from collections import Counter
from collections.abc import Mapping, Sequence

from fieldcam.protocol.layout import VIEW_WORDS, VIEWS
from fieldcam.reporting import layers
from fieldcam.reporting.change import Changed
from fieldcam.reporting.estimate import Estimated
from fieldcam.survey.lab.audit_errors import Audited
from fieldcam.survey.lab.whole import Visit
from fieldcam.survey.storage import stations
from fieldcam.survey.storage.skies import light
from fieldcam.survey.storage.state import extinction_k
from fieldcam.survey.visits.planned import PREFIX
from fieldcam.translation import N_, _
from fieldcam.version import __version__

_CBSP = "Salas-Aguilar et al. 2017"
_REFERENCES = {
    "Chianucci et al. 2022": "Chianucci F, Ferrara C, Puletti N (2022). coveR: an R package for "
    "processing digital cover photography images to retrieve forest canopy attributes. Trees 36: "
    "1933–1942.",
    "Cochran 1977": "Cochran WG (1977). Sampling Techniques, 3rd edition. Wiley, New York.",
    "Lang and Xiang 1986": "Lang ARG, Xiang Y (1986). Estimation of leaf area index from "
    "transmission of direct sunlight in discontinuous canopies. Agricultural and Forest "
    "Meteorology 37: 229–243.",
    "Macfarlane 2011": "Macfarlane C (2011). Classification method of mixed pixels does not "
    "affect canopy metrics from digital images of forest overstorey. Agricultural and Forest "
    "Meteorology 151: 833–840.",
    "Meyer and Camargo Neto 2008": "Meyer GE, Camargo Neto J (2008). Verification of color "
    "vegetation indices for automated crop imaging applications. Computers and Electronics in "
    "Agriculture 63: 282–293.",
    "Miller 1967": "Miller JB (1967). A formula for average foliage density. Australian Journal "
    "of Botany 15: 141–144.",
    "Otsu 1979": "Otsu N (1979). A threshold selection method from gray-level histograms. IEEE "
    "Transactions on Systems, Man, and Cybernetics 9: 62–66.",
    "Patrignani and Ochsner 2015": "Patrignani A, Ochsner TE (2015). Canopeo: a powerful new tool "
    "for measuring fractional green canopy cover. Agronomy Journal 107: 2312–2320.",
    _CBSP: "Salas-Aguilar V, Sánchez-Sánchez C, Rojas-García F, Paz-Pellat F, Valdez-Lazalde JR, "
    "Pinedo-Alvarez C (2017). Estimation of vegetation cover using digital photography in a "
    "regional survey of central Mexico. Forests 8: 392.",
    "Särndal et al. 1992": "Särndal C-E, Swensson B, Wretman J (1992). Model Assisted Survey "
    "Sampling. Springer, New York.",
    "Woebbecke et al. 1995": "Woebbecke DM, Meyer GE, Von Bargen K, Mortensen DA (1995). Color "
    "indices for weed identification under various soil, residue, and lighting conditions. "
    "Transactions of the ASAE 38: 259–269.",
}
METHODS = {
    "auto": (N_("fieldcam's neural network"), ""),
    "lab": (N_("a threshold on CIELAB a*"), _CBSP),
    "canopeo": (N_("Canopeo's colour ratios"), "Patrignani and Ochsner 2015"),
    "exg": (N_("a threshold on excess green"), "Woebbecke et al. 1995; Otsu 1979"),
    "exgr": (N_("excess green less excess red"), "Meyer and Camargo Neto 2008"),
    "forest": (N_("a random forest seeded by excess green"), "Woebbecke et al. 1995"),
    "blocks": (N_("a threshold on blue for each block"), _CBSP),
    "otsu": (N_("Otsu's threshold on blue"), "Otsu 1979"),
    "two-corner": (N_("the two-corner threshold on blue"), "Macfarlane 2011"),
    "taught": (N_("a random forest grown from a person's examples"), ""),
}


def paragraphs(
    estimated: Sequence[Estimated], changed: Sequence[Changed], *, classes: bool = False
) -> list[str]:
    """The methods, and then each work that they cite."""
    first = estimated[0]
    visits = list({visit.id: visit for found in estimated for visit in found.visits}.values())
    audits = {a.audit["id"]: a for found in estimated if found.audits for a in found.audits.used}
    responses = [found.response for found in estimated]
    views = [view for view in VIEWS if any(view in layers.views_of(name) for name in responses)]
    said = [
        *_fieldwork(first, visits),
        *_fewer({found.response: len(found.values) for found in estimated}),
        *(sentence for view in views for sentence in _measuring(visits, view)),
        *(_lenses(first, visits) if "zenith" in views else ()),
        *_figures(estimated),
        _design(first),
        *map(_audit, audits.values()),
    ]
    if audits:
        said.append(
            _(
                "Corrected estimates add the design-weighted mean difference between reference "
                "and classifier at the audited places, and its variance with plots as "
                "clusters (the difference estimator; {source}).",
                source="Särndal et al. 1992",
            )
        )
    if classes:
        said.append(
            _(
                "The cover of other classes is their share of random points that a person "
                "labelled on the photos, with Wilson intervals on the effective number of points."
            )
        )
    if changed := [found for found in changed if found.weighed]:
        said += _change(changed)
    said.append(_("All figures were made with fieldcam {version}.", version=__version__))
    text = " ".join(said)
    return [text, *(entry for cited, entry in _REFERENCES.items() if cited in text)]


def _fieldwork(found: Estimated, visits: Sequence[Visit]) -> list[str]:
    dates, wanted = sorted(visit.date for visit in visits), found.wanted
    about = {"n": len({visit.plot_id for visit in visits}), "all": len(found.plots.codes)}
    said = [_("The photos are synthetic, and are not field data.")] * found.plots.survey.is_demo
    said.append(
        _(
            "Estimates rest on {n} of the survey's {all} plots, visited from {first} to {last}.",
            first=dates[0],
            last=dates[-1],
            **about,
        )
    )
    said.append(
        _("Each plot counts once, with its latest visit, whether finished or not.")
        if wanted.unfinished
        else _("Each plot counts once, with its latest finished visit.")
    )
    if wanted.period.name:
        said.append(_("Only visits of {period} count.", period=wanted.period.name))
    said += [_("Only approved visits count.")] * wanted.approved
    by_protocol, layouts = (
        Counter(visit.protocol_id for visit in visits),
        Counter[tuple[str, int, float]](),
    )
    for protocol_id, count in by_protocol.items():
        layout = found.plots.protocols[protocol_id].layout
        reach = max(station.distance_m for station in layout.stations)
        layouts[layout.name, len(layout.stations), round(reach, 1)] += count
    for (name, count, radius), plots in layouts.most_common():
        own = (
            f"{name}; {_CBSP}"
            if name == "CBSP"
            else _("the survey's own")
            if name == "own"
            else name
        )
        said.append(
            _(
                "The layout has {stations} stations, up to {radius} m from the plot's centre "
                "({name}; plots: {n}).",
                n=plots,
                radius=f"{radius:g}",
                stations=count,
                name=own,
            )
        )
    return said


def _fewer(counts: Mapping[str, int]) -> list[str]:
    """If the figures do not all rest on the same plots."""
    each = "; ".join(f"{layers.words(name)}, {count}" for name, count in counts.items())
    return [_("The number of plots differs by figure: {counts}.", counts=each)] * (
        len(set(counts.values())) > 1
    )


def _measuring(visits: Sequence[Visit], view: str) -> list[str]:
    ways = layers.ways(visits, view)
    observed, said = ways.pop(stations.OBSERVED, 0), []
    if ways:
        methods = _methods(ways)
        said.append(
            _(
                "The photos {view} were classified by {methods}.",
                view=_(VIEW_WORDS[view]),
                methods=methods,
            )
        )
    if rings := sorted(set(filter(None, map(stations.rings_in, ways)))):
        said.append(
            _(
                "Hemispherical photos give the cover within 10° of the zenith (photos: {n}). "
                "Their effective LAI follows Miller 1967, and their LAI Lang and Xiang 1986 "
                "(first angle:last angle:rings×segments, {rings}).",
                n=sum(count for way, count in ways.items() if stations.rings_in(way)),
                rings=", ".join(rings),
            )
        )
    if observed:
        said.append(
            _(
                "Looking {view}, stations seen to have no cover count as 0 (stations: {n}).",
                n=observed,
                view=_(VIEW_WORDS[view]),
            )
        )
    return said


def _lenses(found: Estimated, visits: Sequence[Visit]) -> list[str]:
    setups = {found.plots.protocols[visit.protocol_id].fisheye for visit in visits if visit.skies}
    if not (used := "; ".join(sorted({setup.words for setup in setups if setup}))):
        return []
    return [_("The settings of the hemispherical photos were: {setups}.", setups=used)]


def _methods(ways: Counter[str]) -> str:
    counts, named = Counter[str](), []
    for way, count in ways.items():
        counts[" ".join(way.rstrip(stations.CHOSEN).split()[:2])] += count
    for way, count in counts.most_common():
        words, source = METHODS.get(way.split()[0], (way, ""))
        facts = filter(None, [way, source, _("photos: {n}", n=count)])
        named.append(f"{_(words)} ({'; '.join(facts)})")
    return ", ".join(named)


def _figures(estimated: Sequence[Estimated]) -> list[str]:
    first, names = estimated[0], {found.response for found in estimated}
    said = []
    if mended := int(first.plots.numbers("corrected", first.picked)[first.weighed.rows].sum()):
        said.append(_("Photos whose figure a person mended: {n}.", n=mended))
    if names & {"total", "total_weighted"}:
        said.append(
            _(
                "A station's total cover is overstory + (1 − overstory) × understory ({source}).",
                source=_CBSP,
            )
        )
    if names & set(correctable := ("total", "overstory", "understory")):
        said.append(_("A plot's cover is the mean of its stations."))
    if names & {f"{name}_weighted" for name in correctable}:
        said.append(_("Area-weighted, a station counts by the share of the plot nearest to it."))
    up = layers.ways(filter(None, first.picked), "zenith").keys() - {stations.OBSERVED}
    if names & set(layers.SKY[2:]):
        sky = light(first.plots.survey)
        said.append(
            _(
                "Light is the share that reaches level ground in the season {season}, with a "
                "transmissivity of {clear} and an evenly bright sky that gives {diffuse} of it.",
                season=sky.season,
                clear=f"{sky.transmissivity:g}",
                diffuse=f"{sky.diffuse_share:.0%}",
            )
        )
    if names & set(layers.CANOPY) and not (up and all(map(stations.rings_in, up))):
        said.append(
            _(
                "Canopy metrics follow {source}, with an extinction coefficient of {k}.",
                source="Chianucci et al. 2022",
                k=f"{extinction_k(first.plots.survey):g}",
            )
        )
    return said


def _design(found: Estimated) -> str:
    design, count = found.design, len(found.weighed.strata)
    if design.weights:
        how = _("Means are weighted by “{name}”.", name=design.weights.removeprefix(PREFIX))
    elif design.strata and (design.areas or design.area_column):
        how = _("Means weigh each stratum by its area.")
    else:
        how = _("Every plot has the same weight, as in a simple random sample.")
    name = layers.column_words(design.strata, small=True).removeprefix(PREFIX)
    strata = _("The plots are stratified by “{name}” (strata: {n}).", name=name, n=count)
    errors = _(
        "Groups are ratio estimates with linearised variances, and the 95% intervals are "
        "Student's, with no finite population correction ({source}).",
        source="Cochran 1977",
    )
    return " ".join([*[strata] * bool(design.strata), how, *found.weighed.unsampled, errors])


def _audit(audited: Audited) -> str:
    about = {"view": _(VIEW_WORDS[audited.audit["view"]]), "photos": len(audited.errors)}
    if audited.audit["kind"] == "masks":
        return _("Reference masks were given for {photos} photos {view}.", **about)
    return _(
        "A person labelled {n} random points on {photos} photos {view} that were drawn at random, "
        "without seeing the classifier's answer.",
        n=int(sum(error.points for error in audited.errors)),
        **about,
    )


def _change(changed: Sequence[Changed]) -> list[str]:
    pairs = {
        pair.row: pair
        for found in changed
        for pair, row in zip(found.pairs, found.rows, strict=True)
        if row["counted"]
    }
    counts = {found.response: found.by()[0]["n"] for found in changed}
    before, after = (
        sorted(getattr(pair, side).date for pair in pairs.values()) for side in ("earlier", "later")
    )
    said = [
        _(
            "Change is the mean difference at the stations that have a figure on both of a plot's "
            "visits, averaged over plots with the same design (plots: {n}). The earlier visits "
            "are from {a} to {b}, and the later from {c} to {d}.",
            n=" / ".join(map(str, dict.fromkeys(counts.values()))),
            a=before[0],
            b=before[-1],
            c=after[0],
            d=after[-1],
        )
    ]
    said += _fewer(counts)
    if unlike := sorted({each for pair in pairs.values() for each in pair.unlike}):
        said.append(
            _("Some visits were measured differently: {methods}.", methods="; ".join(unlike))
        )
    elif any(pair.unlike for found in changed for pair in found.pairs):
        said.append(_("Plots whose two visits were measured differently were left out of it."))
    return said
