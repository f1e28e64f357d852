"""Importing a camera card in the browser: send the files, confirm their slots, store them."""

from collections import Counter
from itertools import chain

from flask import Blueprint, flash, make_response, render_template, request
from werkzeug import Response

from fieldcam.exchange import card_places
from fieldcam.exchange.assign import IN_ONE_ORDER, ORDERS, RULES, USUAL_ORDER, assign
from fieldcam.exchange.card import IMPOSSIBLE_DATE, OTHER_DATE
from fieldcam.exchange.card_store import store_all
from fieldcam.exchange.card_visits import dating_of
from fieldcam.exchange.clues import parts
from fieldcam.exchange.clues.dates import Dating
from fieldcam.exchange.clues.extras import extras
from fieldcam.exchange.exposures import card_files, void_fixes
from fieldcam.exchange.staging import Staging
from fieldcam.photo.read import TOO_LARGE
from fieldcam.protocol.layout import Slot
from fieldcam.survey import unassigned
from fieldcam.survey.storage.state import VisitState, load_visit
from fieldcam.translation import _, ngettext
from fieldcam.web.crew import starting
from fieldcam.web.server import stale
from fieldcam.web.server.context import current_survey, done, form_token, see, survey

blueprint = Blueprint("card", __name__, url_prefix="/visits/<visit_id>/card")


@blueprint.get("")
def review(visit_id: str) -> str:
    return _page(visit_id)


def _page(visit_id: str, chosen: dict[str, Slot] | None = None, error: str | None = None) -> str:
    as_of = stale.as_of()
    state, files = load_visit(survey, visit_id), Staging(survey, visit_id).files()
    order, trust, layout = chosen_order(), "trust" in request.args, state.protocol.layout
    sources = [file.source for file in files]
    on_card, dated = card_files(sources), dating_of(survey, sources)
    proposal = assign(on_card, layout, order, trust=trust)
    elsewhere = card_places.doubts(survey, sources, state.plot["code"]).notes
    too_many = [] if proposal.slots else on_card
    slots = proposal.slots if chosen is None else chosen
    rank = {name: state.slots.index(slot) for name, slot in proposal.slots.items()} or {
        file.name: number for number, file in enumerate(chain(*parts.lanes(on_card, layout)))
    }
    files.sort(key=lambda file: rank.get(file.source.name, len(state.slots)))
    return render_template(
        "crew/visit/card.html",
        state=state,
        files=files,
        slots=slots,
        proposal=proposal,
        rule=_(RULES[proposal.rule]),
        order=order,
        orders=ORDERS,
        is_in_one_order=proposal.rule in IN_ONE_ORDER,
        extras={file.name for file in extras(too_many, layout, order)},
        plots=parts.plots_on(too_many, layout),
        error=error,
        as_of=as_of,
        dating=_dating(state, dated),
        other_date=OTHER_DATE,
        notes=[*elsewhere, *proposal.notes, *dated.notes, *void_fixes(sources)],
        impossible=dated.impossible
        and _(IMPOSSIBLE_DATE, taken=dated.impossible, today=survey.clock.today()),
        unassigned=len(unassigned.files(survey)),
    )


def chosen_order() -> str:
    order = request.args.get("order", "")
    return order if order in ORDERS else USUAL_ORDER


def _dating(state: VisitState, dated: Dating) -> tuple[str, bool] | None:
    """The photos' date if it is not the visit's, and whether to take it unless told otherwise."""
    taken = dated.day or dated.impossible
    if not taken or str(taken) == state.visit["date"]:
        return None
    return str(taken), not (state.photos or dated.impossible)


@blueprint.post("/files")
def receive(visit_id: str) -> Response:
    stage(Staging(survey, visit_id))
    return done(".review", visit_id=visit_id)


def stage(staging: Staging) -> None:
    refusal = _(TOO_LARGE) if request.form.get("too-large") else None
    for file in request.files.getlist("photo"):
        staging.add(file.filename or "", file.read(), refusal=refusal)


@blueprint.get("/<key>.jpg")
def thumbnail(visit_id: str, key: str) -> Response:
    return Response(Staging(survey, visit_id).thumbnail(key), mimetype="image/jpeg")


@blueprint.post("")
def confirm(visit_id: str) -> Response:
    staging, state = Staging(survey, visit_id), load_visit(survey, visit_id)
    layout = state.protocol.layout
    files = [file for file in staging.files() if request.form.get(file.key) and not file.error]
    chosen = {file.source.name: layout.slot(request.form[file.key]) for file in files}
    twice = [slot.label for slot, count in Counter(chosen.values()).items() if count > 1]
    if twice:
        error = _(
            "More than one photo is set to {slots}. Nothing was stored.", slots=", ".join(twice)
        )
        return make_response(_page(visit_id, chosen, error), 422)
    if stale.hides_shots(visit_id, chosen.values()):
        return make_response(_page(visit_id, chosen), 409)
    placed = [(file.source, chosen[file.source.name]) for file in files]
    if placed and (dating := _dating(state, dating_of(survey, [file.source for file in files]))):
        taken, by_default = dating
        if request.form.get("date", "photos" if by_default else "visit") == "photos":
            starting.redate(visit_id, taken)
    added, refusals = store_all(current_survey(), visit_id, placed, token=form_token())
    for refusal in refusals:
        flash(str(refusal), "error")
    for file in staging.files():
        if file.error or (file in files and file.source.name not in {r.name for r in refusals}):
            staging.drop(file)
    unassigned.tidy(survey)
    flash(ngettext("{n} photo was stored.", "{n} photos were stored.", added))
    return see(".review" if staging.files() else "summary.visit", visit_id=visit_id)


@blueprint.post("/<key>/take-out")
def take_out(visit_id: str, key: str) -> Response:
    staging = Staging(survey, visit_id)
    for file in staging.files():
        if file.key == key:
            staging.drop(file)
    return see(".review", visit_id=visit_id, order=request.args.get("order"))


@blueprint.post("/split")
def split(visit_id: str) -> Response:
    """The files are of several plots, so they go to the page of a day's card."""
    staging, day = Staging(survey, visit_id), Staging(survey)
    for file in staging.files():
        staging.hand_over(file, day)
    return see("day_card.review")


@blueprint.post("/discard")
def discard(visit_id: str) -> Response:
    Staging(survey, visit_id).clear()
    return see(".review", visit_id=visit_id)
