"""Opening any file of features, zipped or not, and choosing one of its layers."""

import io
import re
import zipfile
from dataclasses import replace
from pathlib import PurePosixPath

from fieldcam.errors import InputError
from fieldcam.geo import geopackage, shapefiles, waypoints
from fieldcam.geo.layers import Layer, damaged
from fieldcam.tables.read import check_rows, check_size
from fieldcam.translation import _

_MOST_UNPACKED_BYTES = 50_000_000
_MOST_MEMBERS = 1000
_WHOLE = ("gpkg", "geojson", "gpx", "kml")


class WhichLayerError(InputError):
    """A file with several layers or sheets that could be the one."""

    def __init__(self, names: list[str], *, are_sheets: bool = False) -> None:
        listed = ", ".join(names)
        super().__init__(
            _("Choose one of its sheets: {names}.", names=listed)
            if are_sheets
            else _("Choose one of its layers: {names}.", names=listed)
        )
        self.names = names


def read_layer(data: bytes, name: str | None = None, encoding: str | None = None) -> Layer | None:
    """The layer of that `name`, or the only one of points or else of areas. None for a table."""
    check_size(data)
    layers = (
        _unzipped(data, encoding) if data.startswith(b"PK\3\4") else _layers("", data, encoding)
    )
    if layers is None:
        return None
    layers = [layer for layer in layers if layer.features]
    fitting = [layer for layer in layers if layer.has("point")]
    fitting = fitting or [layer for layer in layers if layer.has("area")] or layers
    named = [layer for layer in layers if re.search("(?i)plot|parcela", layer.name)]
    if not any(layer is each for layer in fitting for each in named):
        fitting = fitting + named  # The points may be camps, and the plots areas.
    if name and any(layer.name for layer in layers):
        fitting = [layer for layer in layers if layer.name.casefold() == name.casefold()][:1]
    if not layers:
        raise waypoints.no_points()
    if len(fitting) != 1:
        raise WhichLayerError([layer.name for layer in layers])
    check_rows(len(fitting[0].features))
    if others := [layer.name for layer in layers if layer is not fitting[0]]:
        fitting[0].notes.append(
            _(
                "The layer {name} was read. These were not: {names}.",
                name=fitting[0].name,
                names=", ".join(others),
            )
        )
    return fitting[0]


def _layers(name: str, data: bytes, encoding: str | None) -> list[Layer] | None:
    if data.startswith(shapefiles.MARK):
        raise shapefiles.incomplete()
    if data.startswith(geopackage.MARK):
        return geopackage.read_geopackage(data)
    return [waypoints.read_waypoints(name, data, encoding)] if waypoints.is_markup(data) else None


def _unzipped(data: bytes, encoding: str | None) -> list[Layer] | None:
    if (files := _members(data)) is None:
        return None
    kml = [files.pop(key) for key in list(files) if key[1] == "kml"]
    waypoints.check_count(b"".join(kml))
    layers = []
    if linked := [waypoints.read_waypoints("KML", part, encoding) for part in kml]:
        # A KMZ's first file may only link to the others.
        features = [feature for layer in linked for feature in layer.features]
        notes = [note for layer in linked for note in layer.notes]
        layers.append(replace(linked[0], features=features, notes=notes))
    for (stem, ending), content in files.items():
        name = PurePosixPath(stem).name
        name = stem if any(layer.name == name for layer in layers) else name
        if ending == "shp":
            parts = {end: part for (of, end), part in files.items() if of.lower() == stem.lower()}
            layers.append(shapefiles.read_shapefile(name, parts, encoding))
        elif ending in _WHOLE:
            layers += _layers(name, content, encoding) or []
    return layers


def _members(data: bytes) -> dict[tuple[str, str], bytes] | None:
    """The files of features in a zip, by their stem and ending. None for a workbook."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    wanted = {}
    for entry in archive.infolist():
        stem, _dot, ending = entry.filename.rpartition(".")
        is_junk = "__MACOSX" in stem or PurePosixPath(stem).name.startswith("._")
        if ending.lower() in (*_WHOLE, *shapefiles.PARTS) and not is_junk:
            wanted[stem, ending.lower()] = entry
    if not wanted:
        return None
    if not any(ending in (*_WHOLE, "shp") for _stem, ending in wanted):
        raise shapefiles.incomplete()
    unpacked = sum(entry.file_size for entry in wanted.values())
    if unpacked > _MOST_UNPACKED_BYTES or len(wanted) > _MOST_MEMBERS:
        raise InputError(_("The file unpacks to over 50 MB or 100,000 rows. Split it."))
    # Only these two ways of packing can be unpacked a bounded piece at a time.
    usual = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    if any(entry.flag_bits & 1 or entry.compress_type not in usual for entry in wanted.values()):
        raise InputError(_("The zip has a password or an unusual compression. Zip it again."))
    try:
        return {key: archive.open(entry).read(entry.file_size + 1) for key, entry in wanted.items()}
    except Exception as error:  # zipfile passes on whatever a broken file trips.
        raise damaged(error) from error
