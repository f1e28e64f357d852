"""From a file's bytes to its text, in whichever encoding it was saved."""

import codecs
import re

from fieldcam.errors import InputError
from fieldcam.translation import _

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY = ("cp1252", "mac_roman", "cp850")
_USUAL_LETTERS = re.compile(
    "(?<![A-Z]{2})[áéíóúñü]|(?<![a-z])[ÁÉÍÓÚÑÜ]|(?<=[0-9])[°º]|[çãõâêôàèäöß’”]"
)


def decode_text(data: bytes, encoding: str | None = None, notes: list[str] | None = None) -> str:
    """By its byte-order mark, else as UTF-8, else in the Western code page that reads best."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    zeros = data[:400:2].count(0), data[1:400:2].count(0)
    if not marked and max(zeros) > len(data[:400]) / 5:
        marked = "utf-16-be" if zeros[0] > zeros[1] else "utf-16-le"
    try:
        text = data.decode(encoding or marked or "utf-8")
    except LookupError as error:
        raise InputError(_("There is no encoding called {name}.", name=encoding)) from error
    except UnicodeError as error:
        if encoding or marked or re.search(rb"[\xc2\xc3][\x80-\xbf]", data):
            raise InputError(
                _("The text's encoding is mixed or wrong. Save it as UTF-8.")
            ) from error
        text = data.decode(western_encoding(data, notes), "replace")
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        raise unreadable()
    return text


def western_encoding(data: bytes, notes: list[str] | None = None) -> str:
    """The code page that reads best."""
    readings = {name: data.decode(name, "replace") for name in _LEGACY}
    name = max(_LEGACY, key=lambda name: len(_USUAL_LETTERS.findall(readings[name])))
    example = re.search(r"\w{0,40}[^\0-\x7f][^\0-\x2f;]*", readings[name])
    if notes is not None and example:
        notes.append(
            _(
                "The file was read as {encoding}, not UTF-8. Check that “{word}” is right.",
                encoding=name,
                word=example[0][:40],
            )
        )
    return name


def unreadable() -> InputError:
    return InputError(_("The file is damaged, or is not a table. Save it as CSV or xlsx."))
