"""The whole survey's estimates and its change, their downloads, and its report."""

import io
from contextlib import suppress
from pathlib import Path
from typing import Any

from flask import Blueprint, abort, render_template, request, send_file
from werkzeug import Response

from fieldcam.errors import InputError
from fieldcam.exchange import form_tables
from fieldcam.findings import Findings
from fieldcam.progress import Progress
from fieldcam.protocol.typed import parse_number, within
from fieldcam.reporting import correcting, layers, report, sections
from fieldcam.reporting.change import Changed, Comparison, change
from fieldcam.reporting.correcting import NoAuditError
from fieldcam.reporting.estimate import Estimated, estimate
from fieldcam.reporting.plots import Filter, Plots
from fieldcam.reporting.sections import Section
from fieldcam.survey.lab import campaigns, review
from fieldcam.survey.lab.campaigns import Period
from fieldcam.survey.measuring import jobs, processing
from fieldcam.survey.visits import listing
from fieldcam.translation import _
from fieldcam.web.lab.analyses import launch
from fieldcam.web.server.context import current_survey, see, survey

blueprint = Blueprint("cover", __name__)
blueprint.add_app_template_global(layers.words, "layer_words")
blueprint.add_app_template_global(layers.column_words, "column_words")


@blueprint.get("/cover")
def by_group() -> str:
    with survey.snapshot():
        plots, page = Plots(survey), dict[str, Any]()
        response = _response(plots)
        try:
            found, page["no_audit"] = _estimated(plots, response)
            page["section"] = _of_estimates(found)
        except InputError as error:
            page["error"], page["mixed"] = error, review.mixed_methods(survey)
        if response in layers.PAIRED:
            with suppress(InputError):
                asked = Comparison(later=_filter().period, approved=_filter().approved)
                if (changed := change(plots, response, asked)).pairs:
                    page["change"] = sections.change_in_brief(changed)
        numbers = (name for name, kind in plots.types.items() if "." in name and kind != "TEXT")
        return render_template(
            "lab/cover/estimates.html",
            responses=[*layers.offered(survey, layers.WORDS), *numbers],
            regions=listing.regions(survey),
            form_tables=form_tables.tables(survey),
            correctable=response in correcting.CORRECTABLE,
            **_choices(plots, response),
            **page,
        )


@blueprint.get("/cover/brief")
def in_brief() -> str:
    section = None
    with survey.snapshot(), suppress(InputError):
        found = estimate(Plots(survey), layers.usual(survey), Filter())
        section = Section("", notes=found.notes, charts=sections.charts(found))
    return render_template("lab/cover/brief.html", section=section)


@blueprint.get("/cover/change")
def change_page() -> str:
    with survey.snapshot():
        plots, page = Plots(survey), dict[str, Any]()
        response = _response(plots)
        try:
            found = _changed(plots, response)
            page["section"] = _of_change(found)
            if any(pair.unlike and not pair.is_apart for pair in found.pairs):
                page["unlike"] = processing.outdated(survey), jobs.counts(survey)[0]
        except InputError as error:
            page["error"] = error
        choices = _choices(plots, response)
        responses = layers.offered(survey, layers.PAIRED)
        return render_template("lab/cover/change.html", responses=responses, **choices, **page)


@blueprint.get("/cover/<any(estimates, change):page>/<name>.<any(csv, svg):kind>")
def download(page: str, name: str, kind: str) -> Response:
    with survey.snapshot():
        plots = Plots(survey)
        if page == "change":
            section = _of_change(_changed(plots, _response(plots)))
        else:
            section = _of_estimates(_estimated(plots, _response(plots))[0])
    content = io.BytesIO(section.file(name, kind))
    return send_file(content, as_attachment=True, download_name=f"{name}.{kind}")


@blueprint.post("/cover/alike")
def measure_alike() -> Response:
    processing.queue_outdated(survey)
    return see(".change_page", **_kept())


@blueprint.post("/cover/report")
def make_report() -> Response:
    opened, response = current_survey(), request.values.get("stratum", "")
    precision = _precision(response or layers.usual(survey))
    asked = report.Request(
        _filter(),
        more=[response] * bool(response),
        by=request.values.get("by") or "region",
        precision=precision if not response or layers.is_cover(response) else None,
    )

    def work(folder: Path, progress: Progress) -> Findings:
        report.write(opened, asked, found := Findings(folder), progress)
        return found

    return launch(_("Survey report"), work)


def _response(plots: Plots) -> str:
    name = request.values.get("stratum") or layers.usual(survey)
    return name if name in plots.types else abort(404)


def _choices(plots: Plots, response: str) -> dict[str, Any]:
    return {
        "response": response,
        "groups": plots.groupings,
        "campaigns": campaigns.listed(survey),
        "kept": _kept(),
    }


def _kept() -> dict[str, str]:
    """The page's choices, for its links."""
    names = "stratum by region campaign since until approved unfinished precision from to unlike"
    return {name: request.values[name] for name in names.split() if request.values.get(name)}


def _period() -> Period:
    dates = campaigns.between(request.values.get("since"), request.values.get("until"))
    return campaigns.period(survey, request.values.get("campaign")).within(dates)


def _filter() -> Filter:
    return Filter(_period(), "approved" in _kept(), "unfinished" in _kept())


def _precision(response: str) -> float | None:
    if not (text := request.values.get("precision", "").strip()):
        return None
    number = parse_number(text, thousands=False)
    return within(number, 0.1, 49) / 100 if layers.is_cover(response) else within(number, 1e-6, 1e9)


def _estimated(plots: Plots, response: str) -> tuple[Estimated, NoAuditError | None]:
    found = estimate(plots, response, _filter())
    try:
        found.correct()
    except NoAuditError as error:
        return found, error
    return found, None


def _of_estimates(found: Estimated) -> Section:
    by, region = found.plots.find(request.values.get("by") or "region"), _kept().get("region", "")
    return sections.of_estimates(found, by, region, _precision(found.response))


def _changed(plots: Plots, response: str) -> Changed:
    earlier, later = (campaigns.period(survey, request.values.get(end)) for end in ("from", "to"))
    asked = Comparison(earlier, later, "approved" in _kept(), "unlike" in _kept())
    return change(plots, response, asked)


def _of_change(found: Changed) -> Section:
    return sections.of_change(found, found.plots.find(request.values.get("by") or "land_use"))
