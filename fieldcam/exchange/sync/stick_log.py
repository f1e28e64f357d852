"""The change log as a stick holds it: batches, each kept twice, any of which may be damaged."""

import gzip
import hashlib
import json
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from fieldcam.errors import SyncError
from fieldcam.exchange.sync.stick import Stick
from fieldcam.files import make_folder
from fieldcam.survey.replication import batches, replica
from fieldcam.survey.storage.changes import Change
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _

_COPIES = ("changes", "spare")
_NAME = re.compile(r"(\d{8})-(\d+)-([0-9a-f]{24})\.gz", re.IGNORECASE)
_MOST_UNPACKED = 500_000_000


class StickLog:
    """Hashes every batch, and takes nothing yet."""

    def __init__(self, survey: Survey, stick: Stick) -> None:
        self._survey, self._stick = survey, stick
        names = sorted({p.name for copy in _COPIES for p in (stick.root / copy).glob("[!.]*.gz")})
        self._good = {name: [p for p in self._paths(name) if self._read(p)] for name in names}
        self._links = batches.remembered(survey, (name for name in names if self._good[name]))
        for name in names:
            if self._good[name] and name not in self._links:
                try:
                    after, changes = self._unpack(name)
                    self._links[name] = after, _tips(changes)
                except SyncError:
                    self._good[name] = []
        built_on = {earlier for after, _tips in self._links.values() for earlier in after}
        self.lost = sorted({*names, *built_on} - set(self._links))
        """Batches of which no copy is sound."""
        self.whole = _whole(self._links)
        """Batches that build on no lost one, in an order that they can be merged in."""
        self.loose = sorted(set(self._links) - set(self.whole))
        """The other sound ones."""
        self.faults = [
            path
            for name, good in self._good.items()
            for path in self._paths(name)
            # Release 0.1.0 writes no spare, so only a damaged one is a fault.
            if good and path not in good and (path.parent.name == _COPIES[0] or path.exists())
        ]
        """Copies that are damaged or missing, while the other is sound."""

    def unmerged(self, names: list[str]) -> Iterator[list[Change]]:
        for name in names:
            if replica.unknown(self._survey, self._links[name][1]):
                yield self._unpack(name)[1]

    def everything(self) -> Iterator[Change]:
        for name in (*self.whole, *self.loose):
            yield from self._unpack(name)[1]

    def lacking(self) -> list[str]:
        """The ids of this device's changes that the stick lacks, or has only after a gap."""
        have = [tip for name in self.whole for tip in self._links[name][1]]
        return replica.between(self._survey, replica.tips(self._survey), have)

    def add(self, changes: list[Change]) -> None:
        after = sorted(set(self.whole) - {e for name in self.whole for e in self._links[name][0]})
        data = gzip.compress(json.dumps({"after": after, "changes": changes}).encode(), 3, mtime=0)
        number = 1 + max((int(n[:8]) for n in self._good if _NAME.fullmatch(n)), default=0)
        name = f"{number:08}-{len(data)}-{hashlib.sha256(data).hexdigest()[:24]}.gz"
        for path in self._paths(name):
            self._stick.write(path, data)
        self._good[name], self._links[name] = self._paths(name), (after, _tips(changes))
        self.whole.append(name)

    def mend(self) -> list[str]:
        """Once all that was lacking is added: make both copies sound, and clear away the rest.

        Returns the lost batches that this device had seen, and has therefore replaced.
        """
        for name in self.loose:
            if not replica.unknown(self._survey, self._links[name][1]):
                self._remove(self._paths(name))
                del self._links[name]
        for name in self._links:
            for path in self._paths(name):
                if path not in self._good[name] and (data := self._read(self._good[name][0])):
                    self._stick.write(path, data)
        earlier = self.set_aside()
        replaced = batches.remembered(self._survey, [*self.lost, *earlier])
        for name in {*self.lost, *earlier}:
            aside = self._stick.root / "damaged" / Path(name).name
            paths = [path for path in self._paths(aside.name) if path.exists()]
            if paths and name not in replaced:
                make_folder(aside.parent)
                paths.pop().replace(aside)
            self._remove(paths + [aside] * (name in replaced))
        return list(replaced)

    def set_aside(self) -> list[str]:
        """Batches that an earlier sync found lost, and that no device has replaced since."""
        return sorted(path.name for path in (self._stick.root / "damaged").glob("[!.]*.gz"))

    def remember(self) -> None:
        batches.remember(self._survey, self._links)

    def _paths(self, name: str) -> list[Path]:
        return [self._stick.root / copy / name for copy in _COPIES]

    def _read(self, path: Path) -> bytes | None:
        """None unless it is what its name says."""
        named = _NAME.fullmatch(path.name)
        data = named and self._stick.read(path, min(int(named[2]) + 1, _MOST_UNPACKED))
        if named and data and hashlib.sha256(data).hexdigest()[:24] == named[3].lower():
            return data
        return None

    def _unpack(self, name: str) -> tuple[list[str], list[Change]]:
        with suppress(ValueError, TypeError, KeyError, zlib.error, RecursionError):
            data = self._read(self._good[name][0]) or b""
            content = json.loads(zlib.decompressobj(31).decompress(data, _MOST_UNPACKED))
            return [str(earlier) for earlier in content["after"]], replica.decode(
                content["changes"]
            )
        raise SyncError(_(replica.DAMAGED))

    @staticmethod
    def _remove(paths: list[Path]) -> None:
        for path in paths:
            path.unlink(missing_ok=True)


def _tips(changes: list[Change]) -> list[str]:
    return sorted({c.id for c in changes} - {c.previous for c in changes if c.previous})


def _whole(links: batches.Links) -> list[str]:
    """A batch's number is above those of the batches that it builds on."""
    found: dict[str, None] = {}
    for name in sorted(links):
        if all(earlier in found for earlier in links[name][0]):
            found[name] = None
    return list(found)
