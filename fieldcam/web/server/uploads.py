"""The files that come with a form, and how large they may be."""

from collections.abc import Callable
from typing import IO, TypeVar

from flask import Flask, current_app, g, request
from werkzeug import Response

from fieldcam.errors import InputError
from fieldcam.names import printable
from fieldcam.photo.read import MAX_BYTES
from fieldcam.translation import _
from fieldcam.web.server.context import analyses

LARGE_BYTES = 4_000_000_000
View = TypeVar("View", bound=Callable[..., Response])


def install(app: Flask) -> None:
    app.url_value_preprocessor(_raise_the_limit)
    app.teardown_request(_close_kept_files)


def uploaded(field: str) -> tuple[str, bytes]:
    """An uploaded file's name and content."""
    name, stream = required_streams(field)[0]
    return name, stream.read()


def required_streams(field: str) -> list[tuple[str, IO[bytes]]]:
    if not (sent := streams(field)):
        raise InputError(_("No file came with the form. Choose one."))
    return sent


def streams(field: str) -> list[tuple[str, IO[bytes]]]:
    """The names and open files of a field that may have any number.

    With none, a form that runs an analysis `again` may `keep` those that it had.
    """
    files = request.files.getlist(field)
    sent = [(printable(file.filename)[-255:], file.stream) for file in files if file.filename]
    if sent or field not in request.form.getlist("keep"):
        return sent
    opened = g.setdefault("kept_files", {})
    if field not in opened:
        earlier = analyses().get(request.form.get("again", ""))
        opened[field] = [(name, path.open("rb")) for name, path in earlier.kept(field)]
    return opened[field]


def uploads(field: str) -> list[tuple[str, bytes]]:
    return [(name, stream.read(MAX_BYTES + 1)) for name, stream in streams(field)]


def large_upload(view: View) -> View:
    """Mark a view that takes point clouds or many photos."""
    view.takes_large_uploads = True  # type: ignore[attr-defined]
    return view


def _raise_the_limit(endpoint: str | None, _values: object) -> None:
    """This runs before the CSRF check reads the form."""
    if getattr(current_app.view_functions.get(endpoint or ""), "takes_large_uploads", False):
        request.max_content_length, request.max_form_parts = LARGE_BYTES, 2000


def _close_kept_files(_error: BaseException | None) -> None:
    for files in g.pop("kept_files", {}).values():
        for _name, stream in files:
            stream.close()
