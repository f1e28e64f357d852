"""Reading a shapefile, from the content of its several files."""

import codecs
import io
import re
import warnings
from collections.abc import Mapping
from typing import Any

from fieldcam.errors import InputError
from fieldcam.geo.geometry import Spot, spot_of
from fieldcam.geo.layers import Feature, Layer, damaged
from fieldcam.tables.read import check_rows
from fieldcam.tables.text import decode_text, western_encoding
from fieldcam.translation import _

MARK = b"\0\0\x27\x0a"
PARTS = ("shp", "shx", "dbf", "prj", "cpg")
# A dBASE header's language byte. The Western ones are left out: programs write them by default.
_CODE_PAGES = {0x64: "cp852", 0x65: "cp866", 0xC8: "cp1250", 0xC9: "cp1251", 0xCA: "cp1254"}


def read_shapefile(name: str, parts: Mapping[str, bytes], encoding: str | None = None) -> Layer:
    """`parts` are by their endings."""
    import shapefile

    if "dbf" not in parts:
        raise incomplete()
    check_rows(int.from_bytes(parts["dbf"][4:8], "little"))
    notes: list[str] = []
    encoding = encoding or _encoding(parts, notes)
    decode_text(b" " * 4, encoding)  # Refuses a name that is no encoding's.
    files: dict[str, Any] = {end: io.BytesIO(parts[end]) for end in PARTS[:3] if end in parts}
    try:
        with warnings.catch_warnings(action="ignore"):
            reader = shapefile.Reader(**files, encoding=encoding, encodingErrors="replace")
            records = [reader.record(number) for number in range(len(reader))]
            features = [
                Feature(_spot(shape), dict(record.as_dict()))
                for record, shape in zip(records, reader.iterShapes(), strict=True)
                if record is not None  # It is marked as deleted.
            ]
    except Exception as error:  # The library raises whatever a broken file trips.
        raise damaged(error) from error
    if any("\ufffd" in str(value) for feature in features for value in feature.values.values()):
        notes.append(_("Some letters are not {encoding}, and show as �.", encoding=encoding))
    system = parts.get("prj", b"").decode("utf-8-sig", "replace").strip()
    return Layer(name, features, system, notes)


def incomplete() -> InputError:
    return InputError(
        _("A shapefile is several files. Zip its .shp, .shx, .dbf and .prj together.")
    )


def _spot(shape: Any) -> Spot | None:
    if not shape.points:
        return None
    if len(shape.points) == 1:
        return spot_of(
            {"type": "Point", "coordinates": [*shape.points[0], *getattr(shape, "z", ())]}
        )
    return spot_of(shape.__geo_interface__)


def _encoding(parts: Mapping[str, bytes], notes: list[str]) -> str:
    said = parts.get("cpg", b"")[:40].decode("ascii", "ignore").strip()
    said = re.sub(r"^8859-?", "iso8859-", re.sub(r"(?i)^(ANSI|OEM) ?", "", said))
    try:
        b" ".decode(name := codecs.lookup("utf-8" if said == "65001" else said).name)
        return name
    except (LookupError, ValueError):
        table = parts["dbf"]
    start = int.from_bytes(table[8:10], "little")
    text = b" ".join([*(table[at : at + 11] for at in range(32, start - 1, 32)), table[start:]])
    # A value that was cut to its column's width can end in half a letter.
    letters = text.decode("utf-8", "replace")
    if 2 * letters.count("\ufffd") <= len(re.findall(r"[^\0-\x7f]", letters)):
        return "utf-8"
    return _CODE_PAGES.get(int.from_bytes(table[29:30])) or western_encoding(text, notes)
