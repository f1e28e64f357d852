"""Every failure becomes a sentence: a message on the page, a page of its own, or JSON."""

from flask import Flask, flash, make_response, redirect, render_template, request
from flask_wtf.csrf import CSRFError
from werkzeug import Response
from werkzeug.exceptions import HTTPException

from fieldcam.errors import (
    DamagedError,
    DiskFullError,
    FieldcamError,
    ForbiddenError,
    NotFoundError,
    StorageError,
)
from fieldcam.photo.read import TOO_LARGE
from fieldcam.survey.storage.folder import explain
from fieldcam.translation import N_, _
from fieldcam.web.server.context import came_from, survey, wants_json
from fieldcam.web.server.uploads import LARGE_BYTES

_STATUS = {
    DiskFullError: 507,
    StorageError: 503,
    DamagedError: 503,
    NotFoundError: 404,
    ForbiddenError: 403,
}
_SENTENCES = {
    404: N_("There is no such page. Start from the plot list."),
    413: TOO_LARGE,
    500: N_("fieldcam failed on this request. What was saved before is safe. Try again."),
}
_UNREADABLE = N_("The request was incomplete, and nothing was saved. Try again.")


def install(app: Flask) -> None:
    app.register_error_handler(FieldcamError, _refusal)
    app.register_error_handler(OSError, _system_failure)
    app.register_error_handler(HTTPException, _http_error)


def _refusal(error: FieldcamError) -> Response:
    return _answer(str(error), _STATUS.get(type(error), 422))


def _system_failure(error: OSError) -> Response:
    """An upload is spooled to the disk, and can be cut off, before any view runs."""
    if isinstance(error, ConnectionError | TimeoutError):
        return _answer(_(_UNREADABLE), 400)
    return _refusal(explain(error, survey.folder))


def _http_error(error: HTTPException) -> Response:
    if isinstance(error, CSRFError):
        return _answer(_("This page is out of date, so nothing was saved. Reload it."), 400)
    status = error.code or 500
    if status == 413 and request.max_content_length == LARGE_BYTES:
        return _answer(_("The upload is over 4 GB, or 2,000 files. Use the command line."), status)
    return _answer(_(_SENTENCES.get(status, _UNREADABLE)), status)


def _answer(message: str, status: int) -> Response:
    if wants_json() or "HX-Request" in request.headers:
        return make_response({"error": message}, status)
    if request.method == "POST" and status == 422 and (page := came_from()):
        flash(message, "error")
        return redirect(page, 303)
    return make_response(
        render_template("server/error.html", message=message, back=came_from()), status
    )
