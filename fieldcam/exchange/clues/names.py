"""What a file's name and folders say: a station, a view, and the camera's counter."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from pathlib import PurePosixPath
from typing import NamedTuple

from fieldcam.exchange.clues.files import CardFile
from fieldcam.names import fold, natural_key
from fieldcam.protocol.layout import VIEWS, Layout

_VIEW_WORDS = {
    "nadir": {"nadir", "down", "abajo"},
    "zenith": {"zenith", "up", "cenit", "zenit", "arriba"},
}
_CENTRE_WORDS = "c|centre|center|centro"
_CAMERAS_FOLDER = re.compile(r"dcim|[1-9]\d\d\w{5}")
"""Cameras start 100CANON, 101CANON and so on by themselves."""
_COUNTER = re.compile(r"(.*?)([0-9]{1,12})([^0-9]*?(?:\(\d+\)|~\d+)?)")


class Counter(NamedTuple):
    family: tuple[str, str]
    """What stands before and after the number."""
    number: int
    digits: int


def station_in(name: str, layout: Layout) -> str | None:
    """The one station that the file's name, or else its folder's, holds."""
    path = PurePosixPath(fold(name))
    any_station = "|".join(_pattern(station.name) for station in layout.stations)
    for text in (path.stem, path.parent.name):
        if not re.search(any_station, text):
            continue
        found = [s.name for s in layout.stations if re.search(_pattern(s.name), text)]
        found = [name for name in found if len(name) > 1] or found
        if found:
            return found[0] if len(found) == 1 else None
    return None


@lru_cache(maxsize=1024)
def _pattern(station: str) -> str:
    if station == "C":
        return rf"(?<![a-z0-9])({_CENTRE_WORDS})(?![a-z0-9])"
    parts = re.findall(r"[^\W\d_]+|\d+", fold(station))
    body = ""
    for previous, part in zip(["", *parts], parts, strict=False):
        if previous:
            body += "[-_. ]" if previous.isdigit() and part.isdigit() else "[-_. ]?"
        body += f"0*{int(part)}" if part.isdigit() else re.escape(part)
    return (
        rf"(?<![a-z0-9]){body}(?![0-9])"
        if parts[-1].isdigit()
        else rf"(?<![a-z0-9]){body}(?![a-z])"
    )


@lru_cache(maxsize=4096)
def view_in(name: str) -> str | None:
    """The one view that the file's name, or else the nearest folder's, holds."""
    path = PurePosixPath(fold(name))
    for text in (path.stem, *reversed(path.parent.parts)):
        words = set(re.findall(r"[a-z]+", text))
        found = [view for view in VIEWS if words & _VIEW_WORDS[view]]
        if found:
            return found[0] if len(found) == 1 else None
    return None


def folder_of(name: str) -> str:
    return name.rpartition("/")[0]


def own_folder_of(name: str) -> str:
    """Its folders, less those that a camera makes and those named for a view."""
    parts = PurePosixPath(name).parent.parts
    return "/".join(
        p for p in parts if not (_CAMERAS_FOLDER.fullmatch(fold(p)) or view_in(f"{p}/x"))
    )


@lru_cache(maxsize=4096)
def counter_in(name: str) -> Counter | None:
    found = _COUNTER.fullmatch(fold(PurePosixPath(name).stem)[-80:])
    if not found:
        return None
    # Canon writes _MG_ for IMG_ in Adobe RGB, and Nikon _DSC for DSC_.
    before = found[1].replace("_mg", "img").replace("_", "")
    return Counter((before, found[3]), int(found[2]), len(found[2]))


def are_counted(files: Sequence[CardFile]) -> bool:
    """Whether the names are numbered alike, and so say which photo came first."""
    counters = [counter_in(file.name) for file in files]
    return None not in counters and len({c.family[0] for c in counters if c}) == 1


def by_counter(files: Sequence[CardFile]) -> list[CardFile]:
    """In the order of their numbers, whatever their folders. After 9999 comes 0001."""
    files = sorted(files, key=lambda file: (natural_key(file.name), file.name))
    if not are_counted(files):
        return files
    counters = {file.name: c for file in files if (c := counter_in(file.name))}
    files.sort(key=lambda file: counters[file.name].number)
    numbers = [counters[file.name].number for file in files]
    digits = max(counter.digits for counter in counters.values())
    turn = 10 ** min(digits, 4)
    gaps = [later - earlier for earlier, later in pairwise(numbers)]
    for whole in (turn, 10**digits):  # DSC09999 and P5069999 turn over in their last four digits.
        wrapped = gaps and digits >= 3 and numbers[0] // whole == numbers[-1] // whole
        if wrapped and max(gaps) > 0.8 * whole:
            start = gaps.index(max(gaps)) + 1
            return files[start:] + files[:start]
    return files


def by_name(files: Sequence[CardFile]) -> list[CardFile]:
    """Folder by folder, each `by_counter`."""
    folders = defaultdict(list)
    for file in files:
        folders[folder_of(file.name)].append(file)
    names = sorted(folders, key=lambda folder: (natural_key(folder), folder))
    ordered = [file for folder in names for file in by_counter(folders[folder])]
    if len(folders) > 1 and are_counted(files):
        # A counter that runs on from folder to folder knows better than the folders' names.
        counted = by_counter(files)
        if all(follows(*pair) for pair in pairwise(counted)):
            changes = sum(folder_of(a.name) != folder_of(b.name) for a, b in pairwise(counted))
            return counted if changes < len(folders) else ordered
    return ordered


def follows(earlier: CardFile, later: CardFile) -> bool:
    """Whether the counter runs on from one to the other, with at most a few photos deleted."""
    first, second = counter_in(earlier.name), counter_in(later.name)
    if not (first and second):
        return False
    step = second.number - first.number
    return 0 < step <= 10 or (first.digits >= 3 and 0 < step % 10 ** min(first.digits, 4) <= 10)
