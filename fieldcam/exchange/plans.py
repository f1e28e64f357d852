"""Importing a list of planned plots."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from fieldcam.errors import InputError
from fieldcam.exchange import plan_columns
from fieldcam.exchange.plan_files import doubts
from fieldcam.exchange.plan_files.entries import Planned, about, few, read_entries
from fieldcam.exchange.plan_files.rows import listed, read_sheet
from fieldcam.exchange.plan_files.systems import Systems
from fieldcam.geo.degrees import Source
from fieldcam.names import likeness_key
from fieldcam.protocol.fields import PLOT_FIELDS, read_answers
from fieldcam.protocol.positions import distance_m
from fieldcam.protocol.spread import Spread
from fieldcam.survey.storage import index, settings
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.edit import editing, new_id
from fieldcam.survey.storage.survey import Survey
from fieldcam.survey.visits import listing, locating, planned, plots
from fieldcam.translation import _, ngettext

_A_MOVE_M = 100


@dataclass(frozen=True)
class Plan:
    entries: list[Planned]
    unread: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unplaced: list[str] = field(default_factory=list)
    """The codes of the plots that would have no position."""

    def count(self, *actions: str) -> int:
        return sum(entry.action in actions for entry in self.entries)

    @property
    def other_headings(self) -> list[str]:
        return list(dict.fromkeys(heading for entry in self.entries for heading in entry.others))

    @property
    def skipped(self) -> int:
        return self.count("same", "swapped", "unsigned", "refused") + len(self.unread)

    @property
    def problems(self) -> list[str]:
        return self.unread + [about(e, e.problem) for e in self.entries if e.problem]

    @property
    def warning(self) -> str:
        """What is said before all else."""
        if not self.unplaced:
            return ""
        return ngettext(
            "{n} plot has no position, so no crew can be led to it: {codes}.",
            "{n} plots have no position, so no crew can be led to them: {codes}.",
            len(self.unplaced),
            codes=listed(self.unplaced),
        )


def read_plan(
    survey: Survey,
    data: bytes,
    *,
    swapped: str | None = None,
    encoding: str | None = None,
    crs: Source | None = None,
    layer: str | None = None,
    unsigned: str | None = None,
) -> Plan:
    """What importing a file would do. `crs` is for coordinates whose system the file leaves out.

    `swapped` is an answer, `swap` or `keep` as typed, and so is `unsigned`: `negate` or `keep`.
    """
    sheet, known = read_sheet(data, layer, encoding), locating.spread(survey)
    systems = Systems(crs, known.centre if known else None, swapped == "swap")
    entries, notes = read_entries(sheet, systems)
    others = plan_columns.keep([entry.others for entry in entries], planned.headings(survey))
    entries = [replace(entry, others=kept) for entry, kept in zip(entries, others, strict=True)]
    if sheet.is_layer:
        twins: list[str] = []
        entries = list(_number_twins(entries, twins))
        notes += few(twins)
    spread = known or Spread.of(list(filter(None, map(doubts.fix_of, entries))))
    entries = [doubts.question_swap(entry, spread, swapped) for entry in entries]
    entries = [_settled(survey, e, doubts.question_sign(e, spread, unsigned)) for e in entries]
    entries = _refuse_twins([_check(entry) for entry in entries], notes)
    entries = [_compare(survey, entry) for entry in entries]
    notes += few(list(doubts.far_off(entries, spread))) + few(list(_lookalikes(survey, entries)))
    notes += few(list(_moves(survey, entries))) + _strange_uses(survey, entries)
    return Plan(entries, sheet.unread, notes, _unplaced(survey, entries))


def apply_plan(survey: Survey, plan: Plan) -> None:
    """All in one transaction. An empty cell leaves what is stored as it is."""
    with editing(survey) as edit:
        for entry in plan.entries:
            if entry.action in ("add", "update"):
                plot = plots.find_plot(survey, entry.answers["code"])
                if plot:
                    edit.update("plots", plot["id"], _changes(plot, entry))
                else:
                    edit.create("plots", new_id(), _changes({}, entry))


def _settled(survey: Survey, entry: Planned, questioned: Planned) -> Planned:
    """A position that the plot already has is not asked about again."""
    if questioned.action != "unsigned" or _check(entry).problem:
        return questioned
    plot = plots.find_plot(survey, entry.answers["code"])
    stored = plot and (plot["latitude_typed"], plot["longitude_typed"])
    return entry if stored == doubts.pair_of(entry) else questioned


def _unplaced(survey: Survey, entries: list[Planned]) -> list[str]:
    codes = dict.fromkeys(
        entry.answers["code"]
        for entry in entries
        if not entry.problem and "latitude" not in entry.answers
    )
    stored = ((code, plots.find_plot(survey, code)) for code in codes)
    return [code for code, plot in stored if not (plot and locating.position_of(plot))]


def _number_twins(entries: list[Planned], notes: list[str]) -> Iterator[Planned]:
    """GPS units let two waypoints share a name. They are two places, so both are kept."""
    seen: dict[str, dict[object, int]] = defaultdict(dict)
    for entry in entries:
        code = entry.answers["code"]
        namesakes = seen[index.code_key(code)]
        number = namesakes.setdefault(tuple(sorted(entry.answers.items())), len(namesakes))
        if code and number:
            renamed = f"{code} ({number + 1})"
            notes.append(
                _(
                    "Another point is called {code} too, so it is {renamed}.",
                    code=code,
                    renamed=renamed,
                )
            )
            entry = replace(entry, answers=entry.answers | {"code": renamed})
        yield entry


def _check(entry: Planned) -> Planned:
    if entry.problem:
        return entry
    try:
        read_answers(PLOT_FIELDS, entry.answers)
        plan_columns.check(entry.others)
    except InputError as error:
        return replace(entry, action="refused", problem=str(error))
    return entry


def _refuse_twins(entries: list[Planned], notes: list[str]) -> list[Planned]:
    """A line repeated exactly is harmless. Of two that differ, neither is known to be right."""
    by_code = defaultdict(list)
    for entry in entries:
        by_code[index.code_key(" ".join(entry.answers["code"].split()))].append(entry)
    checked, differences = [], []
    for first, *others in by_code.values():
        if all(
            other.answers == first.answers and other.problem == first.problem for other in others
        ):
            cells, differing = plan_columns.agreed(entry.others for entry in (first, *others))
            first = _check(replace(first, others=cells)) if others else first
            if differing:
                differences.append(
                    _(
                        "{code} is on several lines. These columns differ, and were left out: "
                        "{names}.",
                        code=first.answers["code"],
                        names=", ".join(differing),
                    )
                )
            checked += [first, *(replace(o, action="same", problem="") for o in others)]
        else:
            lines = ", ".join(str(entry.line) for entry in (first, *others[:9]))
            problem = _("This code is on lines {lines}, with different values.", lines=lines)
            checked += [
                replace(e, action="refused", problem=e.problem or problem) for e in (first, *others)
            ]
    notes += few(differences)
    return sorted(checked, key=lambda entry: entry.line)


def _lookalikes(survey: Survey, entries: list[Planned]) -> Iterator[str]:
    """TX-08 beside TX-8 is likely one plot typed twice, but only a person can tell."""
    known = {likeness_key(code): code for code in listing.codes(survey)}
    for code in (entry.answers["code"] for entry in entries if entry.action == "add"):
        if (key := likeness_key(code)) and (other := known.setdefault(key, code)) != code:
            yield _(
                "{code} is a new plot, but looks like {other}. If they are one plot, give both "
                "the same code.",
                code=code,
                other=other,
            )


def _moves(survey: Survey, entries: list[Planned]) -> Iterator[str]:
    for entry in (entry for entry in entries if entry.action == "update"):
        plot, new = plots.find_plot(survey, entry.answers["code"]), doubts.fix_of(entry)
        old = plot and locating.position_of(plot)
        if old and new and (metres := round(distance_m(old, new))) > _A_MOVE_M:
            yield about(entry, _("This moves the plot by {metres} m.", metres=metres))


def _strange_uses(survey: Survey, entries: list[Planned]) -> list[str]:
    known = settings.land_uses(survey)
    uses = (entry.answers.get("land_use") for entry in entries if entry.action in ("add", "update"))
    if strange := [use for use in dict.fromkeys(uses) if use and use not in known]:
        names = ", ".join(few(strange))
        return [
            _(
                "Not in the list of land uses under Settings, and kept as written: {names}",
                names=names,
            )
        ]
    return []


def _compare(survey: Survey, entry: Planned) -> Planned:
    plot = plots.find_plot(survey, entry.answers["code"]) if entry.action == "add" else None
    return replace(entry, action="update" if _changes(plot, entry) else "same") if plot else entry


def _changes(plot: Row, entry: Planned) -> Row:
    changes: Row = {}
    for name, text in entry.answers.items():
        question = PLOT_FIELDS[name]
        columns, meaning = question.columns(text), question.number_column or name
        if name == "land_use":
            changes |= plots.replanned(plot, columns[name])
        elif not plot or (name != "code" and plot[meaning] != columns[meaning]):
            changes |= columns
    if changes.keys() & {"latitude_deg", "longitude_deg"}:
        changes |= {"position_source": "plan", "position_accuracy_m": None}
    return changes | planned.changes(plot, entry.others)
