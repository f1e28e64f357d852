"""A day's card in the browser: send the files, then confirm a plot for each part."""

from dataclasses import dataclass
from datetime import date

from flask import Blueprint, flash, make_response, render_template, request
from werkzeug import Response

from fieldcam.errors import InputError
from fieldcam.exchange import card, card_places
from fieldcam.exchange.assign import Assignment, assign
from fieldcam.exchange.card_visits import dating_of, start_visit, visit_to_continue
from fieldcam.exchange.day_card import Part, parts_of
from fieldcam.exchange.exposures import Source, card_files, void_fixes
from fieldcam.exchange.staging import Staged, Staging
from fieldcam.protocol.fields import VISIT_FIELDS, read_answers
from fieldcam.survey.storage import settings
from fieldcam.survey.storage.state import VisitState
from fieldcam.survey.visits import listing, plots
from fieldcam.translation import _, ngettext
from fieldcam.web.crew import starting
from fieldcam.web.crew.card import chosen_order, stage
from fieldcam.web.server.context import current_survey, done, see, survey

blueprint = Blueprint("day_card", __name__, url_prefix="/card")

_MOST_CODES = 2000


@dataclass(frozen=True)
class _Shown:
    part: Part
    files: list[Staged]
    out: set[str]
    """The keys of those that are taken out: by the crew, or else as proposed."""
    proposal: Assignment
    code: str
    day: str
    notes: list[str]

    @property
    def key(self) -> str:
        return self.files[0].key


def _parts(staging: Staging) -> list[_Shown]:
    files, marks = {file.source.name: file for file in staging.files()}, staging.marks()
    cuts = {name: marks.get(f"cut {file.key}") for name, file in files.items()}
    layout, shown = settings.protocol(survey).layout, []
    for part in parts_of(
        survey,
        [file.source for file in files.values()],
        chosen_order(),
        starts={name for name, cut in cuts.items() if cut == "start"},
        joins={name for name, cut in cuts.items() if cut == "join"},
    ):
        own = [files[source.name] for source in part.sources]
        proposed = {file.key: "yes" * (file.source.name in part.extras) for file in own}
        out = {key for key in proposed if marks.get(f"out {key}", proposed[key])}
        kept = [file.source for file in own if file.key not in out]
        proposal = assign(card_files(kept), layout, chosen_order())
        dated = dating_of(survey, kept)
        notes = [*proposal.notes, *dated.notes, *void_fixes(kept)]
        if dated.impossible:
            notes.append(
                _(card.IMPOSSIBLE_DATE, taken=dated.impossible, today=survey.clock.today())
            )
        code = marks.get(f"code {own[0].key}", part.code or "")
        day = marks.get(f"date {own[0].key}", str(dated.day or ""))
        shown.append(_Shown(part, own, out, proposal, code, day, notes))
    return shown


@blueprint.get("")
def review() -> str:
    return _page()


def _page(asked: str | None = None, error: str | None = None, is_new: bool = False) -> str:
    """One part is open: the one that is `asked` about, or else the first that may be a plot."""
    parts = _parts(Staging(survey))
    asked = asked or request.args.get("part")
    ranked = sorted(parts, key=lambda shown: (shown.key != asked, shown.part.is_stray))
    return render_template(
        "crew/day_card.html",
        shown=parts,
        current=ranked[0] if parts else None,
        error=error,
        is_new=is_new,
        order=chosen_order(),
        layout=settings.protocol(survey).layout,
        codes=listing.codes(survey)[:_MOST_CODES],
    )


@blueprint.post("/files")
def receive() -> Response:
    stage(Staging(survey))
    return done(".review")


@blueprint.get("/<key>.jpg")
def thumbnail(key: str) -> Response:
    return Response(Staging(survey).thumbnail(key), mimetype="image/jpeg")


@blueprint.post("")
def decide() -> Response:
    """A part's form names its files, so that it acts on no others than the page showed."""
    staging, keys = Staging(survey), request.form.get("files", "").split()
    waiting = {file.key: file for file in staging.files()}
    if not keys or not waiting.keys() >= set(keys):
        flash(_("Those files are no longer waiting. Look again."), "error")
        return _back()
    files, out = [waiting[key] for key in keys], set(request.form.getlist("out"))
    action = request.form.get("action", "store")
    typed = {f"{name} {keys[0]}": request.form.get(name, "")[:200] for name in ("code", "date")}
    staging.mark({name: text for name, text in typed.items() if text})
    if action in ("join", "split"):
        start = keys[0] if action == "join" else request.form.get("start", "")[:32]
        staging.mark({f"cut {start}": "join" if action == "join" else "start"})
        return _back()
    staging.mark({f"out {key}": "yes" * (key in out) for key in keys})
    if action == "discard":
        for file in files:
            staging.drop(file)
        flash(ngettext("{n} copy was discarded.", "{n} copies were discarded.", len(files)))
    if action not in ("store", "by-hand"):
        return _back(keys[0])
    try:
        code, day = request.form.get("code", ""), request.form.get("date", "")
        kept = [file for file in files if file.key not in out]
        if request.form.get("new") != code and (question := _question(code, kept)):
            return make_response(_page(keys[0], question, is_new=True), 409)
        if not day.strip():
            raise InputError(_("Give the visit's date."))
        chosen = date.fromisoformat(read_answers(VISIT_FIELDS, {"date": day})["date"])
        visit_id = (_store if action == "store" else _by_hand)(staging, kept, code, chosen)
    except InputError as error:
        return make_response(_page(keys[0], str(error)), 422)
    if taken_out := [file for file in files if file.key in out]:
        flash(_("Taken out: {names}.", names=", ".join(file.source.name for file in taken_out)))
    for file in taken_out:
        staging.drop(file)
    if action == "by-hand":
        return see("card.review", visit_id=visit_id)
    return _back() if staging.files() else see("summary.visit", visit_id=visit_id)


def _question(code: str, files: list[Staged]) -> str:
    """What to ask before a part goes to a plot, if anything."""
    notes = card_places.doubts(survey, [file.source for file in files], code).notes
    if plots.find_plot(survey, code):
        return " ".join([*notes, _("Check the plot, or confirm again.")]) if notes else ""
    alike = (
        _("Did you mean {code}?", code=plot["code"]) for plot in plots.lookalikes(survey, code)
    )
    words = _("There is no plot {code}. Check the code, or confirm again to make it.", code=code)
    return " ".join([words, *alike, *notes])


def _back(part: str | None = None) -> Response:
    return see(".review", order=request.args.get("order"), part=part)


def _visit_for(code: str, sources: list[Source], day: date) -> VisitState | None:
    """That day's, or else one that has these photos or is waiting for some."""
    plot = plots.find_plot(survey, code)
    found = (
        visit_to_continue(survey, plot["id"], sources, chosen_order(), on)
        for on in (day, None)
        if plot
    )
    return next(filter(None, found), None)


def _store(staging: Staging, files: list[Staged], code: str, day: date) -> str:
    """Returns the visit's id. A photo that could not be stored goes on waiting."""
    sources = [file.source for file in files]
    visit = _visit_for(code, sources, day)
    stored = card.import_sources(
        current_survey(),
        sources,
        code,
        order=chosen_order(),
        day=date.fromisoformat(visit.visit["date"]) if visit else day,
        replacing=False,
        is_confirmed=True,
    )
    if not stored.state:
        raise InputError(_("The photos do not fit the plot yet, so nothing was stored."))
    if visit and not visit.photos and visit.visit["date"] != str(day):
        starting.redate(visit.id, str(day))
    flash(
        ngettext(
            "{n} photo was stored in {code}.",
            "{n} photos were stored in {code}.",
            stored.added,
            code=stored.state.plot["code"],
        )
    )
    if flagged := sum(bool(shot.open_flags) for shot in stored.state.photos):
        flash(_("Photos to check on its Summary: {n}.", n=flagged), "error")
    if stored.left:
        flash(_("Changed since an earlier import, and left so: {n}.", n=len(stored.left)))
    for problem in stored.problems:
        flash(problem, "error")
    held = {shot.photo_id for shot in stored.state.takes if shot.photo_id}
    for file in files:
        if file.error or file.source.photo_id in held:
            staging.drop(file)
    return stored.state.id


def _by_hand(staging: Staging, files: list[Staged], code: str, day: date) -> str:
    """The visit's own page has a list of slots for each photo."""
    sources = [file.source for file in files]
    visit = _visit_for(code, sources, day)
    visit_id = visit.id if visit else start_visit(survey, code, sources, day)
    for file in files:
        staging.hand_over(file, Staging(survey, visit_id))
    return visit_id


@blueprint.post("/discard")
def discard() -> Response:
    Staging(survey).clear()
    return see(".review")
