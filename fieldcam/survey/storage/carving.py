"""Reading the change log out of a database file that SQLite can no longer open.

Every page is tried as a leaf of a table (https://www.sqlite.org/fileformat2.html), so neither the
header nor the schema is needed. A change's id is the hash of its content, so a row that is found
this way and matches its id is as good as one read in the usual way.
"""

import struct
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any

from fieldcam.survey.storage.changes import Change

_PAGE = 4096
_TABLE_LEAF = 13
_LOG_HEADER, _FRAME_HEADER = 32, 24
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
Place = tuple[IO[bytes], int]


def carve(database: Path) -> list[Change]:
    """The sound changes in a database and in its write-ahead log."""
    with ExitStack() as stack:
        pages = list(_places(database, stack))
        latest = dict(pages)
        found = (change for _number, place in pages for change in _in_page(_read(place), latest))
        return list({change.id: change for change in found}.values())


def _places(database: Path, stack: ExitStack) -> Iterator[tuple[int, Place]]:
    """Each page's number and where it lies. The log has later versions of some."""
    log = Path(f"{database}-wal")
    if database.exists():
        file = stack.enter_context(database.open("rb"))
        for at in range(0, database.stat().st_size, _PAGE):
            yield at // _PAGE + 1, (file, at)
    if log.exists():
        file = stack.enter_context(log.open("rb"))
        salt = _read((file, 16))[:8]
        for at in range(_LOG_HEADER, log.stat().st_size, _FRAME_HEADER + _PAGE):
            header = _read((file, at))
            if header[8:16] == salt:  # The others are from before the last checkpoint.
                yield int.from_bytes(header[:4]), (file, at + _FRAME_HEADER)


def _read(place: Place) -> bytes:
    with suppress(OSError):  # A bad sector costs one page.
        place[0].seek(place[1])
        return place[0].read(_PAGE)
    return b""


def _in_page(page: bytes, pages: dict[int, Place]) -> Iterator[Change]:
    if len(page) < _PAGE or page[0] != _TABLE_LEAF:
        return
    cells = min(int.from_bytes(page[3:5]), (_PAGE - 8) // 2)
    for at in struct.unpack_from(f">{cells}H", page, 8):
        with suppress(LookupError, TypeError, ValueError):
            change = Change(*_values(_payload(page, at, pages)))
            if change.id == change.true_id:
                yield change


def _payload(page: bytes, at: int, pages: dict[int, Place]) -> bytes:
    size, at = _varint(page, at)
    at = _varint(page, at)[1]
    most, least = _PAGE - 35, (_PAGE - 12) * 32 // 255 - 23
    if size <= most:
        return page[at : at + size]
    local = least + (size - least) % (_PAGE - 4)
    local = local if local <= most else least
    pieces, link = [page[at : at + local]], page[at + local : at + local + 4]
    for _page in range(min(-((local - size) // (_PAGE - 4)), len(pages))):
        overflow = _read(pages[int.from_bytes(link)])
        link = overflow[:4]
        pieces.append(overflow[4:])
    return b"".join(pieces)[:size]


def _values(payload: bytes) -> Iterator[Any]:
    """A change has only text, whole numbers and null."""
    end, at = _varint(payload, 0)
    start = end
    while at < end:
        kind, at = _varint(payload, at)
        size = (kind - 13) // 2 if kind >= 13 else _INTEGER_BYTES.get(kind, 0)
        data, start = payload[start : start + size], start + size
        if kind >= 13:
            yield data.decode()
        else:
            yield int.from_bytes(data, signed=True) if size else {0: None, 8: 0, 9: 1}[kind]


def _varint(data: bytes, start: int) -> tuple[int, int]:
    value = 0
    for at in range(start, start + 8):
        value = value << 7 | data[at] & 0x7F
        if data[at] < 0x80:
            return value, at + 1
    raise ValueError(start)
