"""Which photo of a camera card belongs in which slot. What does not fit is reported."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from fieldcam.exchange.clues import names, parts, views
from fieldcam.exchange.clues.files import CardFile, listed
from fieldcam.exchange.clues.order import Order, Orders, orders_of
from fieldcam.protocol.layout import VIEW_WORDS, VIEWS, Layout, Slot
from fieldcam.translation import N_, _

USUAL_ORDER = "down-up"
ORDERS = {
    "down-up": N_("Down, then up, at each station"),
    "up-down": N_("Up, then down, at each station"),
    "downs-first": N_("All photos down, then all up"),
    "ups-first": N_("All photos up, then all down"),
}
RULES = {
    "names": N_("by the station names in the file names"),
    "folders": N_("by the nadir and zenith folders, each in the order taken"),
    "cameras": N_("by camera, since one looks down and the other up"),
    "time": N_("in the order the photos were taken"),
    "counter": N_("in the order of the file numbers, since the clock cannot be trusted"),
    "name order": N_("in name order, since not every photo has a capture time"),
}
IN_ONE_ORDER = ("time", "counter", "name order")
"""The rules that one of the `ORDERS` applies to."""
_FEWEST_TO_JUDGE = 4


@dataclass(frozen=True)
class Assignment:
    rule: str
    slots: dict[str, Slot] = field(default_factory=dict)
    """By file name."""
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What was put right on the way, or may yet be wrong."""
    order: str = USUAL_ORDER
    is_disputed: bool = False
    """The count fits, but the clues disagree. A person may still `trust` the order."""


def assign(
    files: Sequence[CardFile], layout: Layout, order: str = USUAL_ORDER, *, trust: bool = False
) -> Assignment:
    """By station names, else by view folders, else by camera, else in the order taken.

    Whichever it is, the other clues must bear it out, unless a person says to `trust` it.
    An unreadable file keeps its place in an order, so that those after it do not shift.
    """
    files = names.by_name(files)
    if not files:
        return Assignment("names", problems=[_("There are no photos here. Check the folder.")])
    if others := [file for file in files if names.view_in(file.name) not in (None, *layout.views)]:
        problem = _(
            "This plot takes only photos {view}, so these were left out: {names}.",
            view=_(VIEW_WORDS[layout.views[0]]),
            names=", ".join(file.name for file in others),
        )
        rest = [file for file in files if file not in others]
        found = assign(rest, layout, order, trust=trust) if rest else Assignment("names")
        return replace(found, problems=[*found.problems, problem])
    stations = {file.name: names.station_in(file.name, layout) for file in files}
    named = [station for station in stations.values() if station]
    # A full card with just one station in its names is from a plot called C, say.
    if len(set(named)) > 1 or (named and len(files) < len(layout.stations)):
        by_name = _by_names(stations, layout)
        if by_name.slots or len(named) > len(files) / 2:
            placed = [
                (file, by_name.slots[file.name].view)
                for file in files
                if file.name in by_name.slots
            ]
            return (
                by_name if trust or not (doubt := _misnamed(placed)) else _refused("names", doubt)
            )
    if any(names.view_in(file.name) for file in files):
        return _by_folders(files, layout, trust)
    if len(layout.views) > 1 and (cameras := views.two_cameras(files)):
        return _by_view("cameras", cameras, layout, trust)
    return _in_order(files, layout, order, trust)


def _refused(rule: str, *disputes: str) -> Assignment:
    ending = _("So none was assigned. Check the photos, or put station names in the file names.")
    return Assignment(rule, problems=[" ".join([*disputes, ending])], is_disputed=True)


def _remedy(found: int, wanted: int) -> str:
    if found > wanted:
        return _("Take out the extra ones, or put station names in the file names.")
    return _("Choose each photo's slot in the browser, or put station names in the file names.")


def _one_view(files: Sequence[CardFile], layout: Layout) -> list[str]:
    others = sum(file.belies(layout.views[0]) for file in files)
    words = _(
        "This plot takes only photos {view}, and {n} of these show the other view.",
        view=_(VIEW_WORDS[layout.views[0]]),
        n=others,
    )
    return [words] * (len(layout.views) == 1 and others > len(files) / 4)


def _misnamed(named: Sequence[tuple[CardFile, str]]) -> str | None:
    """A person's word stands unless most photos belie it. One alone is flagged once measured."""
    misfits = [file for file, view in named if file.belies(view)]
    if len(misfits) < _FEWEST_TO_JUDGE or 2 * len(misfits) <= len(named):
        return None
    return _(
        "The names or folders and the photos disagree: {names} show the other view.",
        names=listed(misfits),
    )


def _by_names(stations: dict[str, str | None], layout: Layout) -> Assignment:
    result = Assignment("names")
    claims = defaultdict(list)
    for name, station in stations.items():
        view = names.view_in(name) if len(layout.views) > 1 else layout.views[0]
        if station and view:
            claims[Slot(station, view)].append(name)
        else:
            result.problems.append(
                _(
                    "{name} does not name one station and view. Name it like L1-3-nadir.jpg.",
                    name=name,
                )
            )
    for slot, claimants in claims.items():
        if len(claimants) == 1:
            result.slots[claimants[0]] = slot
        else:
            result.problems.append(
                _(
                    "{names} are all named for {slot}. Keep one.",
                    names=", ".join(claimants),
                    slot=slot.label,
                )
            )
    return result


def _by_folders(files: Sequence[CardFile], layout: Layout, trust: bool) -> Assignment:
    folders = {view: [f for f in files if names.view_in(f.name) == view] for view in VIEWS}
    result = _by_view("folders", {v: own for v, own in folders.items() if own}, layout, trust)
    result.problems.extend(
        _("{name} is in neither the nadir nor the zenith folder.", name=file.name)
        for file in files
        if not names.view_in(file.name)
    )
    return result


def _by_view(
    rule: str, groups: Mapping[str, list[CardFile]], layout: Layout, trust: bool
) -> Assignment:
    """Each view's photos are put in order alone, since they may have a clock of their own."""
    result = Assignment(rule)
    result.problems.extend(
        _(
            "There are {found} {view} photos for {wanted} stations, so none was assigned.",
            found=len(files),
            view=view,
            wanted=len(layout.stations),
        )
        + f" {_remedy(len(files), len(layout.stations))}"
        for view, files in groups.items()
        if len(files) != len(layout.stations)
    )
    if result.problems:
        return result
    disputes, runs = [], []
    for view, files in groups.items():
        orders = _as_numbered(files) or orders_of(files)
        run = orders.each[0]
        runs.append(run.files)
        disputes += [orders.dispute, _misnamed([(f, view) for f in files]), _elsewhere(run, layout)]
        result.notes.extend(filter(None, [run.note]))
        for file, station in zip(run.files, layout.stations, strict=True):
            result.slots[file.name] = Slot(station.name, view)
    if len(runs) > 1 and not any(disputes) and (slip := views.out_of_step(*runs)):
        words = _(
            "The times of the photos down and up fall out of step near {name}, "
            "as if one was taken twice and another missed.",
            name=slip.name,
        )
        disputes.append(words)
    if any(disputes) and not trust:
        return _refused(rule, *dict.fromkeys(filter(None, disputes)))
    return result


def _as_numbered(files: Sequence[CardFile]) -> Orders | None:
    """Files that a person has numbered 1, 2, 3 and so on are in the stations' order."""
    ordered = names.by_name(files)
    counters = [c for file in ordered if (c := names.counter_in(file.name)) and c.digits < 3]
    if [c.number for c in counters] not in ([*range(len(files))], [*range(1, len(files) + 1)]):
        return None
    return Orders([Order(ordered, "name order")])


def _elsewhere(order: Order, layout: Layout) -> str | None:
    start = parts.leaves_the_plot(order.files, layout)
    if start is None:
        return None
    return _(
        "The count is that of one plot, but the GPS positions are not: {name} was taken elsewhere.",
        name=order.files[start].name,
    )


def _in_order(files: Sequence[CardFile], layout: Layout, order: str, trust: bool) -> Assignment:
    """Where counter and clock disagree, what the photos show may settle it."""
    orders = orders_of(files)
    likeliest = orders.each[0]
    if len(files) != len(layout.slots):
        problem = _(
            "There are {found} photos, and the plot takes {wanted}, so none was assigned.",
            found=len(files),
            wanted=len(layout.slots),
        )
        said = [problem, *_one_view(files, layout), _remedy(len(files), len(layout.slots))]
        return Assignment(likeliest.rule, problems=[" ".join(said)], order=order)
    if trust:
        slots = zip(likeliest.files, views.slots_in(order, layout), strict=True)
        return Assignment(likeliest.rule, {file.name: slot for file, slot in slots}, order=order)
    # The usual order is only assumed, so the photos may show another. Any other was chosen.
    for tried in ORDERS if order == USUAL_ORDER and len(layout.views) > 1 else [order]:
        fits = [
            (each, views.fit(each.files, views.slots_in(tried, layout))) for each in orders.each
        ]
        # Only an exact fit can settle a dispute, or overrule the usual order.
        is_bold = orders.dispute or tried != order
        sound = [(each, fit) for each, fit in fits if (fit.is_exact if is_bold else fit.is_sound)]
        if orders.dispute and sound and len(sound) == len(fits):
            break
        if sound and not (
            tried == "up-down" != order and views.come_in_pairs(sound[0][0].files[1:])
        ):
            taken, fit = sound[0]
            if elsewhere := _elsewhere(taken, layout):
                return replace(_refused(taken.rule, elsewhere), order=order)
            return Assignment(taken.rule, fit.slots, [], _notes(taken, fit, tried, order), tried)
    disputes = [orders.dispute] if orders.dispute else []
    if misfits := views.fit(likeliest.files, views.slots_in(order, layout)).misfits:
        words = _(
            "The order and the photos disagree: {names} show the other view, down or up, than "
            "their place calls for. A photo may have been missed, or taken twice.",
            names=listed(misfits),
        )
        disputes += _one_view(files, layout) or [words]
    return replace(_refused(likeliest.rule, *disputes), order=order)


def _notes(taken: Order, fit: views.Fit, order: str, assumed: str) -> list[str]:
    notes = [taken.note] if taken.note else []
    if order != assumed:
        notes.append(_("The photos show this order: {order}.", order=_(ORDERS[order])))
    if fit.turned:
        words = _(
            "At {stations} the two photos were taken the other way round, "
            "and were placed by what they show.",
            stations=", ".join(fit.turned),
        )
        notes.append(words)
    if fit.misfits:
        notes.append(
            _("Check {names}: the view seems wrong for the slot.", names=listed(fit.misfits))
        )
    return notes
