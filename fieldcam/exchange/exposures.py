"""Reading a card's files: their EXIF, their pairs, and what each one shows."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fieldcam.cover import network, quality
from fieldcam.errors import InputError, PhotoError
from fieldcam.exchange.clues.files import CardFile
from fieldcam.exchange.clues.pairs import pair_raw_files
from fieldcam.names import printable
from fieldcam.parallel import default_workers, in_order
from fieldcam.photo.exif import Exif
from fieldcam.photo.find import find_photos
from fieldcam.photo.glance import glance
from fieldcam.photo.read import decode, read_bytes
from fieldcam.protocol.positions import Fix
from fieldcam.survey.storage.originals import hash_of
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _

PIXELS_TO_LOOK_AT = 250_000
_PLAIN, _BLACK = 2.5, 40


class Look(NamedTuple):
    up: float
    fingerprint: str | None


@dataclass(frozen=True)
class Source:
    """One exposure on a card."""

    name: str
    path: Path
    exif: Exif
    raw: Path | None = None
    look: Look | None = None
    """None until someone has looked."""

    @cached_property
    def photo_id(self) -> str | None:
        """The id that it has once it is stored. None if the file cannot be read."""
        return hash_of(self.path)


def exif_of(path: Path) -> Exif:
    header = glance(path)
    return header.exif if header else Exif()


def read_card(survey: Survey, folder: str | Path) -> list[Source]:
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(_("{folder} is not a folder. Check the path.", folder=folder))
    paths = [path for path in find_photos(folder) if survey.folder not in path.resolve().parents]
    return read_sources({printable(p.relative_to(folder).as_posix()): p for p in paths})


def read_sources(paths: Mapping[str, Path], read: Callable[[Path], Exif] = exif_of) -> list[Source]:
    """The exposures among files given by name."""
    files = [Source(name, path, read(path)) for name, path in paths.items()]
    raws = pair_raw_files([_card_file(file, False) for file in files])
    paired = set(raws.values())
    return [
        replace(file, raw=paths[raws[file.name]]) if file.name in raws else file
        for file in files
        if file.name not in paired
    ]


def card_files(sources: Sequence[Source]) -> list[CardFile]:
    """When a file was written counts only if none says when it was taken. It may be an edit's."""
    by_writing = not any(source.exif.taken_at for source in sources)
    return [_card_file(source, by_writing) for source in sources]


def _card_file(source: Source, by_writing: bool) -> CardFile:
    exif = source.exif
    north, east = exif.latitude, exif.longitude
    return CardFile(
        source.name,
        exif.time if by_writing else exif.taken_at,
        exif.camera,
        exif.serial,
        None if north is None or east is None else Fix(north, east),
        *(source.look or Look(0, None)),
    )


def look_at(rgb: np.ndarray) -> Look:
    """The network for photos up has more say, since the other takes a closed canopy for ground."""
    small = quality.reduced(rgb)
    if np.percentile(small[::4, ::4], 99.5) < _BLACK:
        return Look(0, None)
    own = float(network.look(small, "zenith").up.mean())
    other = own if abs(own) > _PLAIN else float(network.look(small, "nadir").up.mean())
    return Look(1.5 * own + 0.5 * other, quality.fingerprint(small))


def looked_at(sources: Sequence[Source], workers: int | None = None) -> list[Source]:
    """The same exposures, each with a `look`."""
    unseen = [source for source in sources if source.look is None]
    with closing(in_order(_look, unseen, workers or default_workers())) as looking:
        looks = {source.name: look.result() for source, look in looking}
    return [replace(s, look=looks[s.name]) if s.name in looks else s for s in sources]


def _look(source: Source) -> Look:
    with suppress(PhotoError, MemoryError):  # The fault is reported when the file is stored.
        return look_at(decode(read_bytes(source.path), source.name, PIXELS_TO_LOOK_AT).rgb)
    return Look(0, None)


def void_fixes(sources: Sequence[Source]) -> list[str]:
    """A note, if the camera marked any position as void."""
    count = sum(source.exif.has_void_fix for source in sources)
    words = _("Photos whose GPS fix is marked void, and so was not used: {n}.", n=count)
    return [words] if count else []
